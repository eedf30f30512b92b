"""Voices for `poly`, built from the public API: `poly(guitar)`."""

from plectra.instruments.keys import bell, electric_piano, fork, organ
from plectra.instruments.percussion import drums
from plectra.instruments.strings import bass, electric_guitar, guitar, harp
from plectra.instruments.voices import choir
from plectra.instruments.winds import brass, clarinet

__all__ = [
    "bass",
    "bell",
    "brass",
    "choir",
    "clarinet",
    "drums",
    "electric_guitar",
    "electric_piano",
    "fork",
    "guitar",
    "harp",
    "organ",
]
