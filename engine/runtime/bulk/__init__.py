"""Many renders: of one patch that is planned once, or of different ones on many cores."""
