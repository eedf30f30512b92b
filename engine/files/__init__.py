"""Sound files, through soundfile, with what its library gets wrong put right."""
