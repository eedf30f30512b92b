"""A FIR filter for several frames at once, which then share the load of each weight."""

from plectra.native.arrays import copy
from plectra.native.oversampling import move
from plectra.native.primitives import load, load_vector, store
from plectra.native.records import Floats
from plectra.native.tape import Step, store_rows
from plectra.native.target import QUANTUM, VECTOR, WIDTH


def run_fir(step: Step, start: int, end: int, lanes: int) -> None:
    """`settings` has an even `count` of weights, for the oldest sample first.

    `state` has a row for each but the last, and then the quantum's own rows.
    """
    wire, rows, weights, count = step.inputs.wire, step.state, Floats(step.settings), step.count
    width = 1 if lanes == 1 else WIDTH
    into, source = rows + (count - 1 + start) * width, wire.data + start * wire.stride
    if lanes == 1 and wire.stride == 1:
        copy(into, source, end - start)
    else:
        move(into, width, source, wire.stride, end - start, lanes)
    step.data, step.stride = step.buffer, width
    if lanes == 1:
        for t in range(0, QUANTUM, WIDTH):
            along(step.buffer + t, rows + t, weights, count)
        copy(rows, rows + QUANTUM, count)
        return
    for lane in range(0, lanes, VECTOR):
        for t in range(start - start % 8, end, 8):
            eight_rows(step.buffer + (t * WIDTH + lane), rows + (t * WIDTH + lane), weights, count)
    if end == QUANTUM:
        move(rows, WIDTH, rows + QUANTUM * WIDTH, WIDTH, count - 1, lanes)


def along(out: Floats, x: Floats, weights: Floats, count: int) -> None:
    """Weights that lie a register apart are taken together, as they share most of their loads."""
    evens = odds = load(x) * 0.0
    whole = count - count % (4 * VECTOR)
    for first in range(0, whole, 4 * VECTOR):
        for k in range(first, first + VECTOR):
            w, row = weights + k, x + k
            evens = evens + w[0] * load(row)
            odds = odds + w[VECTOR] * load(row + VECTOR)
            evens = evens + w[2 * VECTOR] * load(row + 2 * VECTOR)
            odds = odds + w[3 * VECTOR] * load(row + 3 * VECTOR)
    for k in range(whole, count, 2):
        evens, odds = evens + weights[k] * load(x + k), odds + weights[k + 1] * load(x + (k + 1))
    store(out, evens + odds)


def eight_rows(out: Floats, x: Floats, weights: Floats, count: int) -> None:
    """Two weights at a time, so that most rows are loaded once for both."""
    a = b = c = d = e = f = g = h = load_vector(weights) * 0.0
    for k in range(0, count, 2):
        v, w, row = weights[k], weights[k + 1], x + k * WIDTH
        a, last = two_terms(a, load_vector(row), row + WIDTH, v, w)
        b, last = two_terms(b, last, row + 2 * WIDTH, v, w)
        c, last = two_terms(c, last, row + 3 * WIDTH, v, w)
        d, last = two_terms(d, last, row + 4 * WIDTH, v, w)
        e, last = two_terms(e, last, row + 5 * WIDTH, v, w)
        f, last = two_terms(f, last, row + 6 * WIDTH, v, w)
        g, last = two_terms(g, last, row + 7 * WIDTH, v, w)
        h, last = two_terms(h, last, row + 8 * WIDTH, v, w)
    store_rows(out, a, b, c, d)
    store_rows(out + 4 * WIDTH, e, f, g, h)


def two_terms(total: float, older: float, row: Floats, v: float, w: float) -> tuple[float, float]:
    newer = load_vector(row)
    return total + v * older + w * newer, newer
