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
    knee=0.4,
    edge=(929, 0.575, 0.013),
    top=(11600, 1.5, 0.342),
    force=1.5,
    cutoff=(463, 0.766),
    formants=((655, 5.67, 1.48), (1660, 7.36, 2.01)),
    noise=(-17.1, -0.055),
    band=(429, 0.735, 13900),
    scrape=(2.34, 0.267),
    onset=(0.041, -0.17, 1.52),
    swell=0.579,
    release=0.25,
    vibrato=(5, 9, 0.15),
)
TRUMPET = Timbre(
    span=(165, 1175),
    knee=3.82,
    edge=(550, 0.681, -0.5),
    top=(5130, 0.828, 0.708),
    force=3,
    cutoff=(157, 1.7),
    formants=((1400, 13, 5), (2530, 3.19, 2.09)),
    noise=(-16.8, -1.19),
    band=(46.5, 0.203, 3980),
    scrape=(3.79, 0.351),
    onset=(0.044, 0.5, 3),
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
