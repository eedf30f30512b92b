"""A patch for a MIDI file: an instrument for each General MIDI family, a reverb and a limiter."""

import bisect
from collections import defaultdict

from plectra import (
    Note,
    Score,
    Signal,
    instruments,
    limiter,
    pan,
    param,
    poly,
    reverb,
    smooth,
    stack,
)
from plectra.midi.scores import read_score

DRUM_CHANNEL, CHANNELS, VOICES = 9, 16, 128
# The first program of each family, counting from 0.
FAMILIES = {
    0: "electric_piano",
    6: "guitar",  # harpsichord and clavinet
    8: "bell",  # tuned percussion
    16: "organ",
    24: "guitar",
    29: "electric_guitar",
    32: "bass",
    40: "choir",  # bowed strings
    45: "harp",  # pizzicato, harp and timpani
    48: "choir",  # ensembles and voices
    55: "brass",
    64: "clarinet",  # reeds and pipes
    80: "brass",  # synthesizer leads
    88: "choir",  # pads
    96: "bell",  # effects
    104: "guitar",  # sitar, banjo and their kin
    109: "clarinet",
    112: "fork",  # percussive, and sound effects
}


def band(path: str) -> tuple[Signal, Score]:
    """A channel that changes its program gets a part for each instrument."""
    original, programs = read_score(path)
    names, starts = instruments.__all__, list(FAMILIES)
    score, parts = Score(), defaultdict(set)
    for note, program in zip(original._notes, programs, strict=True):
        family = FAMILIES[starts[bisect.bisect(starts, program) - 1]]
        name = "drums" if note.part == DRUM_CHANNEL else family
        parts[name].add(part := note.part + CHANNELS * names.index(name))
        score.note(note.at, note.pitch, note.seconds, note.velocity, part)
    used = sorted(part for each in parts.values() for part in each)
    for at, control, value, channel in original._controls:
        for part in (part for part in used if part % CHANNELS == channel):
            score.control(at, control, value, part)
    score._seconds = original.seconds

    def section(name: str) -> Signal:
        def placed(note: Note) -> Signal:
            return pan(getattr(instruments, name)(note), smooth(note.pan, 0.05))

        return poly(placed, VOICES, part=sorted(parts[name]))

    dry = sum(map(section, parts), stack(0, 0))
    hall = reverb(param("gain", 2.5, 0, 8) * dry, seconds=1.8, wet=param("reverb", 0.2, 0, 1))
    return limiter(hall, ceiling=0.95), score
