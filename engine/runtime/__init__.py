"""Running a built patch, into memory, a file or a sound card."""
