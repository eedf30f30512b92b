"""Voices for `poly`, as in `poly(guitar)`, and a `band` of them for MIDI files.

A voice's params are also its keywords: `poly(lambda note: guitar(note, brightness=0.8))`.
"""

from typing import TYPE_CHECKING

from plectra.instruments.bowed import cello, violin
from plectra.instruments.general_midi import band
from plectra.instruments.keys import bell, electric_piano, fork, organ, xylophone
from plectra.instruments.percussion import drums
from plectra.instruments.piano import piano
from plectra.instruments.sampled.soundfont.presets import soundfont
from plectra.instruments.strings import bass, electric_guitar, guitar, harp
from plectra.instruments.voices import choir
from plectra.instruments.winds import brass, clarinet, flute, trumpet
from plectra.lazy import on_demand

if TYPE_CHECKING:
    from plectra.instruments.sampled.sfz.instrument import sfz, sfz_layout
else:
    __getattr__, __dir__ = on_demand(
        __name__,
        {
            "sfz": "plectra.instruments.sampled.sfz.instrument",
            "sfz_layout": "plectra.instruments.sampled.sfz.instrument",
        },
    )

__all__ = [
    "band",
    "bass",
    "bell",
    "brass",
    "cello",
    "choir",
    "clarinet",
    "drums",
    "electric_guitar",
    "electric_piano",
    "flute",
    "fork",
    "guitar",
    "harp",
    "organ",
    "piano",
    "sfz",
    "sfz_layout",
    "soundfont",
    "trumpet",
    "violin",
    "xylophone",
]
