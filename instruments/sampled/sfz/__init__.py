"""SFZ: from text to regions, and from regions and their sound files to zones and clips."""
