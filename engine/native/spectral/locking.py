"""Which bins of the phase vocoder are turned as one.

Bins that hold one partial must be, or they drift apart and cancel. Bins that hold two must not be,
or both are pulled out of tune, and close partials share a hill of the spectrum. They are told apart
by whether they have lately advanced in phase alike. So are the same bins of two channels, which
keeps a sound in its place between them.
"""

import math

from plectra.native.records import Record

MEMORY = 0.9
"""This share of what is known of two bins is left after a hop."""
LEAST_AGREEMENT = 0.97
"""Two neighbours are turned as one if the mean cosine between their advances is above this."""
STRONG = 0.03
"""A bin with less than this share of its peak's power is on a partial's skirt, and holds none."""
CROWDED = 40
"""Above this bin, near 900 Hz, the notes of a chord have a hill each. Splitting hills there would
only blur voices and noise."""
LEAST_AGREEMENT_ACROSS, MOST_DETUNE = 0.97, 0.001
"""Two channels must agree as closely, and their mean frequencies may differ by this ratio."""
RISE = 2.0
"""A bin whose power an attack multiplies by this keeps the phase that it has in the source."""


class Bin(Record):
    re: float
    im: float
    power: float
    calm: float
    """This was its power before the attack."""
    drift_re: float
    drift_im: float
    """The drift is the last frame, over one taken a hop before this one."""
    advance_re: float
    advance_im: float
    """The advance is this frame, over that one."""
    speed: float
    """This is the size of the advance."""
    turn_re: float
    turn_im: float
    accord: float
    """This is above 0 if it has lately advanced as the bin below has."""
    across_re: float
    across_im: float
    across_size: float
    """These sum over time its advance over that in the channel before."""


class Peer(Record):
    """A channel needs this much of the same bin in the channel before it."""

    advance_re: float
    advance_im: float
    speed: float
    turn_re: float
    turn_im: float


def tell_next(peers: Peer, bins: Bin, count: int) -> None:
    for k in range(count):
        peer, each = peers[k], bins[k]
        peer.advance_re, peer.advance_im, peer.speed = each.advance_re, each.advance_im, each.speed
        peer.turn_re, peer.turn_im = each.turn_re, each.turn_im


def compare(bins: Bin, before: Peer, count: int) -> None:
    """`before` is the channel before, if there is one."""
    for k in range(1, min(count, CROWDED)):
        each, below = bins[k], bins[k - 1]
        along = each.advance_re * below.advance_re + each.advance_im * below.advance_im
        accord = MEMORY * each.accord + (along - LEAST_AGREEMENT * each.speed * below.speed)
        each.accord = accord if abs(accord) < math.inf else 0.0
    for k in range(count if before else 0):
        each, other = bins[k], before[k]
        re = each.advance_re * other.advance_re + each.advance_im * other.advance_im
        im = each.advance_im * other.advance_re - each.advance_re * other.advance_im
        size = MEMORY * each.across_size + each.speed * other.speed
        if size < math.inf:
            each.across_re, each.across_im = (
                MEMORY * each.across_re + re,
                MEMORY * each.across_im + im,
            )
            each.across_size = size


def lock_phases(bins: Bin, before: Peer, count: int, is_attack: int) -> None:
    """Each hill, from one valley to the next, takes the turn of its peak. Where a strong bin on its
    side is at odds with the one above it on the slope, the rest of that side follows that bin."""
    compare(bins, before, count)
    start = 0
    while start < count:
        peak = start
        while peak + 1 < count and bins[peak + 1].power > bins[peak].power:
            peak += 1
        end = peak + 1
        while end < count and bins[end].power <= bins[end - 1].power:
            end += 1
        lead(bins[peak], before, peak, count, is_attack)
        strong = STRONG * bins[peak].power
        for k in range(start, end - 1):
            own, upper = (peak - 1 - (k - start), peak - (k - start)) if k < peak else (k + 1, k)
            if bins[max(own, upper)].accord < 0 and bins[own].power > strong:
                lead(bins[own], before, own, count, is_attack)
            else:
                bins[own].turn_re, bins[own].turn_im = bins[upper].turn_re, bins[upper].turn_im
        start = end
    for k in range(0 if is_attack else count):
        bins[k].calm = bins[k].power


def lead(each: Bin, before: Peer, k: int, count: int, is_attack: int) -> None:
    re = each.turn_re * each.drift_re - each.turn_im * each.drift_im
    im = each.turn_re * each.drift_im + each.turn_im * each.drift_re
    size = math.sqrt(re * re + im * im)
    is_struck = is_attack != 0 and each.power > RISE * each.calm
    if is_struck or not (0.0 < size < math.inf and 0 < k < count - 1):
        each.turn_re, each.turn_im = 1.0, 0.0
    elif bool(before) and is_shared(each, k):
        each.turn_re, each.turn_im = before[k].turn_re, before[k].turn_im
    else:
        each.turn_re, each.turn_im = re / size, im / size


def is_shared(each: Bin, k: int) -> bool:
    """A bin may hold the same partial as in the channel before. It advances by k quarter turns."""
    is_close = abs(each.across_im) < MOST_DETUNE * (math.pi / 2) * k * each.across_re
    return is_close and each.across_re > LEAST_AGREEMENT_ACROSS * each.across_size
