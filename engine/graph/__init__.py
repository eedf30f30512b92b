"""Patches as values. Nothing here knows of Numba, tapes or devices."""
