"""Voices for `poly`, built from the public API: `poly(guitar)`."""

from plectra.instruments.strings import guitar
from plectra.instruments.voices import choir

__all__ = ["choir", "guitar"]
