"""Units that work through the FFT (Primer, ch. 8, 9 and 14)."""
