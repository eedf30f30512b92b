"""Loudness and true peak, by ITU-R BS.1770. Both are measured a block at a time."""

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from plectra.errors import PatchError
from plectra.files.paths import AnyPath
from plectra.files.reading import BLOCK
from plectra.files.speakers import MASKS
from plectra.graph.nodes import Floats
from plectra.sound import Sound, as_sound
from plectra.units.sinc import kaiser, windowed_sinc

OFFSET = -0.691
"""In dB. It cancels the gain of the K-weighting at 997 Hz."""
ABSOLUTE_GATE, RELATIVE_GATE = -70.0, 0.1
"""In LUFS, and as a share of the power that passes the first gate."""
HOP_SECONDS, HOPS = 0.1, 4
"""The gates judge stretches of 400 ms, which begin 100 ms apart."""
LFE, SURROUNDS, SURROUND_WEIGHT = 0x8, 0x730, 1.41
"""The first two are bits of a channel mask."""
SHELF_HZ, SHELF_Q, SHELF_DB, SHELF_MIDDLE = 1681.974451, 0.707175237, 3.999843854, 0.499666774
HIGHPASS_HZ, HIGHPASS_Q = 38.13547088, 0.500327037
"""The analogue filters whose bilinear transforms at 48 kHz are the standard's two biquads."""
LOWEST_RATE, STANDARD_RATE = 8000, 48000
"""Below the first, the shelf would be too near Nyquist, so the sound is resampled to the second."""

REACH, PHASES = 16, 16
"""The waveform is found from so many frames on each side, at so many points in a frame.
That is flat up to 0.4 of the rate, and a longer filter would read higher than other meters do."""
WORTH_A_LOOK = 1 / 3
"""The waveform is found only beside samples that reach this share of the greatest one."""


def k_weighting(rate: int) -> Floats:
    """Second-order sections: a shelf for the head's effect, and a highpass."""

    def quadratic(freq: float, q: float, middle: float = 1, high: float = 1) -> Floats:
        """The bilinear transform of high s² + middle s / q + 1."""
        k = math.tan(math.pi * freq / rate)
        terms = np.array([[1, -2, 1], [1, 0, -1], [1, 2, 1]], float)
        return np.asarray(np.array([high, middle * k / q, k * k]) @ terms)

    high = 10 ** (SHELF_DB / 20)
    zeros = quadratic(SHELF_HZ, SHELF_Q, high**SHELF_MIDDLE, high)
    shelf, highpass = quadratic(SHELF_HZ, SHELF_Q), quadratic(HIGHPASS_HZ, HIGHPASS_Q)
    return np.array([np.r_[zeros, shelf] / shelf[0], np.r_[1, -2, 1, highpass / highpass[0]]])


def _weights(channels: int) -> Floats:
    mask = MASKS.get(channels, 0)
    bits = [1 << i for i in range(mask.bit_length()) if mask >> i & 1] or [0] * channels
    return np.array([0.0 if x == LFE else SURROUND_WEIGHT if x & SURROUNDS else 1.0 for x in bits])


def _resampled(blocks: Iterable[Floats], rate: int, channels: int) -> Iterator[Floats]:
    import soxr

    resampler = soxr.ResampleStream(rate, STANDARD_RATE, channels, "float64")
    yield from (resampler.resample_chunk(np.ascontiguousarray(each)) for each in blocks)
    yield resampler.resample_chunk(np.zeros((0, channels)), last=True)


def weighted_powers(blocks: Iterable[Floats], rate: int, channels: int) -> Floats:
    """The K-weighted power of each 400 ms, or of the whole of a sound that is shorter."""
    from scipy.signal import sosfilt

    if rate < LOWEST_RATE:
        blocks, rate = _resampled(blocks, rate, channels), STANDARD_RATE
    sections, weights, hop = k_weighting(rate), _weights(channels), round(HOP_SECONDS * rate)
    state, left, hops = np.zeros((2, 2, channels)), np.zeros(0), list[float]()
    for block in filter(len, blocks):
        weighted, state = sosfilt(sections, block, axis=0, zi=state)
        state[np.abs(state) < 1e-100] = 0  # or a silence would fill with slow denormals
        left = np.concatenate([left, np.square(weighted) @ weights])
        whole = len(left) - len(left) % hop
        hops += left[:whole].reshape(-1, hop).sum(axis=1).tolist()
        left = left[whole:]
    if len(hops) < HOPS:
        return np.array([(sum(hops) + left.sum()) / max(len(hops) * hop + len(left), 1)])
    return np.asarray(sliding_window_view(np.array(hops), HOPS).mean(axis=1) / hop)


def gated(powers: Floats) -> float:
    """The loudness in LUFS of a sound that has these weighted powers."""
    heard = powers[powers > 10 ** ((ABSOLUTE_GATE - OFFSET) / 10)]
    if not len(heard):
        return -math.inf
    return OFFSET + 10 * math.log10(heard[heard > RELATIVE_GATE * heard.mean()].mean())


def highest_peak(blocks: Iterable[Floats], channels: int) -> float:
    """The true peak of a sound that has silence before and after it."""
    away = np.arange(1.0 - REACH, REACH + 1)[:, None] - np.arange(1, PHASES) / PHASES
    taps, held = windowed_sinc(away, 1, REACH, kaiser(9)), np.zeros((2 * REACH - 1, channels))
    greatest = between = 0.0
    for block in filter(len, itertools.chain(blocks, [held])):
        samples = np.concatenate([held, block])
        held, sizes = samples[len(block) :], np.abs(samples)
        greatest = max(greatest, float(sizes.max()))
        beside = np.maximum(sizes[REACH - 1 : -REACH], sizes[REACH : 1 - REACH])
        windows = sliding_window_view(samples, 2 * REACH, axis=0)
        for channel, is_near in enumerate(WORTH_A_LOOK * greatest < beside.T):
            between = max(between, float(np.abs(windows[is_near, channel] @ taps).max(initial=0)))
    return max(greatest, between)


def _blocks(sound: Sound, unit: str) -> Iterator[Floats]:
    for start in range(0, len(sound.samples), BLOCK):
        if not np.isfinite(block := sound.samples[start : start + BLOCK]).all():
            raise PatchError(f"{unit}: the sound has samples that are not finite")
        yield block


def loudness(sound: Sound | AnyPath) -> float:
    """The gated loudness of a whole sound in LUFS, by ITU-R BS.1770.

    The channels are in WAV's order, which for 5.1 is left, right, centre, LFE and the surrounds.
    The LFE does not count. A sound that stays under -70 LUFS, as silence does, gives minus
    infinity. One that is shorter than the standard's 400 ms is measured over its own length.

    >>> round(loudness(render(0.1 * sine([997, 997]), 1)), 1)
    -20.0
    """
    sound = as_sound(sound, "loudness")
    return gated(weighted_powers(_blocks(sound, "loudness"), sound.rate, sound.samples.shape[1]))


def true_peak(sound: Sound | AnyPath) -> float:
    """The greatest size of the waveform, between the samples too, as a gain: -1 dB is 0.891.

    >>> tone = render(sine(12000, math.pi / 4) * line([(0, 0), (0.1, 1), (0.2, 0)]), 0.2)
    >>> round(peak(tone), 2), round(true_peak(tone), 2)
    (0.71, 1.0)
    """
    sound = as_sound(sound, "true_peak")
    return highest_peak(_blocks(sound, "true_peak"), sound.samples.shape[1])
