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
    """Each case has a loop of its own, as a branch costs as much as the rest of a frame.

    Channels that are one signal with different steady weights have its energy measured once.
    """
    group, first = pool.groups[g], g * WIDTH + lane
    gain, slope = load_vector(pool.gain + first), load_vector(pool.slope + first)
    audible, aim = gain > 0, load_vector(pool.aim + first)
    volume = before = load_vector(pool.volume + first)
    # Frames are added to two sums in turn, so that no addition waits for the one before it.
    energy, one, other = load_vector(pool.energy + first), 0.0 * gain, 0.0 * gain
    is_changing, most, measured = anywhere((slope > 0) | (before != aim)), pool.volume_slope, 0
    for c in range(pool.channels):
        wire, weights = group.outputs[c].wire, group.outputs[pool.channels + c].wire
        source, stride, weight = wire.data + lane, wire.stride, load_vector(weights.data + lane)
        sums = group.sums + c * QUANTUM * VECTOR
        earlier, spacing = sums if lane else pool.zeros, VECTOR if lane else 0
        if is_changing or weights.stride:
            level, volume, one, other, measured = gain, before, 0.0 * gain, 0.0 * gain, 0
            for t in range(start, end):
                sample = where(audible, load_vector(source + t * stride), 0.0)
                weight = load_vector(weights.data + (t * weights.stride + lane))
                weight = where(audible, weight, 0.0)
                one, other = other, one + (weight * sample) * (weight * sample)
                level, volume = level - slope, min(max(aim, volume - most), volume + most)
                scale = max(level, 0.0) * volume * weight
                store(sums + t * VECTOR, load_vector(earlier + t * spacing) + scale * sample)
            energy = energy + (one + other)
            continue
        weight = where(audible, weight, 0.0)
        scale = volume * weight
        if int(wire) != measured:
            one, other, measured = 0.0 * gain, 0.0 * gain, int(wire)
            for t in range(start, end):
                sample = where(audible, load_vector(source + t * stride), 0.0)
                one, other = other, one + sample * sample
                store(sums + t * VECTOR, load_vector(earlier + t * spacing) + scale * sample)
        elif not lane or anywhere(scale != 0):  # as a send is often shut
            for t in range(start, end):
                sample = where(audible, load_vector(source + t * stride), 0.0)
                store(sums + t * VECTOR, load_vector(earlier + t * spacing) + scale * sample)
        energy = energy + weight * weight * (one + other)
    store(pool.energy + first, energy)
    store(pool.volume + first, volume)
    return not anywhere(~(energy < LOUDEST))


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
