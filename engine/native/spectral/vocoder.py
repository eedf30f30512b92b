"""The phase vocoder (Primer, ch. 14, sections 5 and 6), with no trigonometry.

Each frame is turned so that it carries on from the last. The turn is the phase by which the last
frame differs from one taken a hop before this one. `locking` says which bins share one.

The work on one channel has an `excerpt` of its source, which is a frame and the hop before it. It
adds a frame to `sums`, whose first hop is then ready.
"""

import math

from plectra.native.primitives import flush_denormals, load_vector, restore_denormals, total
from plectra.native.records import Floats
from plectra.native.spectral.fft import GAP, room_for, transform
from plectra.native.spectral.locking import Bin, Peer, lock_phases, tell_next
from plectra.native.spectral.stft import slide, synthesise
from plectra.native.target import VECTOR

OVERLAP = 4
NO_RING = -1


def take(out: Floats, source: Floats, length: int, mask: int, first: int, count: int) -> None:
    """This copies so many frames, with silence beyond the source. `mask` wraps round a ring."""
    for i in range(count):
        at = (first + i) & mask
        out[i] = source[at] if 0 <= at < length else 0.0


def resample(
    out: Floats,
    source: Floats,
    start: float,
    step: float,
    count: int,
    weights: Floats,
    sinc: int,
    taps: int,
    fractions: float,
) -> None:
    """This is `SincReader.filtered` for a run of frames, with its taps side by side in lanes."""
    for i in range(count):
        position = start + step * i
        at = (position - int(position)) * fractions
        x, row = source + int(position), weights + (sinc + int(at) * taps)
        near = far = 0.0 * load_vector(row)
        for k in range(0, taps, VECTOR):
            samples = load_vector(x + k)
            near, far = (
                near + samples * load_vector(row + k),
                far + samples * load_vector(row + (taps + k)),
            )
        out[i] = total(near + (at - int(at)) * (far - near))


def measure(
    bins: Bin, excerpt: Floats, work: Floats, twiddles: Floats, window: Floats, n: int
) -> None:
    """One transform does for two real frames: this one, and the one a hop before it."""
    hop, imag = n // OVERLAP, n + GAP
    for i in range(n):
        work[i], work[imag + i] = window[i] * excerpt[hop + i], window[i] * excerpt[i]
    z = transform(work, work + room_for(n), twiddles, n)
    for k in range(n // 2 + 1):
        j, each = (n - k) & (n - 1), bins[k]
        re, im = z[k] + z[j], z[imag + k] - z[imag + j]
        before_re, before_im = z[imag + k] + z[imag + j], z[j] - z[k]
        each.power = power = re * re + im * im
        each.drift_re = each.re * before_re + each.im * before_im
        each.drift_im = each.im * before_re - each.re * before_im
        each.advance_re = re * before_re + im * before_im
        each.advance_im = im * before_re - re * before_im
        each.speed = math.sqrt(power * (before_re * before_re + before_im * before_im))
        each.re, each.im = re, im


def vocode(
    sums: Floats,
    bins: Bin,
    excerpt: Floats,
    work: Floats,
    twiddles: Floats,
    windows: Floats,
    size: int,
    peers: Peer,
    slot: int,
    channel: int,
    channels: int,
    is_attack: int,
) -> None:
    """This is one hop of one channel. Each leaves its phases in a slot of `peers` for the next."""
    count, imag = size // 2 + 1, size // 2 + GAP
    peers = peers[slot * count]
    measure(bins, excerpt, work, twiddles, windows, size)
    lock_phases(bins, peers if channel else Peer(0), count, is_attack)
    if channel < channels - 1:
        tell_next(peers, bins, count)
    for k in range(count):
        each = bins[k]
        work[k] = each.re * each.turn_re - each.im * each.turn_im
        work[imag + k] = each.re * each.turn_im + each.im * each.turn_re
    slide(sums, size, size // OVERLAP)
    synthesise(sums, work, work + room_for(size // 2), twiddles, windows, size)


def stretch_hops(
    out: Floats,
    source: Floats,
    course: Floats,
    sums: Floats,
    bins: Bin,
    work: Floats,
    twiddles: Floats,
    windows: Floats,
    peers: Peer,
    size: int,
    channels: int,
    length: int,
    hops: int,
) -> None:
    """This is for sounds and files, which need no tape. It takes each channel's arrays in turn.

    `course` has the first frame of each hop's excerpt, and whether an attack is in view.
    """
    mode, hop, excerpt = flush_denormals(), size // OVERLAP, work + 2 * room_for(size)
    for i in range(hops):
        first, is_attack = int(course[2 * i]), int(course[2 * i + 1])
        for c in range(channels):
            y, own = sums + c * size, bins[c * (size // 2 + 1)]
            take(excerpt, source + c * length, length, NO_RING, first, size + hop)
            vocode(y, own, excerpt, work, twiddles, windows, size, peers, 0, c, channels, is_attack)
            for t in range(hop):
                out[(i * hop + t) * channels + c] = y[t]
    restore_denormals(mode)
