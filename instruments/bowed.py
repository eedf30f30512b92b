"""Bowed strings: Helmholtz's sawtooth through the modes of a body (Primer, ch. 5 and 7).

benchmarks/fit_sustained.py fits the numbers to recordings, and credits those.
"""

from plectra import Note, Signal
from plectra.instruments.controls import Given, tone_of
from plectra.instruments.sustained import Timbre, sustained

VIOLIN = Timbre(
    span=(196, 2637),
    knee=3.08,
    edge=(7770, 0.565, 0.022),
    top=(12200, 2.42, 0.834),
    force=1.3,
    cutoff=(435, 1.18),
    formants=(
        (261, 14, 4.08),
        (534, 14, 4.12),
        (1080, 4.7, 2.92),
        (2420, 1.95, 2.08),
        (4130, 7.11, 2.25),
    ),
    noise=(-21.3, 0.875),
    band=(422, 0.51, 8800),
    scrape=(11.7, 0.361),
    onset=(0.035, -0.101, 0.759),
    swell=0.266,
    release=0.3,
    vibrato=(5.8, 15, 0.06),
    ripple=0.4,
)
CELLO = Timbre(
    span=(65.4, 659),
    knee=1.46,
    edge=(6400, 0.484, 0.935),
    top=(5550, 1.99, 0.93),
    force=1.3,
    cutoff=(219, 1.57),
    formants=(
        (143, 13.9, 2.8),
        (218, 14, 1.64),
        (973, 14, 3.06),
        (1310, -2.16, 2.4),
        (2370, 14, 2.07),
    ),
    noise=(-19.5, -0.978),
    band=(246, 0, 2060),
    scrape=(7.44, 0.415),
    onset=(0.035, -0.2, 1.81),
    swell=0.793,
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
