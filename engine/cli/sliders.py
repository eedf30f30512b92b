"""A param as the panel moves it: on a track from 0 to 1."""

import math
from typing import NamedTuple

from plectra import Player


class Slider(NamedTuple):
    name: str
    value: float
    low: float
    high: float
    is_log: bool

    @property
    def share(self) -> float:
        scale = math.log if self.is_log else float
        low, high, value = scale(self.low), scale(self.high), scale(self.value)
        return (value - low) / (high - low) if high > low else 0.0

    def at(self, share: float) -> float:
        low, high, share = self.low, self.high, min(max(share, 0), 1)
        value = low * (high / low) ** share if self.is_log else low + (high - low) * share
        return min(max(value, low), high)


def sliders_of(live: Player) -> list[Slider]:
    """Their ends stand around the default where a param has none."""
    sliders = []
    for name, param in live.params.items():
        is_log, default, reach = param.scale == "log", param.default, abs(param.default) or 1.0
        low, high = (default / 8, default * 8) if is_log else (default - reach, default + reach)
        low = param.low if math.isfinite(param.low) and (param.low > 0 or not is_log) else low
        high = param.high if math.isfinite(param.high) else high
        # A swap can carry a value of 0 over to a param that now has a log scale.
        value = low if is_log and param <= 0 else float(param)
        sliders.append(Slider(name, value, low, high, is_log))
    return sliders
