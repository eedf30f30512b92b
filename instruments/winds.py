"""Winds: by FM, as a blown pipe, and by formants (Primer, ch. 14, 2 and 7).

benchmarks/fitting/sustained.py fits the timbres' numbers to recordings, and credits those.
"""

import math

from plectra import (
    Note,
    Signal,
    additive,
    adsr,
    clip,
    highpass,
    lowpass,
    one_pole,
    pink_noise,
    reed,
    sine,
)
from plectra.instruments.controls import Given, level, tone_of
from plectra.instruments.keys import room_for_sidebands
from plectra.instruments.players import entry, from_any_phase, played, register
from plectra.instruments.sustained import Timbre, sustained

FLUTE = Timbre(
    span=(247, 2093),
    knee=0.572,
    edge=(1050, 0.612, -0.084),
    top=(9070, 1.81, 0.389),
    force=1.5,
    cutoff=(454, 1.38),
    formants=((920, 3.94, 1.4), (1750, 7.24, 2.27)),
    noise=(-15.9, -0.09),
    band=(498, 0.541, 9000),
    scrape=(1.39, 0.267),
    onset=(0.045, -0.2, 1.54),
    swell=0.545,
    release=0.2,
    vibrato=(5, 9, 0.15),
    bore=0.6,
)
TRUMPET = Timbre(
    span=(165, 1175),
    knee=6,
    edge=(2030, 1.05, 0.242),
    top=(3400, 2.16, 0.655),
    force=5,
    cutoff=(278, 1.74),
    formants=((1680, 6.76, 2.12), (2240, -4.07, 0.876)),
    noise=(-18.6, -0.455),
    band=(1270, 0.344, 4000),
    scrape=(8.08, 0.6),
    onset=(0.038, 0.136, 1.89),
    swell=0,
    release=0.2,
    vibrato=(5.4, 7, 0.05),
)


def brass(note: Note, *, brightness: Given = None) -> Signal:
    """Chowning's brass: FM at 1 to 1, with an index that follows the level. Params: brightness."""
    note, tone = played(note, cents=2), tone_of(note, brightness)
    breath = adsr(note.gate, 0.07, 0.5, 0.8, 0.2)
    index = (1.5 + 4.5 * tone) * room_for_sidebands(note) * breath
    freq = from_any_phase(note.freq)
    lips = sine(freq, index * sine(freq))
    # A little more fundamental, in quadrature so that no index can cancel it.
    return level(note, 0.0649, tilt=0.07) * breath * (lips + 0.6 * sine(freq, math.pi / 2))


def clarinet(note: Note, *, brightness: Given = None) -> Signal:
    """A reed on a closed pipe, so low notes have weak even harmonics. Params: brightness."""
    note, tone = played(note, cents=2), tone_of(note, brightness)
    tongued = adsr(note.gate * entry(note), 0.003, 0, 1, 1)
    bore = reed(tongued * (0.8 + 0.15 * note.velocity), note.freq)
    # Past the cutoff of its tone holes, the pipe no longer holds the even harmonics back.
    even = additive(
        from_any_phase(2 * note.freq), clip(register(note) / 750, 0, 1) ** 3 * [0.6, 0.3, 0.2]
    )
    breath = 0.08 * highpass(pink_noise(), 100)
    speaking = one_pole(abs(bore), 20)
    cutoff = 1.5 * register(note) + 1500 * 6 ** (tone - 0.5)
    bell = lowpass(bore + speaking * (even + breath), cutoff)
    return level(note, 0.0819) * adsr(note.gate, 0.03, 0, 1, 0.15) * bell


def flute(note: Note, *, brightness: Given = None) -> Signal:
    """A flute, with breath, and a vibrato mostly of its level. Params: brightness."""
    return sustained(FLUTE, note, tone_of(note, brightness))


def trumpet(note: Note, *, brightness: Given = None) -> Signal:
    """A trumpet: mellow when soft, and blaring when loud. Params: brightness."""
    return sustained(TRUMPET, note, tone_of(note, brightness))
