"""Feedback filters from a specification (Primer, ch. 13), by SciPy."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from plectra.design.bands import Band, checked_bands
from plectra.errors import PatchError
from plectra.graph.mistakes import shown
from plectra.graph.nodes import Floats

KINDS = {"butterworth": "butter", "chebyshev": "cheby1", "elliptic": "ellip"}
MOST_POLES = 100


@dataclass(frozen=True, eq=False)
class FeedbackDesign:
    """A filter that `feedback_filter` designed for the sample rate `rate`.

    Pass its `sections` to `sos`. `order` is the number of its poles.
    """

    sections: Floats
    order: int
    bands: tuple[Band, ...]
    rate: float


def feedback_filter(
    bands: Iterable[Band], rate: float = 48000, *, kind: str = "elliptic"
) -> FeedbackDesign:
    """The "butterworth", "chebyshev" or "elliptic" filter of least order within the bands.

    They are two or three level bands that pass and stop in turn. One that stops has gain 0.

    >>> feedback_filter([Band(0, 4800, 1, 0.01), Band(7200, 24000, 0, 0.001)]).order
    6
    """
    from scipy import signal

    found = sorted(checked_bands(bands, rate, "feedback_filter"), key=lambda band: band.low)
    if kind not in KINDS:
        raise PatchError(
            f"feedback_filter: kind must be one of {', '.join(KINDS)}, got {shown(kind)}"
        )
    is_level = all(
        np.ndim(band.gain) == np.ndim(band.ripple) == 0 and not band.curve for band in found
    )
    passes = [band.gain != 0 for band in found]
    if not is_level or len(found) not in (2, 3) or not all(np.diff(passes)):
        raise PatchError(
            "feedback_filter: give two or three level bands that pass and stop in turn; "
            "meteor takes any shape"
        )
    limits = np.array([band._limits(band.low) for band in found])
    floor, top = limits[passes, 0].max(), limits[passes, 1].min()
    leak = limits[np.logical_not(passes), 1].min()
    edges = np.array([[band.low, band.high] for band in found]).ravel()[1:-1]
    is_passed = np.repeat(passes, 2)[1:-1]
    if not (0 < leak < floor < top and np.diff([0, *edges, rate / 2]).min() > 0):
        raise PatchError(
            "feedback_filter: the specification is impossible: each band needs a ripple above 0, a "
            "width and a gap to the next, and the bands that pass need a gain in common"
        )
    decibels = 20 * np.log10([top / floor, top / leak])
    arguments = edges[is_passed].squeeze(), edges[~is_passed].squeeze(), *decibels
    ask = {"butter": signal.buttord, "cheby1": signal.cheb1ord, "ellip": signal.ellipord}
    order = int(ask[KINDS[kind]](*arguments, fs=rate)[0]) * (len(found) - 1)
    if order > MOST_POLES:
        raise PatchError(
            f"feedback_filter: that needs {order} poles, more than {MOST_POLES}. Widen the gap, "
            'allow more ripple, or use kind="elliptic"'
        )
    sections = signal.iirdesign(*arguments, ftype=KINDS[kind], output="sos", fs=rate)
    sections[0, :3] *= top
    return FeedbackDesign(sections, order, tuple(found), rate)
