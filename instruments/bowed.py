"""Bowed strings: Helmholtz's sawtooth through the modes of a body (Primer, ch. 5 and 7).

benchmarks/fit_sustained.py fits the numbers to recordings, and credits those.
"""

from plectra import Note, Signal
from plectra.instruments.controls import Given, tone_of
from plectra.instruments.sustained import Timbre, sustained

VIOLIN = Timbre(
    span=(196, 2637),
    knee=2.91,
    edge=(7520, 0.429, -0.118),
    top=(12200, 2.29, 0.932),
    force=1.3,
    cutoff=(434, 1.1),
    formants=(
        (262, 14, 4.08),
        (538, 14, 4.04),
        (1080, 5.61, 2.92),
        (2350, 4.13, 3.55),
        (4170, 8.69, 2.02),
    ),
    noise=(-21.2, 0.767),
    band=(388, 0.488, 8920),
    scrape=(11.4, 0.364),
    onset=(0.034, -0.092, 0.814),
    swell=0.294,
    release=0.3,
    vibrato=(5.8, 18, 0.06),
    ripple=0.4,
)
CELLO = Timbre(
    span=(65.4, 659),
    knee=1.7,
    edge=(3040, 0.35, 0.699),
    top=(9200, 0.5, 0.7),
    force=1.3,
    cutoff=(215, 1.4),
    formants=(
        (143, 13.4, 2.95),
        (217, 13.9, 2.04),
        (975, 13.5, 3.3),
        (1290, -2.7, 2.07),
        (2370, 13.6, 1.95),
    ),
    noise=(-23, -0.444),
    band=(183, 0.138, 2490),
    scrape=(9.66, 0.393),
    onset=(0.035, -0.2, 1.9),
    swell=0.679,
    release=0.4,
    vibrato=(5.4, 16, 0.08),
    ripple=0.4,
)


def violin(note: Note, *, brightness: Given = None) -> Signal:
    """A violin, with bow noise and vibrato. Below G3 its body grows. Params: brightness."""
    return sustained(VIOLIN, note, tone_of(note, brightness))


def cello(note: Note, *, brightness: Given = None) -> Signal:
    """A cello, which swells when played softly. Below C2 it is a bass. Params: brightness."""
    return sustained(CELLO, note, tone_of(note, brightness))
