"""What an edited patch keeps of the one that is playing."""
