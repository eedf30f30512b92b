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
    knee=0.51,
    edge=(1080, 0.531, 0.008),
    top=(9180, 1.89, 0.362),
    force=1.5,
    cutoff=(505, 1.08),
    formants=((849, 3.32, 1.2), (1730, 7.44, 2.26)),
    noise=(-16, -0.093),
    band=(357, 0.704, 9000),
    scrape=(1.62, 0.259),
    onset=(0.045, -0.2, 1.49),
    swell=0.55,
    release=0.2,
    vibrato=(5, 9, 0.15),
    bore=0.6,
)
TRUMPET = Timbre(
    span=(165, 1175),
    knee=6,
    edge=(2050, 1.04, 0.254),
    top=(3650, 2.1, 0.689),
    force=5,
    cutoff=(278, 1.72),
    formants=((1680, 7.01, 2.12), (2180, -4.2, 0.871)),
    noise=(-18.7, -0.369),
    band=(1270, 0.349, 4410),
    scrape=(7.42, 0.6),
    onset=(0.039, 0.136, 1.89),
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
