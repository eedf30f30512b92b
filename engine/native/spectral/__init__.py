"""The FFT, and what works through it."""
