"""METEOR: feedforward filters by linear programming (Primer, ch. 12).

A symmetric filter's response is a sum of cosines, so each limit at each frequency is a linear
constraint. The program is solved on a coarse grid, the worst points between are added, and it is
solved again until there are none.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from plectra.design.bands import Band, checked_bands
from plectra.errors import PatchError
from plectra.graph.limits import Limit, whole
from plectra.graph.mistakes import shown
from plectra.graph.nodes import Floats

COARSE, FINE = 2, 24
"""Grid points for each tap, over the whole band from 0 to the rate's half."""
TOLERANCE = 1e-4
"""Of a ripple: how near the greatest margin is near enough, and how close a hug is."""
ROUNDS = 25
MAX_LENGTH = 401
EDGE_TOLERANCE = 2e-7
"""Of the rate."""


@dataclass(frozen=True, eq=False)
class FirDesign:
    """A FIR filter that `meteor` designed for the sample rate `rate`. Pass its `taps` to `fir`.

    `margin` is the least distance between the response and the limits of the bands, not counting
    bands with `hug=True`. `bands` are those that were asked for, with any edge that `push` moved
    in its new place.
    """

    taps: Floats
    margin: float
    bands: tuple[Band, ...]
    rate: float


def _fit(bands: tuple[Band, ...], rate: float, length: int) -> FirDesign:
    """The design with the greatest margin, or else an upper bound on it, which is negative."""
    from scipy.optimize import linprog

    delays = (length - 1) / 2 - np.arange((length + 1) // 2)
    is_pushed = [not band.hug and np.max(band.ripple) > 0 for band in bands]
    is_pushed = is_pushed if any(is_pushed) else [np.max(band.ripple) > 0 for band in bands]
    scales = [float(np.max(band.ripple)) or 1e-3 for band in bands]
    unit = min((s for s, pushed in zip(scales, is_pushed, strict=True) if pushed), default=1.0)

    def grid(band: Band, density: int) -> Floats:
        count = 5 + int(2 * density * length * (band.high - band.low) / rate)
        return np.linspace(band.low, band.high, count if band.high > band.low else 1)

    def constraints(i: int, freqs: Floats, side: int) -> tuple[Any, Any]:
        """Rows of A x <= b for the upper limit (1), the lower (-1) or the curve (0)."""
        band, cosines = bands[i], np.cos(2 * np.pi / rate * np.outer(freqs, delays))
        if not side:
            bending = cosines * (delays / length) ** 2 * (1 if band.curve == "convex" else -1)
            return np.c_[bending / scales[i], np.zeros(len(freqs))], np.zeros(len(freqs))
        room = 0 if is_pushed[i] or not np.max(band.ripple) else 2 * TOLERANCE
        rows = np.c_[side * cosines, np.full(len(freqs), unit * is_pushed[i])]
        return rows / scales[i], side * band._limits(freqs)[side > 0] / scales[i] - room

    kinds = [(i, side) for i, band in enumerate(bands) for side in (1, -1, 0) if side or band.curve]
    active = [constraints(i, grid(bands[i], COARSE), side) for i, side in kinds]
    fine = [(grid(bands[i], FINE), i, side) for i, side in kinds]
    most = 100 * max(1, *(float(np.abs(band.gain).max()) for band in bands))
    bounds = [(-most, most)] * len(delays) + [(None, 1)]
    for _ in range(ROUNDS):
        rows, limits = (np.concatenate(each) for each in zip(*active, strict=True))
        result = linprog(np.r_[np.zeros(len(delays)), -1], rows, limits, bounds=bounds)
        if result.x is None:  # the hugged limits cannot be met even on their own
            loose = tuple(
                replace(band, hug=False, ripple=np.max(band.ripple) or 1e-9) for band in bands
            )
            missed = min(_fit(loose, rate, length).margin, -1e-12) if loose != bands else -np.inf
            return FirDesign(np.zeros(length), missed, bands, rate)
        x, worst, shortfall = result.x, 0.0, 0.0
        for freqs, i, side in fine if x[-1] >= 0 else ():
            rows, limits = constraints(i, freqs, side)
            rows, limits = constraints(i, _peaks(freqs, rows @ x - limits), side)
            excess = rows @ x - limits
            active.append((rows[excess > 0], limits[excess > 0]))
            worst = max(worst, excess.max())
            shortfall = max(shortfall, excess.max() * scales[i] * is_pushed[i] * abs(side))
        margin = x[-1] * unit - shortfall
        if x[-1] < 0 or (worst < TOLERANCE and (margin >= 0 or worst < 1e-7)):
            break
    taps = np.r_[x[:-1], np.zeros(length // 2)] / 2
    return FirDesign(taps + taps[::-1], float(margin), bands, rate)


def _peaks(freqs: Floats, values: Floats) -> Floats:
    """Both ends, and the top of a parabola through each local maximum."""
    a, b, c = values[:-2], values[1:-1], values[2:]
    at = np.flatnonzero((b > a) & (b >= c))
    shift = 0.5 * (a - c)[at] / (a - 2 * b + c)[at]
    return np.r_[freqs[0], np.interp(at + 1 + shift, np.arange(len(freqs)), freqs), freqs[-1]]


def _estimate(bands: tuple[Band, ...], rate: float) -> int:
    """Kaiser's rule of thumb for the length, at the hardest gap between bands: Eq. 6.2."""
    lengths = [1.0]
    for a, b in pairwise(sorted(bands, key=lambda band: band.low)):
        (a_low, a_high), (b_low, b_high) = a._limits(a.high), b._limits(b.low)
        step = abs(a_low + a_high - b_low - b_high) / 2
        ripple = np.sqrt((a_high - a_low) * (b_high - b_low)) / 2
        if b.low > a.high and step > ripple > 0:
            lengths.append((20 * np.log10(step / ripple) - 13) * rate / (14.6 * (b.low - a.high)))
    return int(max(lengths))


def _impossible(design: FirDesign, advice: str) -> PatchError:
    return PatchError(
        f"meteor: the specification is impossible with {len(design.taps)} taps: the best response "
        f"is at least {-design.margin:.3g} outside its limits. {advice}"
    )


def _shortest(bands: tuple[Band, ...], rate: float, max_length: int) -> FirDesign:
    estimate = _estimate(bands, rate)
    advice = "Widen a gap between bands, allow more ripple, or raise `max_length`"
    if estimate > 1.2 * max_length:
        need = f"It needs about {estimate} taps, and `max_length` is {max_length}. "
        raise _impossible(_fit(bands, rate, min(max_length, 101)), need + advice)
    top = (max_length - 1) // 2
    bad, good, step = -1, min(estimate // 2, top), max(estimate // 20, 2)  # as half lengths
    while (best := _fit(bands, rate, 2 * good + 1)).margin < 0:
        if good == top:
            raise _impossible(best, advice)
        bad, good, step = good, min(good + step, top), 2 * step
    while good - bad > 1:
        middle = max((good + bad) // 2, good - step)
        if (design := _fit(bands, rate, 2 * middle + 1)).margin >= 0:
            best, good = design, middle
        else:
            bad = middle
    return best


def _pushed(best: FirDesign, index: int, edge: str) -> FirDesign:
    bands, rate = best.bands, best.rate
    good, bad = getattr(bands[index], edge), 0.0 if edge == "low" else rate / 2
    while abs(good - bad) > EDGE_TOLERANCE * rate:
        middle = (good + bad) / 2
        moved = (*bands[:index], replace(bands[index], **{edge: middle}), *bands[index + 1 :])
        if (design := _fit(moved, rate, len(best.taps))).margin >= 0:
            best, good = design, middle
        else:
            bad = middle
    return best


def meteor(
    bands: Iterable[Band],
    rate: float = 48000,
    *,
    length: int | None = None,
    push: tuple[int, str] | None = None,
    max_length: int = MAX_LENGTH,
) -> FirDesign:
    """The shortest linear-phase filter of odd length, up to `max_length`, within the bands.

    With `length`, odd or even, the one of that length with the greatest margin. `push=(1, "low")`
    then moves the low edge of band 1 outwards as far as it will go.

    >>> design = meteor([Band(0, 11040, 1, 0.05), Band(12960, 24000, 0, 0.05)])
    >>> len(design.taps)
    31
    """
    found = checked_bands(bands, rate, "meteor")
    if push and not (push[0] in range(len(found)) and push[1] in ("low", "high")):
        raise PatchError(
            f'meteor: push must be a band\'s index and "low" or "high", got {shown(push)}'
        )
    if length is None:
        best = _shortest(found, rate, whole(max_length, "meteor", "max_length", Limit(least=1)))
    else:
        best = _fit(found, rate, whole(length, "meteor", "length", Limit(least=1, most=4096)))
        if best.margin < 0:
            even = "An even length is 0 at Nyquist. " * (length % 2 == 0)
            raise _impossible(best, even + "Leave out `length` to find the shortest that will do")
    return _pushed(best, *push) if push else best
