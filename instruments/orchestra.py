"""Voices that only the band has. Each is a family, whose instruments are larger on lower keys.

benchmarks/fit_sustained.py fits the numbers to FluidR3's notes.
"""

from plectra import Note, Signal, midi_to_hz, mix, noise, sample_hold, saw, sine, stack
from plectra.instruments.controls import tone_of
from plectra.instruments.sustained import CENT, Timbre, sustained

ENSEMBLE = Timbre(
    span=(41.2, 2093),
    knee=1.04,
    edge=(2680, 0.65, 0.398),
    top=(6640, 1.67, 0.576),
    force=1.5,
    cutoff=(97.6, 1.75),
    formants=((378, 4.5, 1.1), (2300, 5.2, 1.67)),
    noise=(-15.9, 0.257),
    band=(267, 0.802, 5810),
    scrape=(5.13, 0.365),
    onset=(0.033, -0.14, 2.03),
    swell=0.428,
    release=0.5,
    vibrato=(5.5, 13, 0),
    growth=0.11,
)
HORN = Timbre(
    span=(41.2, 698),
    knee=0.88,
    edge=(1030, 0.945, 1),
    top=(8300, 0.501, -0.5),
    force=1.5,
    cutoff=(80.6, 2),
    formants=((401, 14, 1.08), (857, 4.16, 1.2)),
    noise=(-32.3, 0.675),
    band=(347, 0.422, 5510),
    scrape=(3.67, 0.3),
    onset=(0.036, -0.13, 0.613),
    swell=0.405,
    release=0.3,
    vibrato=(5, 2, 0),
    growth=0.287,
)
SAXOPHONE = Timbre(
    span=(69.3, 880),
    knee=1.03,
    edge=(2230, 0.735, -0.394),
    top=(14000, 0.687, 0.172),
    force=1.5,
    cutoff=(140, 0.506),
    formants=((628, 6.53, 0.7), (2300, 12, 2.5)),
    noise=(-22, -1.39),
    band=(60.6, 0.851, 2170),
    scrape=(5.37, 0.278),
    onset=(0.026, 0.109, 0.823),
    swell=0.213,
    release=0.2,
    vibrato=(5.2, 10, 0.05),
    growth=0.057,
)
OBOE = Timbre(
    span=(58.3, 1568),
    knee=2.45,
    edge=(1010, 1.34, -0.107),
    top=(2330, 0.952, -0.092),
    force=1.5,
    cutoff=(223, 0.502),
    formants=((1030, 13.4, 1.79), (2740, 10.5, 1.85)),
    noise=(-13.8, -0.706),
    band=(411, 0.07, 3280),
    scrape=(0.388, 0.232),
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
