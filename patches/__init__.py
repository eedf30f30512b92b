"""Short pieces that also teach the API."""
