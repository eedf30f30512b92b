"""The optimisations. Each turns one plan into another, and can be switched off."""
