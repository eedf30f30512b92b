"""The samples that SFZ has built in, such as `*sine`."""

import functools

import numpy as np

from plectra.files.loops import SampleLoop
from plectra.instruments.sampled.sfz.recordings import SfzRecording, gain_for, integers

SHAPES = "*sine", "*saw", "*square", "*triangle", "*tri"
GENERATORS = *SHAPES, "*noise", "*silence"
NOISE_FRAMES, RATE = 1 << 17, 48000
SHORTEST_CYCLE, LONGEST_CYCLE = 8, 2048
FRAMES = 4096
"""Of a waveform, so that its loop is not short."""


@functools.cache
def generated(name: str, octave: int = 0) -> SfzRecording:
    """A waveform is made for the keys from `12 * octave`, which is its own, to the next octave."""
    rate, key = float(RATE), None
    if name == "*silence":
        samples = np.zeros(64)
    elif name == "*noise":
        samples = np.random.default_rng(0).uniform(-1, 1, NOISE_FRAMES)
    else:
        cycle = min(max(8192 >> octave, SHORTEST_CYCLE), LONGEST_CYCLE)
        k = np.arange(1, int(0.4 * cycle) + 1)
        partials = {
            "*sine": 1.0 * (k == 1),
            "*saw": 2 / np.pi * (-1.0) ** (k + 1) / k,
            "*square": 4 / np.pi * (k % 2) / k,
        }.get(name, 8 / np.pi**2 * np.sin(np.pi / 2 * k) / k**2)
        samples = np.tile(np.fft.irfft([0, *(-0.5j * cycle * partials)], cycle), FRAMES // cycle)
        key = 12 * octave
        rate = cycle * 440 * 2 ** ((key - 69) / 12)
    gain = gain_for(np.abs(samples).max(), 24)
    whole, loop = integers(samples[:, None], gain, 24), SampleLoop(0, len(samples))
    return SfzRecording(
        name, rate, 1, len(whole), 24, lambda: whole, float(gain), loop, key, (octave,)
    )
