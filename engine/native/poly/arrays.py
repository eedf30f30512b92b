"""The `Array` fields of the units in a voice, as voices start, end and change lanes."""

from plectra.native.poly.pool import Pool
from plectra.native.records import Floats, Words
from plectra.native.target import WIDTH
from plectra.native.written import NONE, columns_of, span

AT_LEISURE = 1 << 14
"""How many values of a free voice's array are reset each time the voices are packed."""
ALL = 1 << 62


def restore(pool: Pool, v: int, most: int) -> None:
    """Reset what a voice has written in its arrays, up to about `most` values in each."""
    for n in range(pool.array_count):
        array = pool.arrays[n]
        at = v // WIDTH * array.group_step + v % WIDTH
        written, columns, stride = array.written + at, array.columns, array.stride
        top, bottom = span(written, WIDTH, array.rows)
        left, right = columns_of(written, WIDTH, columns)
        if (bottom - top) * (right - left) <= most:
            written[0] = written[2 * WIDTH] = NONE
            written[WIDTH] = written[3 * WIDTH] = -1.0
        elif bottom - top > right - left:
            written[0] = bottom = top + 1 + most // (right - left)
        else:
            written[2 * WIDTH] = right = left + 1 + most // (bottom - top)
        bottom, right = min(bottom, array.rows), min(right, columns)
        if right - left == columns:  # then the rows are one run
            top, bottom, left, right = 0, 1, top * columns, bottom * columns
        data, values, step = Floats(array.addresses[at]), array.values, array.values_step
        for i in range(top, bottom):
            for k in range(i * columns + left, i * columns + right):
                data[k * stride] = values[k * step]


def exchange_arrays(pool: Pool, g: int, a: int, b: int) -> None:
    """Exchange two voices' arrays: the values if they are interleaved, or else the addresses."""
    for n in range(pool.array_count):
        array = pool.arrays[n]
        j, k = g * array.group_step + a, g * array.group_step + b
        addresses, stride = array.addresses, array.stride
        if stride == 1:
            addresses[j], addresses[k] = addresses[k], addresses[j]
            continue
        top, bottom = span(array.written + j, WIDTH, array.rows)
        start, end = span(array.written + k, WIDTH, array.rows)
        x, y = Words(addresses[j]), Words(addresses[k])
        for i in range(min(top, start) * array.columns, max(bottom, end) * array.columns):
            x[i * stride], y[i * stride] = y[i * stride], x[i * stride]
