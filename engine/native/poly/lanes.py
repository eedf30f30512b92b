"""Which lanes of a group are computed, and the state that each holds."""

from plectra.native.poly.arrays import ALL, AT_LEISURE, exchange_arrays, restore
from plectra.native.poly.pool import FREE, Pool, Row, VoiceState
from plectra.native.records import Floats, Words, slots
from plectra.native.target import HALF, QUARTER, WIDTH

VOICE_SIZE = len(slots(VoiceState))


def lanes_for(pool: Pool, lane: int) -> int:
    """How many lanes of a group must be computed to include this lane."""
    return max(WIDTH if lane >= HALF else HALF if lane >= QUARTER else QUARTER, pool.least_lanes)


def close_up_groups(pool: Pool) -> None:
    for g in range(pool.top):
        close_up(pool, g)
    while pool.top and not pool.groups[pool.top - 1].sounding:
        pool.top -= 1


def close_up(pool: Pool, g: int) -> None:
    """Pack the sounding voices into the lowest lanes, so that fewer lanes are computed."""
    group, voices = pool.groups[g], pool.voices[g * WIDTH]
    for lane in range(WIDTH if pool.array_count else 0):
        if voices[lane].state == FREE:  # so that little is left to do when a note starts
            restore(pool, g * WIDTH + lane, AT_LEISURE)
    enough, vacant = lanes_for(pool, group.sounding - 1), 0
    for lane in range(enough, group.lanes):
        if voices[lane].state != FREE:
            if pool.least_lanes > QUARTER:  # the random numbers depend on the lanes
                return
            while voices[vacant].state != FREE:
                vacant += 1
            exchange_voices(pool, g, lane, vacant)
    group.lanes = enough


def exchange_voices(pool: Pool, g: int, a: int, b: int) -> None:
    exchange_arrays(pool, g, a, b)
    exchange_rows(pool.rows, pool.row_count, g, a, b)
    exchange_rows(pool.seeds, pool.seed_count, g, a, b)
    exchange_rows(pool.carried, pool.carried_count, g, a, b)
    for i in range(VOICE_SIZE):
        exchange(Floats(pool.voices[g * WIDTH]) + i, a * VOICE_SIZE, b * VOICE_SIZE)


def exchange_rows(rows: Row, count: int, g: int, a: int, b: int) -> None:
    for i in range(count):
        for j in range(rows[i].count):
            exchange(rows[i].data + (g * rows[i].stride + j * WIDTH), a, b)


def exchange(row: Floats, a: int, b: int) -> None:
    words = Words(row)
    words[a], words[b] = words[b], words[a]


def reset(pool: Pool, g: int, lane: int) -> None:
    """Give one lane of every unit its first state."""
    restore(pool, g * WIDTH + lane, ALL)
    for i in range(pool.row_count):
        row = pool.rows[i]
        for j in range(row.count):
            row.data[g * row.stride + j * WIDTH + lane] = row.first
    pool.notes += 1
    revise(pool, g * WIDTH + lane)
    for i in range(pool.seed_count):
        row = pool.seeds[i]
        Words(row.data)[g * row.stride + lane] = scramble(row.stream + scramble(pool.notes)) | 1


def revise(pool: Pool, v: int) -> None:
    """Say that a lane has a new note, or new values for `note.value`. Settled steps then run."""
    pool.revisions += 1
    pool.revision[v] = pool.revisions


def scramble(x: int) -> int:
    """The output function of SplitMix64, on signed words."""
    x = (x ^ ((x >> 30) & 0x3FFFFFFFF)) * -0x40A7B892E31B1A47
    x = (x ^ ((x >> 27) & 0x1FFFFFFFFF)) * -0x6B2FB644ECCEEE15
    return x ^ ((x >> 31) & 0x1FFFFFFFF)
