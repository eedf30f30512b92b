"""Winds: by FM, and as a blown pipe (Primer, ch. 14 and 2)."""

import math

from plectra import Note, Signal, adsr, lowpass, reed, sine
from plectra.instruments.controls import Given, level, tone_of
from plectra.instruments.keys import room_for_sidebands


def brass(note: Note, *, brightness: Given = None) -> Signal:
    """Chowning's brass: FM at 1 to 1, with an index that follows the level. Params: brightness."""
    tone = tone_of(note, brightness)
    breath = adsr(note.gate, 0.07, 0.5, 0.8, 0.2)
    index = (1.5 + 4.5 * tone) * room_for_sidebands(note) * breath
    lips = sine(note.freq, index * sine(note.freq))
    # A little more fundamental, in quadrature so that no index can cancel it.
    return level(note, 0.0649, tilt=0.07) * breath * (lips + 0.6 * sine(note.freq, math.pi / 2))


def clarinet(note: Note, *, brightness: Given = None) -> Signal:
    """A reed on a closed pipe, so its even harmonics are weak. Params: brightness."""
    tone = tone_of(note, brightness)
    bore = reed(adsr(note.gate, 0.003, 0, 1, 1) * (0.8 + 0.15 * note.velocity), note.freq)
    bell = lowpass(bore, 1.5 * note.freq + 1500 * 6 ** (tone - 0.5))
    return level(note, 0.0819) * adsr(note.gate, 0.03, 0, 1, 0.15) * bell
