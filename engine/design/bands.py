"""What a filter must do."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from itertools import combinations
from typing import Any

import numpy as np

from plectra.errors import PatchError
from plectra.graph.limits import Limit, apart, number, numbers_of
from plectra.graph.mistakes import shown


@dataclass(frozen=True)
class Band:
    """From `low` to `high` Hz, the response must be within `ripple` of `gain`.

    Either of those may be a pair, for a limit that slopes from one edge to the other: in a straight
    line, or with `slope="db"` in equal ratios. With `hug` the response may touch the limits, and
    the margin is sought in the other bands. `curve` is "convex" (like a bowl) or "concave".
    """

    low: float
    high: float
    gain: float | tuple[float, float]
    ripple: float | tuple[float, float]
    _: KW_ONLY
    slope: str = "linear"
    hug: bool = False
    curve: str | None = None

    def __post_init__(self) -> None:
        number(self.low, "Band", "low", Limit(least=0, measure="Hz"))
        number(self.high, "Band", "high", Limit(least=self.low, measure="Hz"))
        if self.slope not in ("linear", "db"):
            raise PatchError(f'Band: slope must be "linear" or "db", got {shown(self.slope)}')
        if self.curve not in (None, "convex", "concave"):
            raise PatchError(f'Band: curve must be "convex" or "concave", got {shown(self.curve)}')
        for name in "gain", "ripple":
            ends = numbers_of(getattr(self, name), "Band", name, "a number or a pair")
            if len(ends) > 2:
                raise PatchError(
                    f"Band: {name} must be a number or a pair, got {len(ends)} numbers"
                )
            if self.slope == "db" and ends[0] != ends[-1]:
                Limit(above=0, measure="to slope in dB").check(ends, "Band", name)
        Limit(least=0).check(ends, "Band", "ripple")

    def _limits(self, freqs: Any) -> tuple[Any, Any]:
        """The lower and upper limits at some frequencies in the band."""
        share = (np.asarray(freqs) - self.low) / ((self.high - self.low) or 1)

        def along(value: Any) -> Any:
            start, end = np.resize(np.asarray(value, float), 2)
            in_ratios = self.slope == "db" and start != end
            return start * (end / start) ** share if in_ratios else start + (end - start) * share

        return along(self.gain) - along(self.ripple), along(self.gain) + along(self.ripple)


def checked_bands(bands: Iterable[Band], rate: float, unit: str) -> tuple[Band, ...]:
    found = tuple(bands)
    number(rate, unit, "rate", Limit(above=0, measure="Hz"))
    if not found or not all(isinstance(each, Band) for each in found):
        raise PatchError(f"{unit}: bands must be a list of at least one Band")
    for i, band in enumerate(found):
        if band.high > rate / 2:
            end, nyquist = apart(band.high, rate / 2)
            raise PatchError(f"{unit}: band {i} ends at {end} Hz, past Nyquist at {nyquist}")
    for (i, a), (j, b) in combinations(enumerate(found), 2):
        if max(a.low, b.low) <= min(a.high, b.high):
            shared = np.linspace(max(a.low, b.low), min(a.high, b.high), 33)
            (a_low, a_high), (b_low, b_high) = a._limits(shared), b._limits(shared)
            gap = np.maximum(a_low - b_high, b_low - a_high)
            if gap.max() > 0:
                raise PatchError(
                    f"{unit}: the specification is impossible: at {shared[gap.argmax()]:g} Hz the "
                    f"limits of bands {i} and {j} are {gap.max():.3g} apart. Leave them a gap"
                )
    return found
