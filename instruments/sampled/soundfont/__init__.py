"""SoundFont banks: what their generators and modulators mean, as zones."""
