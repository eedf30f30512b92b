"""Voices that only the band has. Each is a family, whose instruments are larger on lower keys.

benchmarks/fitting/sustained.py fits the numbers to FluidR3's notes.
"""

from plectra import Note, Signal, mix, saw, sine, stack
from plectra.instruments.controls import tone_of
from plectra.instruments.players import CENT, Chance, any_phase, played
from plectra.instruments.sustained import MISTUNED, Timbre, sustained

ENSEMBLE = Timbre(
    span=(41.2, 2093),
    knee=1.01,
    edge=(2670, 0.658, 0.4),
    top=(6680, 1.75, 0.61),
    force=1.5,
    cutoff=(110, 1.2),
    formants=((380, 4.57, 1.08), (2310, 5.29, 1.65)),
    noise=(-16, 0.252),
    band=(267, 0.801, 5790),
    scrape=(5.19, 0.365),
    onset=(0.033, -0.14, 2.03),
    swell=0.428,
    release=0.5,
    vibrato=(5.5, 13, 0),
    growth=0.108,
)
HORN = Timbre(
    span=(41.2, 698),
    knee=0.876,
    edge=(1030, 0.946, 1),
    top=(8290, 0.5, -0.5),
    force=1.5,
    cutoff=(80.5, 2),
    formants=((401, 14, 1.09), (857, 4.19, 1.2)),
    noise=(-32.2, 0.676),
    band=(349, 0.424, 5520),
    scrape=(3.63, 0.3),
    onset=(0.036, -0.13, 0.613),
    swell=0.405,
    release=0.3,
    vibrato=(5, 2, 0),
    growth=0.287,
)
SAXOPHONE = Timbre(
    span=(69.3, 880),
    knee=1.07,
    edge=(2320, 0.704, -0.398),
    top=(11300, 0.809, 0.134),
    force=1.5,
    cutoff=(141, 0.507),
    formants=((635, 6.12, 0.7), (2300, 11.6, 2.49)),
    noise=(-21.2, -1.26),
    band=(78.1, 1.13, 2230),
    scrape=(5.88, 0.28),
    onset=(0.027, 0.109, 0.829),
    swell=0.213,
    release=0.2,
    vibrato=(5.2, 10, 0.05),
    growth=0.06,
)
OBOE = Timbre(
    span=(58.3, 1568),
    knee=2.57,
    edge=(1010, 1.32, -0.115),
    top=(2450, 0.927, -0.091),
    force=1.5,
    cutoff=(221, 0.503),
    formants=((1030, 13.3, 1.81), (2760, 10, 1.87)),
    noise=(-14, -0.69),
    band=(411, 0.072, 3330),
    scrape=(0.396, 0.232),
    onset=(0.028, -0.2, 1.2),
    swell=0.531,
    release=0.2,
    vibrato=(5.4, 6, 0.05),
    growth=0.526,
)
PLAYERS = [(0.76, 0, 0, 1), (0.46, 7, 0.1, 0.87), (0.46, -6, 4.4, 1.14)]
"""Gain, cents off, first phase, and relative rate of vibrato. Their powers sum to 1, and the
phases are such that the first harmonics start neither cancelled nor doubled."""


def ensemble(note: Note) -> Signal:
    """A string section, from the basses to the violins."""
    rate, cents, _ = ENSEMBLE.vibrato
    note, start = played(note, MISTUNED), any_phase()
    own, turned = rate * (1 + 0.1 * Chance()), any_phase()
    index = cents * CENT / rate * note.freq  # as FM it costs less
    players = (
        gain * saw(note.freq * (1 + CENT * off), start + phase + index * sine(pace * own, turned))
        for gain, off, phase, pace in PLAYERS
    )
    return sustained(ENSEMBLE, note, tone_of(note, None), mix(stack(*players)))


def horn(note: Note) -> Signal:
    """A tuba, a trombone or a French horn."""
    return sustained(HORN, note, tone_of(note, None))


def saxophone(note: Note) -> Signal:
    """From the baritone to the alto."""
    return sustained(SAXOPHONE, note, tone_of(note, None))


def oboe(note: Note) -> Signal:
    """A bassoon, an English horn or an oboe."""
    return sustained(OBOE, note, tone_of(note, None))
