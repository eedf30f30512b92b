"""Transfer functions on the unit circle, from coefficients or from difference equations.

Each gives H and the group delay in samples, at angles in radians a sample. At a pole H is infinite.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from plectra.analysis.effects import Section
from plectra.analysis.equations import INPUT, DelayTap, Equations
from plectra.errors import PatchError
from plectra.graph.nodes import Floats, components

FADED = 1e-10
"""A response has ended when it is this far below its peak."""
LEAST_SIZE, FINE_SIZE, MOST_SIZE = 1 << 13, 1 << 16, 1 << 20
"""Points round the circle. A pole on it has no width, so there the grid is just a fine one."""
MOST_IN_LOOP = 200
"""States in one loop, whose equations are solved together at each frequency."""
MOST_NUMBERS = 1 << 21
"""So many are held at a time."""


def _size_for(frames: float) -> int:
    return max(LEAST_SIZE, 1 << (2 * round(frames)).bit_length())


class Cascade(NamedTuple):
    """Ratios of polynomials, in series."""

    sections: list[Section]

    def grid(self) -> tuple[int, Any, Floats]:
        """How many points round the circle resolve it, and its values up to Nyquist."""
        orders = [a for _, a in self.sections if len(a) > 1]
        radii = (abs(np.roots(a)).max() if len(a) < MOST_IN_LOOP else 1.0 for a in orders)
        radius, length = max(radii, default=0.0), sum(len(b) + len(a) - 1 for b, a in self.sections)
        ringing = math.log(FADED) / math.log(radius) if 0 < radius < 1 - 1e-9 else FINE_SIZE / 4
        size = _size_for(length + (min(ringing, MOST_SIZE / 4) if radius else 0))
        return size, *self._product(lambda rows: np.fft.rfft(rows, size))

    def at(self, angles: Floats) -> tuple[Any, Floats]:
        def transform(rows: Floats) -> Any:
            turns = -1j * np.arange(rows.shape[1])
            return np.transpose([rows @ np.exp(turns * each) for each in angles])

        return self._product(transform)

    @np.errstate(all="ignore")
    def _product(self, transform: Any) -> tuple[Any, Floats]:
        values: Any = 1.0
        delay: Any = 0.0
        for section in self.sections:
            (b, b_moment), (a, a_moment) = (transform(_with_moments(x)) for x in section)
            values, delay = values * b / a, delay + (b_moment / b - a_moment / a).real
        return _tidied(values, delay)


def _with_moments(taps: Floats) -> Floats:
    """Σ n·h[n]·z⁻ⁿ over Σ h[n]·z⁻ⁿ has the group delay as its real part."""
    return np.stack([taps, np.arange(len(taps)) * taps])


def _tidied(values: Any, delay: Floats) -> tuple[Any, Floats]:
    is_finite = np.isfinite(values)
    return np.where(is_finite, values, np.inf), np.where(np.isfinite(delay), delay, np.nan)


class System:
    """Difference equations, solved a loop at a time. A delay of any length is one power of z."""

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self.loops = list(components([INPUT], lambda key: [x for x, _, _ in self._terms(key)]))
        self.widest = max(map(len, self.loops))
        if self.widest > MOST_IN_LOOP:
            raise PatchError(
                f"frequency_response: a loop has {self.widest} states, and the most is "
                f"{MOST_IN_LOOP}"
            )

    def grid(self) -> tuple[int, Any, Floats]:
        lags = (max((x for _, x, _ in self._terms(key)), default=0) for key in self.equations)
        size = min(max(_size_for(4 * sum(lags)), FINE_SIZE), MOST_SIZE)
        return size, *self.at(np.linspace(0, np.pi, size // 2 + 1))

    @np.errstate(all="ignore")
    def at(self, angles: Floats) -> tuple[Any, Floats]:
        step = max(MOST_NUMBERS // (len(self.equations) + self.widest**2), 1)
        pieces = [self._solve(angles[i : i + step]) for i in range(0, len(angles), step)]
        values, moments = np.concatenate(pieces, axis=1)
        return _tidied(values, (moments / values).real)

    def _terms(self, key: Any) -> Iterator[tuple[Any, int, float]]:
        """Each equation that one reads, how many samples ago, and with what weight."""
        for term, weight in self.equations[key].items():
            if isinstance(term, DelayTap):
                yield DelayTap(term.line, 1), term.ago, weight
            elif term != INPUT:
                yield term, 1, weight

    def _solve(self, angles: Floats) -> Any:
        """The transforms of h[n] and of n·h[n]."""
        found: dict[Any, tuple[Any, Any]] = {}
        turn = np.exp(-1j * angles)
        for loop in self.loops:
            index, shape = {key: i for i, key in enumerate(loop)}, (len(angles), len(loop))
            given, moment = np.zeros((2, *shape, 1), complex)
            inner, lagged = np.zeros((2, *shape, len(loop)), complex)
            for key, i in index.items():
                given[:, i] = self.equations[key].get(INPUT, 0.0)
                for other, ago, weight in self._terms(key):
                    factor = weight * (turn if ago == 1 else np.exp(-1j * ago * angles))
                    if other in index:
                        inner[:, i, index[other]] += factor
                        lagged[:, i, index[other]] += ago * factor
                    else:
                        given[:, i, 0] += factor * found[other][0]
                        moment[:, i, 0] += factor * (ago * found[other][0] + found[other][1])
            inverse = _inverse(np.eye(len(loop)) - inner)
            given = inverse @ given
            moment = inverse @ (moment + lagged @ given)
            found |= {key: (given[:, i, 0], moment[:, i, 0]) for key, i in index.items()}
        return np.array(found[INPUT])


def _inverse(matrices: Any) -> Any:
    """NaN for those that have none."""
    if matrices.shape[1] == 1:
        return 1 / matrices
    is_singular = (np.linalg.slogdet(matrices)[0] == 0)[:, None, None]
    inverses = np.linalg.inv(np.where(is_singular, np.eye(matrices.shape[1]), matrices))
    return np.where(is_singular, np.nan, inverses)
