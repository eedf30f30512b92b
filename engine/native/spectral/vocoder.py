"""The phase vocoder (Primer, ch. 14, sections 5 and 6), with no trigonometry.

Each frame is turned so that it carries on from the last. The turn is the phase by which the last
frame differs from one taken a hop before this one. `locking` says which bins share one.
"""

import math

from plectra.native.arrays import clear, copy
from plectra.native.primitives import flush_denormals, load_vector, restore_denormals, total
from plectra.native.records import Floats, Record, Words
from plectra.native.spectral.fft import Transform, forward, inverse
from plectra.native.spectral.locking import Bin, lock_phases
from plectra.native.tape import Step
from plectra.native.target import QUANTUM, VECTOR

OVERLAP = 4
WINDOW_POWER = 1.5
"""The sum of squared Hann windows at that overlap."""
MOST_SEMITONES = 24.0
SETS_TO_AN_OCTAVE = 12
FARTHEST = 1e15
"""In frames: a position is still exact there, and beyond any source."""


class Vocoder(Record):
    out: Floats
    fft: Transform
    places: Words
    """Where the transform leaves each bin."""
    window: Floats
    channels: int
    bins: Bin
    """Of each channel in turn."""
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
    weights: Floats
    choices: Floats
    """The tables of `units.sinc`."""
    stretch: Floats
    """A frame and the hop before it, at the new pitch."""
    nearby: Floats
    """The part of the source that those come from."""


def read(v: Vocoder, frame: int, channel: int) -> float:
    at = (frame - v.first) & v.mask
    return v.source[at * v.channels + channel] if 0 <= at < v.length else 0.0


def held(x: float, most: float) -> float:
    """From -`most` to `most`, with NaN as 0. Places in memory are computed from the result."""
    return 0.0 if math.isnan(x) else min(max(x, -most), most)


def sinc_for(v: Vocoder, ratio: float) -> Floats:
    """Its start, its taps and its fractions."""
    octaves = math.log(max(ratio, 1.0)) / math.log(2.0)
    return v.choices + 3 * math.ceil(SETS_TO_AN_OCTAVE * octaves - 1e-9)


def take(v: Vocoder, start: float, ratio: float, count: int, channel: int) -> None:
    out, nearby, first = v.stretch, v.nearby, math.floor(start)
    if ratio == 1.0:
        first = math.floor(start + 0.5)
        for i in range(count):
            out[i] = read(v, first + i, channel)
        return
    sinc = sinc_for(v, ratio)
    weights, taps, fractions = v.weights + int(sinc[0]), int(sinc[1]), sinc[2]
    for i in range(int(ratio * count) + taps + 2):
        nearby[i] = read(v, first + 1 - taps // 2 + i, channel)
    for i in range(count):
        position = (start - first) + ratio * i
        at = (position - int(position)) * fractions
        x, row = nearby + int(position), weights + int(at) * taps
        near = far = 0.0 * load_vector(row)
        for k in range(0, taps, VECTOR):
            samples = load_vector(x + k)
            near, far = (
                near + samples * load_vector(row + k),
                far + samples * load_vector(row + (taps + k)),
            )
        out[i] = total(near + (at - int(at)) * (far - near))


def analyse(v: Vocoder, ratio: float, channel: int) -> None:
    """One transform does for two real frames: this one, and the one a hop before it."""
    fft, n, hop = v.fft, v.fft.size, v.fft.size // OVERLAP
    take(v, v.position - ratio * (n // 2 + hop), ratio, n + hop, channel)
    z, window, source = fft.data, v.window, v.stretch
    for i in range(n):
        z[i], z[n + i] = window[i] * source[hop + i], window[i] * source[i]
    forward(fft)
    z, last, places, bins = fft.data, v.spectra + channel * (n + 2), v.places, bins_of(v, channel)
    for k in range(n // 2 + 1):
        i, j, each = places[k], places[(n - k) & (n - 1)], bins[k]
        re, im = z[i] + z[j], z[n + i] - z[n + j]
        before_re, before_im = z[n + i] + z[n + j], z[j] - z[i]
        each.power = power = re * re + im * im
        each.drift_re = last[2 * k] * before_re + last[2 * k + 1] * before_im
        each.drift_im = last[2 * k + 1] * before_re - last[2 * k] * before_im
        each.advance_re = re * before_re + im * before_im
        each.advance_im = im * before_re - re * before_im
        each.speed = math.sqrt(power * (before_re * before_re + before_im * before_im))
        last[2 * k], last[2 * k + 1] = re, im


def bins_of(v: Vocoder, channel: int) -> Bin:
    return v.bins[channel * (v.fft.size // 2 + 1)]


def synthesise(v: Vocoder, channel: int) -> None:
    fft, n, hop = v.fft, v.fft.size, v.fft.size // OVERLAP
    z, frame, places, bins = fft.data, v.spectra + channel * (n + 2), v.places, bins_of(v, channel)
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


def one_hop(v: Vocoder, ratio: float, is_attack: int) -> None:
    """Afterwards the first hop of `sums` is ready."""
    for channel in range(v.channels):
        analyse(v, ratio, channel)
        before = bins_of(v, channel - 1) if channel else Bin(0)
        lock_phases(bins_of(v, channel), before, v.fft.size // 2 + 1, is_attack)
        synthesise(v, channel)


def next_hop(v: Vocoder, speed: float, ratio: float) -> None:
    hop = v.fft.size // OVERLAP
    if v.waiting:
        v.position = held(v.position - speed * hop * (OVERLAP // 2 - 1), FARTHEST)
    for _ in range(1 + v.waiting):
        one_hop(v, ratio, 0)
        v.position = held(v.position + speed * hop, FARTHEST)
    v.waiting = v.served = 0


def run_vocoder(step: Step, start: int, end: int, lanes: int) -> None:
    """The inputs are semitones, and then a speed, or for a ring, each channel to shift."""
    v = Vocoder(step.state)
    n = v.fft.size
    for t in range(start, end):
        if v.served == n // OVERLAP:
            semitones = held(value(step, 0, t), MOST_SEMITONES)
            ratio = math.exp(semitones * (math.log(2.0) / 12))
            if v.mask != -1:
                reach = 0.0 if ratio == 1.0 else sinc_for(v, ratio)[1] / 2 + 1
                v.position = -ratio * (n // 2) - reach
            next_hop(v, held(value(step, 1, t), FARTHEST) if v.mask == -1 else 0.0, ratio)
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


def stretch_hops(v: Vocoder, out: Floats, course: Floats, count: int) -> None:
    """For sounds and files, which need no tape. `course` has a position for each hop, and
    whether an attack is in view."""
    mode = flush_denormals()
    n, hop, channels = v.fft.size, v.fft.size // OVERLAP, v.channels
    for i in range(count):
        v.position = course[2 * i]
        one_hop(v, 1.0, int(course[2 * i + 1]))
        for channel in range(channels):
            for t in range(hop):
                out[(i * hop + t) * channels + channel] = v.sums[channel * n + t]
    restore_denormals(mode)
