"""Winds: by FM, as a blown pipe, and by formants (Primer, ch. 14, 2 and 7).

benchmarks/fit_sustained.py fits the timbres' numbers to recordings, and credits those.
"""

import math

from plectra import Note, Signal, adsr, lowpass, reed, sine
from plectra.instruments.controls import Given, level, tone_of
from plectra.instruments.keys import room_for_sidebands
from plectra.instruments.sustained import Timbre, sustained

FLUTE = Timbre(
    span=(247, 2093),
    knee=0.457,
    edge=(1160, 0.536, 0.173),
    top=(10400, 1.47, 0.386),
    force=1.5,
    cutoff=(457, 0.926),
    formants=((696, 5.76, 1.23), (1700, 8.13, 1.67)),
    noise=(-16, -0.048),
    band=(421, 0.61, 8990),
    scrape=(1.96, 0.271),
    onset=(0.043, -0.156, 1.49),
    swell=0.573,
    release=0.2,
    vibrato=(5, 9, 0.15),
    bore=0.6,
)
TRUMPET = Timbre(
    span=(165, 1175),
    knee=6,
    edge=(1330, 0.918, 0.015),
    top=(5110, 0.901, 0.561),
    force=5,
    cutoff=(276, 1.84),
    formants=((1640, 5.57, 2.13), (2410, -1.73, 1.36)),
    noise=(-16.7, -0.434),
    band=(1400, 0.346, 3800),
    scrape=(7.01, 0.6),
    onset=(0.039, 0.141, 1.79),
    swell=0,
    release=0.2,
    vibrato=(5.4, 7, 0.05),
)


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


def flute(note: Note, *, brightness: Given = None) -> Signal:
    """A flute, with breath, and a vibrato mostly of its level. Params: brightness."""
    return sustained(FLUTE, note, tone_of(note, brightness))


def trumpet(note: Note, *, brightness: Given = None) -> Signal:
    """A trumpet: mellow when soft, and blaring when loud. Params: brightness."""
    return sustained(TRUMPET, note, tone_of(note, brightness))
