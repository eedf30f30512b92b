"""How long the phase vocoder's frame is: short for speech and drums, and longer for low chords."""

import math
from collections.abc import Callable

import numpy as np

from plectra.graph.bounds import bounds
from plectra.graph.nodes import Floats, Node

FRAME_SECONDS = 0.04
"""The usual frame is the next power of two."""
LONGEST = 4
"""No frame is more than so many times the usual."""
EXCERPT, EXCERPTS = 2 * LONGEST, 60
"""The frame for a sound follows from its start: so many excerpts, each of so many usual frames."""
PARTED = 2.5
"""A frame tells two partials apart if they have so many bins between them."""
LOW = 40
"""Above so many bins of the usual frame, the notes of a chord are far enough apart."""
STRONG, SHARP = 0.02, 0.7
"""A partial has this share of the strongest one's power, and steady ones this share of it all."""
OFTEN = 0.3
"""This share of the excerpts that hold sound must need a longer frame for it to be chosen."""


def frame_size(rate: int) -> int:
    return 1 << round(FRAME_SECONDS * rate).bit_length()


def lowest_shift(semitones: Node) -> float:
    lowest = bounds(semitones)[0]
    lowest = lowest if lowest > -math.inf else bounds(semitones, at_defaults=True)[0]
    return min(lowest, 0) if lowest > -math.inf else 0


def for_shift(semitones: float) -> int:
    """Shifting down brings partials closer together, and it takes a longer frame to part them."""
    return 1 if semitones > -2 else 2 if semitones > -10 else LONGEST


def reader(samples: Floats) -> Callable[[int], Floats]:
    """The result is a function that gives the next frames, or fewer at the end."""

    def read(count: int) -> Floats:
        nonlocal samples
        taken, samples = samples[:count], samples[count:]
        return taken

    return read


def for_sound(read: Callable[[int], Floats], rate: int, semitones: float = 0) -> int:
    """So many times the usual frame will part a sound's steady partials, shifted so far down."""
    size, gaps = EXCERPT * frame_size(rate), []
    window = np.hanning(size)[:, None]
    for _ in range(EXCERPTS):
        if len(excerpt := read(size)) < size:
            break
        power = np.abs(np.fft.rfft(window * excerpt[:, :2], axis=0)[: EXCERPT * LOW]) ** 2
        if power.any():
            gaps.append(min(map(_least_gap, power.T)) / EXCERPT * 2 ** (semitones / 12))
    gap = np.quantile(gaps, OFTEN, method="lower") if gaps else math.inf
    return max(1 if gap >= PARTED else 2 if 2 * gap >= PARTED else LONGEST, for_shift(semitones))


def _least_gap(power: Floats) -> float:
    """The closest partials are so many bins apart. The blunt peaks of glides and noise are none."""
    inner = power[1:-1]
    is_peak = (inner > power[:-2]) & (inner >= power[2:]) & (inner > STRONG * power.max())
    peaks = 1 + np.flatnonzero(is_peak)
    held = power[peaks - 1] + power[peaks] + power[peaks + 1]
    sides = power[np.maximum(peaks - 2, 0)] + power[np.minimum(peaks + 2, len(power) - 1)]
    is_sharp = sides < 0.05 * held  # a Hann window leaves 2% there, at most
    if is_sharp.sum() < 2 or held[is_sharp].sum() < SHARP * power.sum():
        return math.inf
    return float(np.diff(peaks[is_sharp]).min())
