"""Adding up a poly's voices, and measuring the energy of each."""

from plectra.graph.arithmetic import anywhere, where
from plectra.native.poly.pool import Pool
from plectra.native.primitives import load_vector, store
from plectra.native.tape import add_across
from plectra.native.target import QUANTUM, VECTOR, WIDTH

LOUDEST = 1e300
"""A voice whose energy reaches this has blown up."""


def collect(pool: Pool, g: int, start: int, end: int) -> bool:
    """Add a group's lanes together, and say whether all were finite."""
    are_finite = True
    for lane in range(0, pool.groups[g].lanes, VECTOR):
        are_finite &= collect_register(pool, g, lane, start, end)
    return are_finite


def collect_register(pool: Pool, g: int, lane: int, start: int, end: int) -> bool:
    group, first = pool.groups[g], g * WIDTH + lane
    gain, slope = load_vector(pool.gain + first), load_vector(pool.slope + first)
    audible, aim = gain > 0, load_vector(pool.aim + first)
    volume = before = load_vector(pool.volume + first)
    # Frames are added to two sums in turn, so that no addition waits for the one before it.
    energy, other = load_vector(pool.energy + first), 0.0 * gain
    is_changing, most = anywhere((slope > 0) | (before != aim)), pool.volume_slope
    for c in range(pool.channels):
        source, stride = group.outputs[c].wire.data + lane, group.outputs[c].wire.stride
        sums = group.sums + c * QUANTUM * VECTOR
        level, volume = gain, before
        # Each case has a loop of its own, as a branch costs as much as the rest of a frame.
        for t in range(start, end if is_changing else start):
            sample = where(audible, load_vector(source + t * stride), 0.0)
            energy, other = other, energy + sample * sample
            level, volume = level - slope, min(max(aim, volume - most), volume + most)
            scale = max(level, 0.0) * volume
            if lane:
                store(sums + t * VECTOR, load_vector(sums + t * VECTOR) + scale * sample)
            else:
                store(sums + t * VECTOR, scale * sample)
        for t in range(start, start if is_changing or lane else end):
            sample = where(audible, load_vector(source + t * stride), 0.0)
            energy, other = other, energy + sample * sample
            store(sums + t * VECTOR, volume * sample)
        for t in range(start, end if lane and not is_changing else start):
            sample = where(audible, load_vector(source + t * stride), 0.0)
            energy, other = other, energy + sample * sample
            store(sums + t * VECTOR, load_vector(sums + t * VECTOR) + volume * sample)
    store(pool.energy + first, energy + other)
    store(pool.volume + first, volume)
    return not anywhere(~(energy + other < LOUDEST))


def add_groups(pool: Pool, first: int, end: int) -> None:
    """Add these groups' sums to the first group's, which ends their quantum.

    They are added in a fixed order, so that rounding does not depend on the order of events.
    """
    into = pool.groups.sums
    for g in range(first, end):
        more = pool.groups[g].sums
        for i in range(0, pool.channels * QUANTUM * VECTOR if g else 0, VECTOR):
            store(into + i, load_vector(into + i) + load_vector(more + i))
        pool.groups[g].done = 0


def deliver(pool: Pool) -> None:
    """Make the poly's output, once all groups have been added."""
    into = pool.groups.sums
    for c in range(pool.channels):
        outlet = pool.outlets[c]
        if pool.top:
            add_across(outlet.buffer, into + c * QUANTUM * VECTOR)
            outlet.data, outlet.stride = outlet.buffer, 1
        else:
            outlet.data, outlet.stride = outlet.buffer + QUANTUM, 0
            outlet.data[0] = 0.0
