"""The language of phrases, and the functions from scores to scores. All work on rows of events."""
