"""Bowed strings: Helmholtz's sawtooth through the modes of a body (Primer, ch. 5 and 7).

benchmarks/fitting/sustained.py fits the numbers to recordings, and credits those.
"""

from plectra import Note, Signal
from plectra.instruments.controls import Given, tone_of
from plectra.instruments.sustained import Timbre, sustained

VIOLIN = Timbre(
    span=(196, 2637),
    knee=2.74,
    edge=(8480, 0.552, 0.127),
    top=(12700, 2.41, 0.764),
    force=1.3,
    cutoff=(436, 1.22),
    formants=(
        (263, 14, 4.58),
        (535, 14, 4.13),
        (1090, 5.67, 3.13),
        (2380, 3.53, 2.92),
        (4110, 7.79, 2.39),
    ),
    noise=(-22.4, 0.909),
    band=(375, 0.57, 8700),
    scrape=(11.9, 0.36),
    onset=(0.035, -0.101, 0.755),
    swell=0.224,
    release=0.3,
    vibrato=(5.8, 15, 0.06),
    ripple=0.4,
)
CELLO = Timbre(
    span=(65.4, 659),
    knee=1.38,
    edge=(6410, 0.441, 0.822),
    top=(4810, 2.21, 0.865),
    force=1.3,
    cutoff=(218, 1.48),
    formants=(
        (144, 13.9, 2.79),
        (219, 14, 1.83),
        (963, 14, 2.81),
        (1300, -2.41, 2.31),
        (2370, 14, 2.09),
    ),
    noise=(-22.7, -0.81),
    band=(185, 0.023, 2300),
    scrape=(9.23, 0.365),
    onset=(0.036, -0.2, 1.83),
    swell=0.733,
    release=0.4,
    vibrato=(5.4, 13, 0.08),
    ripple=0.4,
)


def violin(note: Note, *, brightness: Given = None) -> Signal:
    """A violin, with bow noise and vibrato. Below G3 its body grows. Params: brightness."""
    return sustained(VIOLIN, note, tone_of(note, brightness))


def cello(note: Note, *, brightness: Given = None) -> Signal:
    """A cello, which swells when played softly. Below C2 it is a bass. Params: brightness."""
    return sustained(CELLO, note, tone_of(note, brightness))
