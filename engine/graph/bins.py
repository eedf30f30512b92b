"""The spectrum that a `Spectral` unit is given."""

from collections.abc import Iterator
from typing import Any

from plectra.graph.memory import only_in_a_kernel


class Bins:
    """The complex bins that `Spectral.frame` is given, from 0 Hz up to half the rate.

    `bins[k]` reads or sets one, and `k` is rounded down and held inside. `len(bins)` counts them,
    `for z in bins` reads each in turn, and `bins[10:] = 0` sets a run of them to one number.
    """

    def __len__(self) -> int:
        raise only_in_a_kernel("len")

    def __iter__(self) -> Iterator[complex]:
        raise only_in_a_kernel("a loop over bins")

    def __getitem__(self, index: float) -> complex:
        raise only_in_a_kernel("indexing")

    def __setitem__(self, index: float | slice, value: complex) -> None:
        raise only_in_a_kernel("indexing")


def bins_in(array: Any, size: int) -> Bins:
    """This views an array that `rfft` has filled as the bins of so many samples."""
    raise only_in_a_kernel("bins_in")


def expect_nothing(unit: object, result: object) -> None:
    """A unit does not compile unless this result of its `frame` is None."""
    raise only_in_a_kernel("expect_nothing")
