"""Voices that only the band has. Each is a family, whose instruments are larger on lower keys.

benchmarks/fit_sustained.py fits the numbers to FluidR3's notes.
"""

from plectra import Note, Signal, noise, sample_hold, saw, sine
from plectra.instruments.controls import tone_of
from plectra.instruments.sustained import CENT, Timbre, sustained

ENSEMBLE = Timbre(
    span=(41.2, 2093),
    knee=0.781,
    edge=(2410, 0.726, 0.475),
    top=(4760, 2.17, -0.41),
    force=1,
    cutoff=(99.6, 2),
    formants=((424, 5.34, 0.7), (2260, 6.8, 1.58)),
    noise=(-17.8, 0.199),
    band=(263, 0.818, 6250),
    scrape=(4.41, 0.449),
    onset=(0.025, -0.164, 2),
    swell=0.382,
    release=0.7,
    vibrato=(5.5, 9, 0),
    growth=0.099,
)
HORN = Timbre(
    span=(41.2, 698),
    knee=0.444,
    edge=(1640, 0.746, -0.5),
    top=(2390, 0.614, 1),
    force=1,
    cutoff=(165, 0.56),
    formants=((400, 14, 0.735), (1240, 0.999, 1.97)),
    noise=(-32.8, 0.237),
    band=(247, 0.224, 5740),
    scrape=(5.88, 0.298),
    onset=(0.034, -0.2, 0.595),
    swell=0.456,
    release=0.3,
    vibrato=(5, 2, 0),
    growth=0.55,
)
SAXOPHONE = Timbre(
    span=(69.3, 880),
    knee=0.573,
    edge=(1770, 0.851, -0.261),
    top=(8310, 0.518, -0.047),
    force=1,
    cutoff=(172, 0.504),
    formants=((658, 6.37, 0.701), (2320, 12.6, 3.38)),
    noise=(-20.1, -1.48),
    band=(44.4, 0.585, 1680),
    scrape=(5.13, 0.274),
    onset=(0.025, 0.126, 0.804),
    swell=0.238,
    release=0.2,
    vibrato=(5.2, 10, 0.05),
    growth=0.047,
)
OBOE = Timbre(
    span=(58.3, 1568),
    knee=2.16,
    edge=(657, 1.42, -0.171),
    top=(4100, 1.21, -0.5),
    force=1,
    cutoff=(233, 0.5),
    formants=((1110, 13.8, 1.69), (2430, 8.32, 1.1)),
    noise=(-16.6, -0.624),
    band=(375, 0.117, 3850),
    scrape=(0.415, 0.237),
    onset=(0.025, -0.2, 1.15),
    swell=0.539,
    release=0.2,
    vibrato=(5.4, 6, 0.05),
    growth=0.476,
)


def ensemble(note: Note) -> Signal:
    """A string section, from the basses to the violins."""
    rate, cents, _ = ENSEMBLE.vibrato
    own = sample_hold(noise(), note.gate)
    wave = sum(
        g * saw(note.freq * (1 + CENT * (off + cents * sine(rate * r + own * 0.4))))
        for g, off, r in [(0.7, 0, 1), (0.5, 8, 0.87), (0.5, -7, 1.14)]
    )
    return sustained(ENSEMBLE, note, tone_of(note, None), wave)


def horn(note: Note) -> Signal:
    """A tuba, a trombone or a French horn."""
    return sustained(HORN, note, tone_of(note, None))


def saxophone(note: Note) -> Signal:
    """From the baritone to the alto."""
    return sustained(SAXOPHONE, note, tone_of(note, None))


def oboe(note: Note) -> Signal:
    """A bassoon, an English horn or an oboe."""
    return sustained(OBOE, note, tone_of(note, None))
