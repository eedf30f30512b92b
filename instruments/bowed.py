"""Bowed strings: Helmholtz's sawtooth through the modes of a body (Primer, ch. 5 and 7).

benchmarks/fit_sustained.py fits the numbers to recordings, and credits those.
"""

from plectra import Note, Signal
from plectra.instruments.controls import Given, tone_of
from plectra.instruments.sustained import Timbre, sustained

VIOLIN = Timbre(
    span=(196, 2637),
    knee=2.55,
    edge=(7970, 0.472, -0.099),
    top=(11700, 2.37, 0.797),
    force=1.3,
    cutoff=(441, 1.16),
    formants=(
        (263, 14, 4.13),
        (532, 14, 4.21),
        (1070, 5.3, 2.76),
        (2400, 3.07, 2.6),
        (4170, 8.11, 2.12),
    ),
    noise=(-21.8, 0.84),
    band=(388, 0.512, 8560),
    scrape=(11.6, 0.362),
    onset=(0.035, -0.102, 0.768),
    swell=0.234,
    release=0.3,
    vibrato=(5.8, 18, 0.06),
    ripple=0.4,
)
CELLO = Timbre(
    span=(65.4, 659),
    knee=1.68,
    edge=(5800, 0.417, 0.825),
    top=(5600, 2, 0.881),
    force=1.3,
    cutoff=(213, 1.47),
    formants=(
        (143, 13.7, 2.84),
        (219, 14, 1.85),
        (979, 13.4, 3.28),
        (1290, -3.19, 2.25),
        (2370, 13.4, 2.16),
    ),
    noise=(-25.3, -0.189),
    band=(189, 0.196, 2560),
    scrape=(11.6, 0.442),
    onset=(0.034, -0.2, 1.95),
    swell=0.66,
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
