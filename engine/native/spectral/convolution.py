"""Convolution with no latency, by overlap-save.

The unit applies the first DIRECT taps itself. All later taps meet only samples that are at least
so old, so their share of the next DIRECT samples can be computed ahead: directly up to tap SHORT,
and from there by three stages of the FFT. Each stage takes the taps from its own block size on, so
a block's result is first needed just when the block is complete.

A response has its first SHORT taps, and then the spectrum of each block of taps.
"""

from plectra.native.arrays import clear, copy
from plectra.native.primitives import load_vector, store
from plectra.native.records import Floats
from plectra.native.spectral.fft import GAP, irfft, rfft, room_for
from plectra.native.target import VECTOR

DIRECT, SHORT, LONG = 8, 64, 4096
GROWTH = 8
"""Each stage's blocks are so many times as long as the last one's. Reading the spectra of many
blocks takes longer than the FFTs of a further stage."""


def parts_of(taps: int, block: int) -> int:
    """The stage with blocks of this size has so many of them, for a response of so many taps."""
    return ((taps if block == LONG else min(taps, GROWTH * block)) - 1) // block


def stage_size(block: int, parts: int) -> int:
    """A stage has its input and its output of two blocks each, a sum of spectra, a spare one, and
    a ring of those of the last blocks."""
    return 4 * block + (2 + parts) * room_for(block) if parts else 0


def convolve_ahead(
    recent: Floats,
    ahead: Floats,
    stages: Floats,
    response: Floats,
    twiddles: Floats,
    taps: int,
    clock: int,
) -> None:
    """This runs each time that DIRECT more samples have come, and `clock` counts them all.

    `recent` has the last short block of input and the present one. `ahead` gets the output of the
    present one, but for the share of the first taps.
    """
    filled = clock % SHORT
    if not filled:
        next_block(recent, ahead, stages, response + SHORT, twiddles, taps, clock)
    for t in range(filled, filled + DIRECT, VECTOR):
        x = recent + (SHORT + t)
        a = b = c = d = 0.0 * load_vector(response)  # so that no product waits for the last
        for k in range(SHORT - 1, DIRECT, -4):
            a = a + response[k] * load_vector(x + -k)
            b = b + response[k - 1] * load_vector(x + (1 - k))
            c = c + response[k - 2] * load_vector(x + (2 - k))
            d = d + response[k - 3] * load_vector(x + (3 - k))
        store(ahead + t, load_vector(ahead + t) + (a + b) + (c + d))


def next_block(
    recent: Floats,
    ahead: Floats,
    stages: Floats,
    spectra: Floats,
    twiddles: Floats,
    taps: int,
    clock: int,
) -> None:
    copy(recent, recent + SHORT, SHORT)
    clear(ahead, SHORT)
    block = SHORT
    while block <= LONG and block < taps:
        parts = parts_of(taps, block)
        advance(recent, ahead, stages, spectra, twiddles, block, parts, clock)
        stages, spectra = stages + stage_size(block, parts), spectra + parts * room_for(block)
        block *= GROWTH


def advance(
    x: Floats,
    y: Floats,
    stage: Floats,
    spectra: Floats,
    twiddles: Floats,
    block: int,
    parts: int,
    clock: int,
) -> None:
    """A stage takes a short block from `x`, and adds its share of the next one to `y`."""
    room, result, total = room_for(block), stage + 2 * block, stage + 4 * block
    spare, ring = total + room, total + 2 * room
    count, before = (clock - SHORT) // block, (clock - SHORT) & (block - SHORT)
    filled, newest = before + SHORT, count % parts
    copy(stage + (block + before), x, SHORT)
    # The older blocks are added a few at a time, which spreads the load.
    for age in range(1 + (parts - 1) * before // block, 1 + (parts - 1) * filled // block):
        place = newest - age if age <= newest else newest - age + parts
        add_product(total, ring + place * room, spectra + age * room, block)
    if filled == block:
        rfft(ring + newest * room, stage, spare, twiddles, 2 * block)
        add_product(total, ring + newest * room, spectra, block)
        irfft(result, total, spare, twiddles, 2 * block)
        copy(stage, stage + block, block)
        clear(total, room)
        filled = 0
    for t in range(SHORT):
        y[t] += result[block + filled + t]


def add_product(total: Floats, x: Floats, h: Floats, block: int) -> None:
    for re in range(0, block + 1, VECTOR):
        im = re + block + GAP
        x_re, x_im = load_vector(x + re), load_vector(x + im)
        h_re, h_im = load_vector(h + re), load_vector(h + im)
        store(total + re, load_vector(total + re) + x_re * h_re - x_im * h_im)
        store(total + im, load_vector(total + im) + x_re * h_im + x_im * h_re)
