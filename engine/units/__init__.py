"""The built-in units, after Ken Steiglitz, *A Digital Signal Processing Primer* (1996)."""
