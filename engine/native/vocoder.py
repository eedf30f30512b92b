"""The phase vocoder (Primer, ch. 14, sections 5 and 6), with no trigonometry.

Each frame is turned so that it carries on from the last. The turn is the phase by which the last
frame differs from one taken a hop before this one. It is found at the peaks of all channels
together and given to the bins around each, which keeps partials whole and sounds in their places.
"""

import math

from plectra.native.arrays import clear, copy
from plectra.native.cubic import catmull_rom
from plectra.native.fft import Transform, forward, inverse
from plectra.native.primitives import flush_denormals, restore_denormals
from plectra.native.records import Floats, Record, Words
from plectra.native.tape import Step
from plectra.native.target import QUANTUM

OVERLAP = 4
WINDOW_POWER = 1.5
"""The sum of squared Hann windows at that overlap."""
MOST_SEMITONES = 24.0


class Bin(Record):
    power: float
    drift_re: float
    drift_im: float
    turn_re: float
    turn_im: float


class Vocoder(Record):
    out: Floats
    fft: Transform
    places: Words
    """Where the transform leaves each bin."""
    window: Floats
    channels: int
    bins: Bin
    spectra: Floats
    """Each channel's last frame, as pairs."""
    sums: Floats
    """Each channel's output, still being added up."""
    source: Floats
    """Interleaved frames from `first` on, or if `mask` is not -1, a ring of them."""
    first: int
    length: int
    mask: int
    position: float
    served: int
    waiting: int
    """Frames to compute before the first sample is whole."""


def read(v: Vocoder, frame: int, channel: int) -> float:
    at = (frame - v.first) & v.mask
    return v.source[at * v.channels + channel] if 0 <= at < v.length else 0.0


def take_frame(v: Vocoder, into: Floats, centre: float, ratio: float, channel: int) -> None:
    size, window = v.fft.size, v.window
    start = centre - ratio * (size // 2)
    if ratio == 1.0:
        first = math.floor(start)
        for i in range(size):
            into[i] = window[i] * read(v, first + i, channel)
        return
    for i in range(size):
        at = math.floor(start + ratio * i)
        f = start + ratio * i - at
        a, b = read(v, at - 1, channel), read(v, at, channel)
        c, d = read(v, at + 1, channel), read(v, at + 2, channel)
        into[i] = window[i] * catmull_rom(a, b, c, d, f)


def analyse(v: Vocoder, centre: float, ratio: float, channel: int) -> None:
    """One transform does for two real frames: this one, and the one a hop before it."""
    fft, n = v.fft, v.fft.size
    take_frame(v, fft.data, centre, ratio, channel)
    take_frame(v, fft.data + n, centre - ratio * (n // OVERLAP), ratio, channel)
    forward(fft)
    z, last, places, bins = fft.data, v.spectra + channel * (n + 2), v.places, v.bins
    for k in range(n // 2 + 1):
        i, j, each = places[k], places[(n - k) & (n - 1)], bins[k]
        re, im, before_re, before_im = (
            z[i] + z[j],
            z[n + i] - z[n + j],
            z[n + i] + z[n + j],
            z[j] - z[i],
        )
        each.power += re * re + im * im
        each.drift_re += last[2 * k] * before_re + last[2 * k + 1] * before_im
        each.drift_im += last[2 * k + 1] * before_re - last[2 * k] * before_im
        last[2 * k], last[2 * k + 1] = re, im


def lock_phases(bins: Bin, count: int) -> None:
    """Each hill of the spectrum, from one valley to the next, takes the turn of its peak."""
    start = 0
    while start < count:
        peak = start
        while peak + 1 < count and bins[peak + 1].power > bins[peak].power:
            peak += 1
        end = peak + 1
        while end < count and bins[end].power <= bins[end - 1].power:
            end += 1
        top = bins[peak]
        re = top.turn_re * top.drift_re - top.turn_im * top.drift_im
        im = top.turn_re * top.drift_im + top.turn_im * top.drift_re
        size = math.sqrt(re * re + im * im)
        if 0.0 < size < math.inf and 0 < peak < count - 1:
            re, im = re / size, im / size
        else:
            re, im = 1.0, 0.0
        for k in range(start, end):
            each = bins[k]
            each.turn_re, each.turn_im = re, im
            each.power = each.drift_re = each.drift_im = 0.0
        start = end


def synthesise(v: Vocoder, channel: int) -> None:
    fft, n, hop = v.fft, v.fft.size, v.fft.size // OVERLAP
    z, frame, places, bins = fft.data, v.spectra + channel * (n + 2), v.places, v.bins
    clear(z, 2 * n)
    for k in range(n // 2 + 1):  # the real part of a one-sided spectrum's transform is the sound
        each, share = bins[k], 1.0 if 0 < k < n // 2 else 0.5
        re, im = share * frame[2 * k], share * frame[2 * k + 1]
        z[places[k]] = re * each.turn_re - im * each.turn_im
        z[n + places[k]] = re * each.turn_im + im * each.turn_re
    inverse(fft)
    sums, z, window, scale = v.sums + channel * n, fft.data, v.window, 1 / (n * WINDOW_POWER)
    copy(sums, sums + hop, n - hop)
    clear(sums + (n - hop), hop)
    for i in range(n):
        sums[i] += scale * window[i] * z[i]


def next_hop(v: Vocoder, speed: float, ratio: float) -> None:
    """Afterwards the first hop of `sums` is ready."""
    hop = v.fft.size // OVERLAP
    if v.waiting:
        v.position -= speed * hop * (OVERLAP // 2 - 1)
    for _ in range(1 + v.waiting):
        for channel in range(v.channels):
            analyse(v, v.position + 0.5 * (ratio == 1.0), ratio, channel)
        lock_phases(v.bins, v.fft.size // 2 + 1)
        for channel in range(v.channels):
            synthesise(v, channel)
        v.position = min(max(-1e15, v.position + speed * hop), 1e15)
    v.waiting = v.served = 0


def run_vocoder(step: Step, start: int, end: int, lanes: int) -> None:
    """The inputs are semitones, and then a speed, or for a ring, each channel to shift."""
    v = Vocoder(step.state)
    n = v.fft.size
    for t in range(start, end):
        if v.served == n // OVERLAP:
            semitones = min(max(-MOST_SEMITONES, value(step, 0, t)), MOST_SEMITONES)
            ratio = math.exp(semitones * (math.log(2.0) / 12))
            if v.mask != -1:
                v.position = -max(ratio, 1.0) * (n // 2) - 3 * (ratio != 1.0)
            next_hop(v, value(step, 1, t) if v.mask == -1 else 0.0, ratio)
        for channel in range(v.channels):
            v.out[channel * QUANTUM + t] = v.sums[channel * n + v.served]
        if v.mask != -1:  # frame 0 is always the next to come
            for channel in range(v.channels):
                v.source[(-v.first & v.mask) * v.channels + channel] = value(step, 1 + channel, t)
            v.first -= 1
        v.served += 1


def value(step: Step, port: int, t: int) -> float:
    wire = step.inputs[port].wire
    return wire.data[t * wire.stride]


def stretch_hops(v: Vocoder, out: Floats, speed: Floats, count: int) -> None:
    """For sounds and files, which need no tape."""
    mode = flush_denormals()
    n, hop, channels = v.fft.size, v.fft.size // OVERLAP, v.channels
    for i in range(count):
        next_hop(v, speed[0], 1.0)
        for channel in range(channels):
            for t in range(hop):
                out[(i * hop + t) * channels + channel] = v.sums[channel * n + t]
    restore_denormals(mode)
