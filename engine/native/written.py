"""The part of an `Array` that has been written: a range of rows, and a range of columns."""

from plectra.native.records import Floats

NONE = 2.0**53
"""The start of an empty range, which is beyond any index."""


def span(bounds: Floats, step: int, size: int) -> tuple[int, int]:
    """The start and end of a written range. `bounds[0]` and `bounds[step]` are its extremes."""
    return int(min(bounds[0], size)), int(min(bounds[step] + 1, size))


def columns_of(bounds: Floats, step: int, columns: int) -> tuple[int, int]:
    """The written range of columns, stored after that of rows. A 1-D array has just column 0."""
    return span(bounds + 2 * step, step, columns) if columns > 1 else (0, 1)
