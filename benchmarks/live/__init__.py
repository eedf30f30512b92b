"""Dropouts, timing and memory while a patch plays."""
