"""The memory of the units that work through the FFT."""

from typing import Any

import numpy as np

from plectra.graph.nodes import Block, Floats
from plectra.native import records
from plectra.native.spectral.convolution import HEAD, Convolver, Stage, run_convolver
from plectra.native.spectral.fft import Transform
from plectra.native.spectral.locking import Bin
from plectra.native.spectral.vocoder import OVERLAP, Vocoder, run_vocoder
from plectra.native.target import QUANTUM, VECTOR
from plectra.plan import framing
from plectra.plan.memory.arena import Arena
from plectra.units.sinc import kernels

BLOCKS = (HEAD, 2048)
RING_FRAMES = 8
"""Two octaves up, a frame and the one before it span five."""
LONGEST_SINC = 256
"""Taps, at that pitch."""


def _floats(arena: Arena, values: Any) -> records.Floats:
    """An array's copy, or so many zeros."""
    is_count = isinstance(values, int)
    array, address = arena.array((values + VECTOR,) if is_count else values.shape)
    array[...] = 0.0 if is_count else values
    return records.Floats(address)


def bit_reversal(size: int) -> Any:
    order = np.zeros(1, np.int64)
    while len(order) < size:
        order = np.concatenate([2 * order, 2 * order + 1])
    return order


def transform(arena: Arena, size: int) -> Transform:
    fft = arena.record(Transform)
    fft.size, fft.stages = size, size.bit_length() - 1
    stages = np.arange(fft.stages)[:, None]
    angles = 2 * np.pi / size * (np.arange(size // 2) >> stages << stages)
    fft.twiddles = _floats(arena, np.hstack([np.cos(angles), np.sin(angles)]))
    fft.data, fft.spare = _floats(arena, 2 * size), _floats(arena, 2 * size)
    return fft


def convolver(arena: Arena, taps: Floats) -> Convolver:
    made = arena.record(Convolver)
    made.out, made.head = _floats(arena, QUANTUM), _floats(arena, np.pad(taps, (0, HEAD))[:HEAD])
    made.stages = arena.record(Stage, len(BLOCKS))
    for block, end in zip(BLOCKS, (*BLOCKS[1:], None), strict=True):
        own, size = taps[block:end], 2 * block
        if len(own) or block == HEAD:
            stage = made.stages[made.stage_count]
            made.stage_count += 1
            stage.fft, stage.parts = transform(arena, size), max(-(-len(own) // block), 1)
            parts = np.pad(own, (0, stage.parts * block - len(own))).reshape(-1, block)
            spectra = np.fft.fft(parts, size)[:, bit_reversal(size)] / size
            stage.responses = _floats(arena, np.hstack([spectra.real, spectra.imag]))
            stage.spectra = _floats(arena, 2 * size * stage.parts)
            stage.window, stage.total, stage.result = (
                _floats(arena, n) for n in (size, 2 * size, block)
            )
    return made


def vocoder(arena: Arena, rate: int, channels: int, times: int = 1) -> Vocoder:
    """One with no source yet, and a frame so many `times` the usual."""
    made, size = arena.record(Vocoder), times * framing.frame_size(rate)
    made.fft, made.channels = transform(arena, size), channels
    places, address = arena.array((size,), np.int64)
    places[:] = bit_reversal(size)
    made.places, made.window = records.Words(address), _floats(arena, np.hanning(size + 1)[:-1])
    bins, address = arena.array((channels, size // 2 + 1), records.dtype_of(Bin))
    bins["turn_re"], made.bins, made.stretch = 1, Bin(address), _floats(arena, 2 * size)
    made.spectra, made.sums = _floats(arena, channels * (size + 2)), _floats(arena, channels * size)
    made.out = _floats(arena, channels * QUANTUM)
    made.mask, made.served, made.waiting = -1, size // OVERLAP, OVERLAP - 1
    return made


def words_for(node: Block, rate: int) -> float:
    """About how much memory a block will take, without making anything."""
    frames = len(node.table) * rate / (node.table.rate or rate) if node.table else 0
    if node.method == "convolve":  # a tap has four words in `responses`, and four in `spectra`
        sizes = [2 * block for block in BLOCKS if block == HEAD or frames > block]
        return 8 * frames + sum(size * (size.bit_length() + 8) for size in sizes)
    size = framing.for_shift(framing.lowest_shift(node.inputs[0])) * framing.frame_size(rate)
    bins = records.size_of(Bin) / records.WORD * size / 2
    return node.channels * (bins + 2 * size + (frames or RING_FRAMES * size))


def prepare(node: Block, arena: Arena, rate: int) -> tuple[Any, Convolver | Vocoder]:
    """A block's native function and its record."""
    if node.method == "convolve":
        return run_convolver, convolver(arena, node.table._at_rate(rate)[0])
    lowest = framing.lowest_shift(node.inputs[0])
    frames = node.table._at_rate(rate).T if node.table else None
    times = framing.for_shift(lowest)
    if frames is not None:
        times = framing.for_sound(framing.reader(frames), rate, lowest)
    made = vocoder(arena, rate, node.channels, times)
    arena.kept.append(kernels())
    made.weights, made.choices = (
        records.Floats(kernels()[name]._columns.ctypes.data) for name in ("weights", "choices")
    )
    made.nearby = _floats(arena, RING_FRAMES * made.fft.size + LONGEST_SINC)
    if frames is not None:
        made.source, made.length = _floats(arena, frames), len(frames)
    else:
        made.length = max(RING_FRAMES * made.fft.size, 4 * LONGEST_SINC)
        made.source = _floats(arena, made.length * node.channels)
        made.mask, made.waiting = made.length - 1, 0
    return run_vocoder, made
