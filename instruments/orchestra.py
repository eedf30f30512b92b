"""Voices that only the band has. Each is a family, whose instruments are larger on lower keys.

benchmarks/fit_sustained.py fits the numbers to FluidR3's notes.
"""

import math

from plectra import Note, Signal, clip, decay, noise, sample_hold, saw, sine
from plectra.instruments.controls import tone_of
from plectra.instruments.sustained import CENT, Timbre, sustained

ENSEMBLE = Timbre(
    span=(41.2, 2093),
    knee=0.883,
    edge=(2540, 0.687, 0.483),
    top=(3650, 1.82, -0.254),
    force=1.5,
    cutoff=(99.5, 1.78),
    formants=((387, 4.68, 0.967), (2210, 5.68, 1.71)),
    noise=(-17.6, 0.381),
    band=(232, 0.898, 7150),
    scrape=(5.02, 0.356),
    onset=(0.032, -0.125, 2.09),
    swell=0.419,
    release=0.5,
    vibrato=(5.5, 9, 0),
    growth=0.104,
)
HORN = Timbre(
    span=(41.2, 698),
    knee=1.24,
    edge=(1650, 0.763, -0.5),
    top=(2350, 0.568, 1),
    force=1.5,
    cutoff=(56.3, 0.58),
    formants=((404, 14, 0.834), (1190, 0.541, 1.46)),
    noise=(-31.9, 0.331),
    band=(324, 0.224, 5890),
    scrape=(3.31, 0.292),
    onset=(0.035, -0.164, 0.634),
    swell=0.432,
    release=0.3,
    vibrato=(5, 2, 0),
    growth=0.483,
)
SAXOPHONE = Timbre(
    span=(69.3, 880),
    knee=0.576,
    edge=(1800, 0.735, -0.282),
    top=(8540, 0.507, -0.029),
    force=1.5,
    cutoff=(158, 0.502),
    formants=((675, 7.25, 0.701), (2320, 13.3, 2.5)),
    noise=(-21.4, -1.49),
    band=(36.6, 0.392, 1980),
    scrape=(4.7, 0.282),
    onset=(0.026, 0.109, 0.821),
    swell=0.213,
    release=0.2,
    vibrato=(5.2, 10, 0.05),
    growth=0.049,
)
OBOE = Timbre(
    span=(58.3, 1568),
    knee=2.75,
    edge=(828, 1.15, -0.247),
    top=(2470, 0.7, -0.213),
    force=1.5,
    cutoff=(224, 0.516),
    formants=((1040, 13.7, 1.83), (2810, 9.09, 2.13)),
    noise=(-14.1, -0.654),
    band=(419, 0.098, 3520),
    scrape=(0.401, 0.232),
    onset=(0.026, -0.198, 1.17),
    swell=0.497,
    release=0.2,
    vibrato=(5.4, 6, 0.05),
    growth=0.526,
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
