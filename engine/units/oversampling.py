"""Running part of a patch at a higher rate (Primer, ch. 11 and 14.1)."""

from collections.abc import Callable

import numpy as np

from plectra.errors import PatchError
from plectra.graph import nodes
from plectra.graph.mistakes import shown
from plectra.graph.origin import caller
from plectra.graph.signal import Signal, Value, node_of
from plectra.graph.unit import checked
from plectra.units.filters import Fir, filtered
from plectra.units.sinc import kaiser, windowed_sinc

LATENCY = 64
"""In frames: half for each of the two lowpass filters."""
CUTOFF, KAISER_BETA = 0.45, 9.6
"""They pass up to 0.4 of the outer rate, and stop everything from 0.5 up by 95 dB."""


class Centred(Fir, latency=lambda earlier: len(earlier) / 2):
    """One phase of a symmetric filter, which is late by half its length."""


def lowpass_taps(factor: int) -> nodes.Floats:
    away = np.arange(LATENCY * factor + 1) / factor - LATENCY / 2
    taps = windowed_sinc(away, 0.5 / CUTOFF, LATENCY / 2, kaiser(KAISER_BETA))
    return np.asarray(taps / taps.sum())


def oversample(effect: Callable[[Signal], Value], x: Value, factor: int) -> Signal:
    """`effect(x)`, computed at 2, 4 or 8 times the rate, so that distortion makes fewer aliases.

    All that `effect` makes runs at the higher rate. Other signals that it reads, such as params,
    are held from one frame to the next. The result is 64 frames late, which is 1.33 ms at 48 kHz,
    and flat up to 0.4 of the rate.

    >>> fuzz = oversample(lambda x: clip(20 * x), pluck(110), 8)
    """
    if not callable(effect):
        raise TypeError(f"oversample: effect must be a function of one signal, got {shown(effect)}")
    if factor not in (2, 4, 8):
        raise PatchError(f"oversample: factor must be 2, 4 or 8, got {shown(factor)}")
    source, factor = checked(x, "oversample", "x"), int(factor)
    taps = lowpass_taps(factor)
    outside, voice = nodes.current_region.get(), nodes.current_voice.get()
    region = nodes.Region(factor, outside, voice, caller("oversample"))
    # Each filter is split into its phases, which skips the zeros and the samples that are dropped.
    phases = tuple(filtered(Centred, source, factor * taps[p::factor])._node for p in range(factor))
    token = nodes.current_region.set(region)
    try:
        fast = effect(Signal(nodes.Interleave(phases, source.channels, region)))
        body = node_of(fast, "oversample", "what the effect returns")
    finally:
        nodes.current_region.reset(token)
    count = body.channels
    slow = Signal(nodes.Deinterleave((body,), factor * count, region))
    y = filtered(Centred, slow[:count], taps[::factor])
    for p in range(1, factor):
        y += filtered(
            Centred, slow[p * count : (p + 1) * count], np.append(0, taps[factor - p :: factor])
        )
    return y
