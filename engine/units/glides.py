"""Controls without their steps, for what would click if its pitch or its loss jumped."""

from plectra.graph.arithmetic import where
from plectra.graph.nodes import Apply, Constant, Node, Pick, Stack, postorder
from plectra.graph.signal import Signal
from plectra.graph.unit import Unit

QUICKEST = 0.001
"""In seconds: the time constant of each of a glide's three poles."""
LAP_SHARE = 0.25
"""Of a period: the time constant for a low pitch. A string's wave is then stretched nearly evenly,
where a quicker glide would put a crease in it."""
ARRIVED = 1e-8
"""A gap that is too small to click, even as the seconds of a delay."""
FARTHEST = 1e12
"""Stands in for infinity, from which no glide would come back."""
LOWEST = 8.0
"""In Hz: a little under MIDI's lowest key."""


class Settling(Unit, rests=True, role="filter", _settles=True, _is_lanewise=True):
    """A unit that is steady soon after its arguments are, and so for most of a note."""


class Glide(Settling, output=lambda x: x):
    """Three one-poles in a row, which start at `x` and land on it exactly.

    With fewer, the slope or the curvature of a wave would jump. They never overshoot.
    """

    is_new: bool = True
    goal: float = 0.0
    first: float = 0.0
    second: float = 0.0
    third: float = 0.0

    def aim(self, goal: float) -> None:
        self.goal = goal
        self.arrive(self.is_new)
        self.is_new = False

    def arrive(self, is_there: bool) -> None:
        self.first = where(is_there, self.goal, self.first)
        self.second = where(is_there, self.goal, self.second)
        self.third = where(is_there, self.goal, self.third)

    def follow(self, seconds: float) -> float:
        goal, share = self.goal, 1 / (1 + seconds * self.rate)
        self.first += share * (goal - self.first)
        self.second += share * (self.first - self.second)
        self.third += share * (self.second - self.third)
        gaps = abs(goal - self.first) + abs(goal - self.second) + abs(goal - self.third)
        self.arrive(gaps < ARRIVED)
        return self.third

    def tune(self, x: float) -> None:
        self.aim(min(max(x, -FARTHEST), FARTHEST))

    def tick(self) -> float:
        return self.follow(QUICKEST)


class Slur(Glide, output=lambda x: (min(x.low, 0), max(-x.low, x.high, LOWEST))):
    """A frequency whose period glides, as the length of a string does under a finger."""

    freq: float = 0.0

    def tune(self, x: float) -> None:
        self.freq = x
        self.aim(1 / min(max(abs(x), LOWEST), FARTHEST))

    def tick(self) -> float:
        period = self.follow(max(LAP_SHARE * max(self.first, self.third), QUICKEST))
        return where(period == self.goal, self.freq, 1 / period)


def may_step(signal: Signal) -> bool:
    """Whether it is anything but arithmetic on constants and on `Settling` units."""

    def is_arithmetic(node: Node) -> bool:
        is_stateless = isinstance(node, Apply) and node.unit._definition.is_stateless
        return is_stateless or isinstance(node, Constant | Stack | Pick)

    nodes = postorder([signal._node], lambda node: node.inputs if is_arithmetic(node) else ())
    sources = (node for node in nodes if not is_arithmetic(node))
    return not all(isinstance(x, Apply) and issubclass(x.unit, Settling) for x in sources)


def glided(x: Signal) -> Signal:
    """`x`, with each step spread over about 5 ms."""
    return Glide(x) if may_step(x) else x


def slurred(freq: Signal) -> Signal:
    """`freq`, with each step spread over about 5 ms, or a period and a half if that is longer."""
    return Slur(freq) if may_step(freq) else freq
