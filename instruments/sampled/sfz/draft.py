"""A zone's values and modulators, while they are being made from a region's opcodes."""

from plectra.graph.zones import Curve, Modulator
from plectra.instruments.sampled.sfz.regions import SfzRegion
from plectra.instruments.sampled.sfz.routes import Route
from plectra.instruments.sampled.values import DEFAULTS


class ZoneDraft:
    """In its methods, a `target` is one of the zone's values, and `scale` turns the opcode's unit
    into the target's."""

    def __init__(self, region: SfzRegion, routes: dict[str, list[Route]]) -> None:
        self.region, self.routes = region, routes
        self.values: dict[str, float] = {}
        self.modulators: list[Modulator] = []

    def is_used(self, opcode: str) -> bool:
        """Whether it is not 0, or can be moved from there."""
        return bool(self.region[opcode] or any(x.amount for x in self.routes.get(opcode, ())))

    def set(self, opcode: str, target: str, scale: float = 1) -> None:
        """Give the target the opcode's value, and its routes."""
        if (value := scale * self.region[opcode]) != DEFAULTS.get(target, 0):
            self.values[target] = value
        self.move(opcode, target, scale)

    def move(self, opcode: str, target: str, scale: float = 1) -> None:
        """Give the target only the opcode's routes."""
        for route in self.routes.get(opcode, ()):
            self.add(target, scale * route.amount, *route.curves)
            self.lag(target, route.lag)

    def add(self, target: str, amount: float, *curves: Curve) -> None:
        if amount:
            self.modulators.append(Modulator(target, amount, curves))

    def scale_gain(self, amount: float, *curves: Curve) -> None:
        self.modulators.append(Modulator("gain", amount, curves, multiplies=True))

    def lag(self, target: str, seconds: float) -> None:
        """A value has one lag, which is the longest of its routes'."""
        if seconds > self.values.get(f"{target}_lag", 0):
            self.values[f"{target}_lag"] = seconds
