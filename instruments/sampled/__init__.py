"""Sample libraries: readers of SoundFont and SFZ, and the one voice that plays their zones."""
