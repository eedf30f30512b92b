"""Voices that only the band has. Each is a family, whose instruments are larger on lower keys.

benchmarks/fit_sustained.py fits the numbers to FluidR3's notes.
"""

from plectra import Note, Signal, midi_to_hz, mix, noise, sample_hold, saw, sine, stack
from plectra.instruments.controls import tone_of
from plectra.instruments.sustained import CENT, Timbre, sustained

ENSEMBLE = Timbre(
    span=(41.2, 2093),
    knee=1.01,
    edge=(2800, 0.6, 0.426),
    top=(7110, 1.31, 0.435),
    force=1.5,
    cutoff=(97.6, 1.56),
    formants=((371, 3.98, 1.29), (2270, 4.89, 1.75)),
    noise=(-15.7, 0.263),
    band=(262, 0.801, 6090),
    scrape=(4.72, 0.364),
    onset=(0.033, -0.135, 2.03),
    swell=0.427,
    release=0.5,
    vibrato=(5.5, 9, 0),
    growth=0.115,
)
HORN = Timbre(
    span=(41.2, 698),
    knee=0.792,
    edge=(1050, 0.953, 1),
    top=(8500, 0.502, -0.5),
    force=1.5,
    cutoff=(81, 2),
    formants=((401, 14, 1.09), (857, 4.36, 1.17)),
    noise=(-31.8, 0.701),
    band=(371, 0.442, 5380),
    scrape=(3.57, 0.298),
    onset=(0.035, -0.121, 0.607),
    swell=0.397,
    release=0.3,
    vibrato=(5, 2, 0),
    growth=0.291,
)
SAXOPHONE = Timbre(
    span=(69.3, 880),
    knee=0.799,
    edge=(2360, 0.721, -0.38),
    top=(13900, 0.681, 0.186),
    force=1.5,
    cutoff=(152, 0.506),
    formants=((648, 6.62, 0.7), (2300, 11.8, 2.48)),
    noise=(-21.3, -1.41),
    band=(63.6, 0.923, 2100),
    scrape=(5.55, 0.28),
    onset=(0.026, 0.108, 0.824),
    swell=0.214,
    release=0.2,
    vibrato=(5.2, 10, 0.05),
    growth=0.064,
)
OBOE = Timbre(
    span=(58.3, 1568),
    knee=2.92,
    edge=(989, 1.24, -0.149),
    top=(2350, 0.936, -0.127),
    force=1.5,
    cutoff=(214, 0.507),
    formants=((1040, 13.2, 1.82), (2760, 9.53, 2)),
    noise=(-13.7, -0.683),
    band=(428, 0.069, 3400),
    scrape=(0.392, 0.232),
    onset=(0.026, -0.2, 1.17),
    swell=0.495,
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
