"""Bowed strings: Helmholtz's sawtooth through the modes of a body (Primer, ch. 5 and 7).

benchmarks/fit_sustained.py fits the numbers to recordings, and credits those.
"""

from plectra import Note, Signal
from plectra.instruments.controls import Given, tone_of
from plectra.instruments.sustained import Timbre, sustained

VIOLIN = Timbre(
    span=(196, 2637),
    knee=3.58,
    edge=(8420, 0.521, 0.156),
    top=(12400, 2.53, 0.715),
    force=1.3,
    cutoff=(466, 1.35),
    formants=(
        (263, 14, 3.62),
        (533, 14, 4.12),
        (1100, 6.45, 3.38),
        (2370, 3.6, 2.83),
        (4100, 7.72, 2.3),
    ),
    noise=(-23.1, 0.908),
    band=(363, 0.596, 8590),
    scrape=(11.9, 0.362),
    onset=(0.035, -0.103, 0.746),
    swell=0.229,
    release=0.3,
    vibrato=(5.8, 15, 0.06),
    ripple=0.4,
)
CELLO = Timbre(
    span=(65.4, 659),
    knee=1.66,
    edge=(6620, 0.483, 0.723),
    top=(5120, 2.21, 0.864),
    force=1.3,
    cutoff=(185, 1.42),
    formants=(
        (130, 8.06, 1.04),
        (212, 13.9, 1.03),
        (975, 14, 2.79),
        (1290, -2.53, 2.23),
        (2360, 13.8, 2.03),
    ),
    noise=(-29.5, 0.041),
    band=(192, 0.222, 3230),
    scrape=(9.16, 0.415),
    onset=(0.036, -0.2, 1.92),
    swell=0.644,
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
