"""A zone's values and modulators, while they are being made from a region's opcodes."""

from plectra.graph.zones import Curve, Modulator
from plectra.instruments.sampled.sfz.regions import SfzRegion
from plectra.instruments.sampled.sfz.routes import Route
from plectra.instruments.sampled.values import DEFAULTS

MOST_LAGS = 16
"""In one region. Any more of its controllers are not smoothed."""


class ZoneDraft:
    """In its methods, a `target` is one of the zone's values, and `scale` turns the opcode's unit
    into the target's."""

    def __init__(self, region: SfzRegion, routes: dict[str, list[Route]]) -> None:
        self.region, self.routes = region, routes
        self.values: dict[str, float] = {}
        self.modulators: list[Modulator] = []
        self._lags = 0

    def is_used(self, opcode: str) -> bool:
        """Whether it is not 0, or can be moved from there."""
        return bool(self.region[opcode] or any(x.amount for x in self.routes.get(opcode, ())))

    def set(self, opcode: str, target: str, scale: float = 1) -> None:
        """Give the target the opcode's value, and its routes."""
        if (value := scale * self.region[opcode]) != DEFAULTS.get(target, 0):
            self.values[target] = value
        self.move(opcode, target, scale)

    def move(self, opcode: str, target: str, scale: float = 1) -> None:
        """Give the target only the opcode's routes. They multiply the gain, and add to all else."""
        for amount, curves, seconds in self.routes.get(opcode, ()):
            if seconds > 0 and amount and self._lags < MOST_LAGS:
                self._lags += 1
                self.add(lag := f"lag{self._lags}", 1, *curves)
                self.values |= {f"{lag}_seconds": seconds, f"{lag}_to_{target}": scale * amount}
                if target == "gain":
                    self.values[f"{lag}_scales_gain"] = 1
            elif target == "gain":
                self.scale_gain(scale * amount, *curves)
            else:
                self.add(target, scale * amount, *curves)

    def add(self, target: str, amount: float, *curves: Curve) -> None:
        if amount:
            self.modulators.append(Modulator(target, amount, curves))

    def scale_gain(self, amount: float, *curves: Curve) -> None:
        self.modulators.append(Modulator("gain", amount, curves, multiplies=True))
