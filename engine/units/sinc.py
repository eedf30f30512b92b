"""The windowed sinc, from which every lowpass filter of the built-in units is made."""

from collections.abc import Callable

import numpy as np

from plectra.graph.nodes import Floats

Window = Callable[[Floats], Floats]
"""A window is a function of the height of a semicircle, which is 1 in its middle and 0 at its
ends."""


def kaiser(beta: float) -> Window:
    """Kaiser's window. A greater `beta` gives a deeper stopband and a wider transition."""
    return lambda height: np.i0(beta * height) / np.i0(beta)


def windowed_sinc(away: Floats, width: float, reach: float, window: Window) -> Floats:
    """The weights at these distances from the middle of a lowpass filter, where the weight is 1.

    The zeros are `width` apart, so the cutoff is Nyquist over `width`. The window ends at `reach`.
    """
    height = np.sqrt(np.maximum(1 - (away / reach) ** 2, 0))
    return np.sinc(away / width) * window(height)
