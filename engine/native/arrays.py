"""Copying and clearing runs of floats."""

from plectra.native.primitives import load_vector, store
from plectra.native.records import Floats
from plectra.native.target import VECTOR


def copy(into: Floats, source: Floats, count: int) -> None:
    """From the front, so the target may overlap the source from below."""
    whole = count - count % VECTOR
    for i in range(0, whole, VECTOR):
        store(into + i, load_vector(source + i))
    for i in range(whole, count):
        into[i] = source[i]


def clear(data: Floats, count: int) -> None:
    for i in range(count):
        data[i] = 0.0
