"""Voices that only the band has. Each is a family, whose instruments are larger on lower keys.

benchmarks/fit_sustained.py fits the numbers to FluidR3's notes.
"""

from plectra import Note, Signal, midi_to_hz, mix, noise, sample_hold, saw, sine, stack
from plectra.instruments.controls import tone_of
from plectra.instruments.sustained import CENT, Timbre, sustained

ENSEMBLE = Timbre(
    span=(41.2, 2093),
    knee=1.06,
    edge=(2890, 0.622, 0.451),
    top=(6650, 1.39, 0.378),
    force=1.5,
    cutoff=(98.3, 1.65),
    formants=((374, 4.23, 1.19), (2260, 4.91, 1.79)),
    noise=(-15.8, 0.27),
    band=(266, 0.799, 6120),
    scrape=(4.79, 0.363),
    onset=(0.033, -0.138, 2.04),
    swell=0.425,
    release=0.5,
    vibrato=(5.5, 13, 0),
    growth=0.118,
)
HORN = Timbre(
    span=(41.2, 698),
    knee=0.9,
    edge=(1040, 0.947, 1),
    top=(8470, 0.501, -0.5),
    force=1.5,
    cutoff=(80.2, 2),
    formants=((400, 14, 1.07), (857, 4.15, 1.17)),
    noise=(-32.1, 0.711),
    band=(359, 0.446, 5340),
    scrape=(3.75, 0.299),
    onset=(0.036, -0.13, 0.61),
    swell=0.405,
    release=0.3,
    vibrato=(5, 2, 0),
    growth=0.291,
)
SAXOPHONE = Timbre(
    span=(69.3, 880),
    knee=1.06,
    edge=(2290, 0.703, -0.409),
    top=(14000, 0.669, 0.196),
    force=1.5,
    cutoff=(139, 0.503),
    formants=((627, 6.43, 0.7), (2300, 12, 2.5)),
    noise=(-22.4, -1.39),
    band=(51.5, 0.713, 2170),
    scrape=(5.05, 0.279),
    onset=(0.026, 0.108, 0.821),
    swell=0.213,
    release=0.2,
    vibrato=(5.2, 10, 0.05),
    growth=0.057,
)
OBOE = Timbre(
    span=(58.3, 1568),
    knee=2.47,
    edge=(1020, 1.36, -0.111),
    top=(2330, 0.993, -0.085),
    force=1.5,
    cutoff=(222, 0.502),
    formants=((1030, 13.5, 1.78), (2750, 10.5, 1.9)),
    noise=(-13.9, -0.693),
    band=(410, 0.073, 3420),
    scrape=(0.392, 0.232),
    onset=(0.028, -0.2, 1.21),
    swell=0.533,
    release=0.2,
    vibrato=(5.4, 6, 0.05),
    growth=0.529,
)
PLAYERS = [(0.76, 0, 0, 1), (0.46, 7, 0.1, 0.87), (0.46, -6, 4.4, 1.14)]
"""Gain, cents off, first phase, and relative rate of vibrato. Their powers sum to 1, and the
phases are such that the first harmonics start neither cancelled nor doubled."""


def ensemble(note: Note) -> Signal:
    """A string section, from the basses to the violins."""
    rate, cents, _ = ENSEMBLE.vibrato
    own = rate * (1 + 0.1 * sample_hold(noise(), note.gate))
    index = cents * CENT / rate * midi_to_hz(note.key)  # as FM it costs less, and a bend is clean
    players = (
        gain * saw(note.freq * (1 + CENT * off), phase + index * sine(pace * own))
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
