"""Which lanes of a group are computed, and the state that each holds."""

from plectra.native.poly.pool import FREE, Pool, Row, Voice
from plectra.native.records import Floats, Words, slots
from plectra.native.target import HALF, QUARTER, WIDTH

VOICE_SIZE = len(slots(Voice))


def lanes_for(pool: Pool, lane: int) -> int:
    """How many must be computed, for this one to be."""
    return max(WIDTH if lane >= HALF else HALF if lane >= QUARTER else QUARTER, pool.least_lanes)


def close_up(pool: Pool, g: int) -> None:
    """Move voices down into free lanes, where fewer lanes are then computed."""
    group, voices = pool.groups[g], pool.voices[g * WIDTH]
    enough, vacant = lanes_for(pool, group.sounding - 1), 0
    for lane in range(enough, group.lanes):
        if voices[lane].state != FREE:
            if pool.least_lanes > QUARTER:  # its lanes can tell what is beside them
                return
            while voices[vacant].state != FREE:
                vacant += 1
            exchange_voices(pool, g, lane, vacant)
    group.lanes = enough


def exchange_voices(pool: Pool, g: int, a: int, b: int) -> None:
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
    for i in range(pool.row_count):
        row = pool.rows[i]
        for j in range(row.count):
            row.data[g * row.stride + j * WIDTH + lane] = row.first
    pool.notes += 1
    for i in range(pool.seed_count):
        row = pool.seeds[i]
        Words(row.data)[g * row.stride + lane] = scramble(row.stream + scramble(pool.notes)) | 1


def scramble(x: int) -> int:
    """The output function of SplitMix64, on signed words."""
    x = (x ^ ((x >> 30) & 0x3FFFFFFFF)) * -0x40A7B892E31B1A47
    x = (x ^ ((x >> 27) & 0x1FFFFFFFFF)) * -0x6B2FB644ECCEEE15
    return x ^ ((x >> 31) & 0x1FFFFFFFF)
