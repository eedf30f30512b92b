"""Voices built from the public API."""
