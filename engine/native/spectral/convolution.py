"""Convolution with no latency, by overlap-save.

The first taps are applied directly. Each stage takes the taps from its own block size on, so a
block's result is first needed just when the block is complete.
"""

from plectra.native.arrays import clear, copy
from plectra.native.primitives import load_vector, store
from plectra.native.records import Floats, Record
from plectra.native.spectral.fft import Transform, forward, inverse
from plectra.native.tape import Step
from plectra.native.target import VECTOR

HEAD = 64
"""How many taps are applied directly, which is also the first stage's block."""


class Stage(Record):
    fft: Transform
    parts: int
    responses: Floats
    spectra: Floats
    """Of the last `parts` blocks of input, as a ring."""
    newest: int
    window: Floats
    """The last block of input, and the one being filled."""
    filled: int
    total: Floats
    summed: int
    """How many of the older blocks are in `total`. They are added a few at a time."""
    result: Floats


class Convolver(Record):
    out: Floats
    head: Floats
    stages: Stage
    stage_count: int


def run_convolver(step: Step, start: int, end: int, lanes: int) -> None:
    convolver, wire = Convolver(step.state), step.inputs.wire
    first, head = convolver.stages, convolver.head
    while start < end:
        count, out = min(end - start, HEAD - first.filled), convolver.out + start
        recent = first.window + HEAD + first.filled
        clear(out, count)
        for s in range(convolver.stage_count):
            stage = convolver.stages[s]
            window, result = stage.window + stage.fft.size // 2, stage.result
            for t in range(count):
                window[stage.filled + t] = wire.data[(start + t) * wire.stride]
                out[t] += result[stage.filled + t]
        for t in range(0, count, VECTOR):
            samples = load_vector(out + t)
            for k in range(HEAD):
                samples = samples + head[k] * load_vector(recent + (t - k))
            store(out + t, samples)
        for s in range(convolver.stage_count):
            advance(convolver.stages[s], count)
        start += count


def advance(stage: Stage, count: int) -> None:
    fft, size, block = stage.fft, stage.fft.size, stage.fft.size // 2
    stage.filled += count
    while stage.summed < (stage.parts - 1) * stage.filled // block:
        add_product(stage, (stage.newest - stage.summed) % stage.parts, stage.summed + 1)
        stage.summed += 1
    if stage.filled == block:
        copy(fft.data, stage.window, size)
        clear(fft.data + size, size)
        forward(fft)
        stage.newest = (stage.newest + 1) % stage.parts
        copy(stage.spectra + 2 * size * stage.newest, fft.data, 2 * size)
        add_product(stage, stage.newest, 0)
        copy(fft.data, stage.total, 2 * size)
        inverse(fft)
        copy(stage.result, fft.data + block, block)
        copy(stage.window, stage.window + block, block)
        clear(stage.total, 2 * size)
        stage.filled = stage.summed = 0


def add_product(stage: Stage, block: int, part: int) -> None:
    n, total = stage.fft.size, stage.total
    x, h = stage.spectra + 2 * n * block, stage.responses + 2 * n * part
    for i in range(0, n, VECTOR):
        x_re, x_im = load_vector(x + i), load_vector(x + n + i)
        h_re, h_im = load_vector(h + i), load_vector(h + n + i)
        store(total + i, load_vector(total + i) + x_re * h_re - x_im * h_im)
        store(total + n + i, load_vector(total + n + i) + x_re * h_im + x_im * h_re)
