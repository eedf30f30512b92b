"""Bowed strings: Helmholtz's sawtooth through the modes of a body (Primer, ch. 5 and 7).

benchmarks/fit_sustained.py fits the numbers to recordings, and credits those.
"""

from plectra import Note, Signal
from plectra.instruments.controls import Given, tone_of
from plectra.instruments.sustained import Timbre, sustained

VIOLIN = Timbre(
    span=(196, 2637),
    knee=1.03,
    edge=(6820, 0.503, 0.292),
    top=(9650, 1.35, 0.473),
    force=1.8,
    cutoff=(522, 1.56),
    formants=(
        (265, 13.9, 3.43),
        (533, 14, 4.61),
        (1130, 10.4, 4.35),
        (2320, 8.25, 4.29),
        (4110, 12, 1.67),
    ),
    noise=(-26.7, 0.876),
    band=(231, 0.685, 12500),
    scrape=(11.7, 0.381),
    onset=(0.034, -0.175, 0.63),
    swell=0.188,
    release=0.4,
    vibrato=(5.8, 18, 0.06),
    ripple=0.4,
)
CELLO = Timbre(
    span=(65.4, 659),
    knee=2.18,
    edge=(2680, 0.35, 0.53),
    top=(9410, 0.5, 0.693),
    force=1.8,
    cutoff=(199, 1.44),
    formants=(
        (144, 13.6, 3.1),
        (218, 13.9, 2.35),
        (975, 12.2, 3.55),
        (1290, -3.17, 3.09),
        (2380, 12.7, 2.16),
    ),
    noise=(-23.5, -0.358),
    band=(230, 0.157, 2440),
    scrape=(10.3, 0.398),
    onset=(0.033, -0.2, 1.93),
    swell=0.664,
    release=0.5,
    vibrato=(5.4, 16, 0.08),
    ripple=0.4,
)


def violin(note: Note, *, brightness: Given = None) -> Signal:
    """A violin, with bow noise and vibrato. Below G3 its body grows. Params: brightness."""
    return sustained(VIOLIN, note, tone_of(note, brightness))


def cello(note: Note, *, brightness: Given = None) -> Signal:
    """A cello, which swells when played softly. Below C2 it is a bass. Params: brightness."""
    return sustained(CELLO, note, tone_of(note, brightness))
