"""Delays, combs and allpasses (Primer, ch. 4, 6 and 14)."""

import math
from collections.abc import Callable
from typing import Annotated

import numpy as np

from plectra.errors import PatchError
from plectra.graph.arithmetic import anywhere, where
from plectra.graph.bounds import bounds
from plectra.graph.limits import TIME, Limit, Time, number
from plectra.graph.memory import DelayLine
from plectra.graph.mistakes import shown
from plectra.graph.nodes import Apply, ClockValue, Constant, Node, postorder, walk
from plectra.graph.signal import Signal, Value, node_of
from plectra.graph.unit import Unit

LoopTime = Annotated[float, Limit(above=0, least_samples=1, measure="s")]
Gain = Annotated[float, Limit(least=-1, most=1)]
Damping = Annotated[float, Limit(least=0, below=1)]

SNAP = 1e-7
"""Within this many samples of a whole number, a delay is taken to mean that number."""
UNKNOWN_LONGEST = 1.0
MOST_INFERRED = 60.0
FADE = 0.04
"""Seconds, in which a delay that follows the tempo goes over to a new time."""
FASTEST_SWEEP = 0.25
"""Samples in a frame. A time that changes by more has leapt."""
NEARLY_ONE = 1 - 1e-9
MOST_STORED = 8.0
"""Times its input: what an allpass may hold, for a change of its gain to let out."""


def weights(n: float, f: float) -> tuple[float, float, float, float, float]:
    """For a delay of n + f: of the sample being written, and of the four from max(n - 1, 1) ago."""
    cubic = n >= 2
    outer, inner = f * (f - 1) * (1 / 6), (f + 1) * (f - 2) * 0.5
    return (
        where(n == 0, 1 - f, 0.0),
        where(cubic, outer * (2 - f), where(n == 0, f, 1 - f)),
        where(cubic, inner * (f - 1), where(n == 0, 0.0, f)),
        where(cubic, -inner * f, 0.0),
        where(cubic, outer * (f + 1), 0.0),
    )


class Delayed(Unit, role="effect", _is_lanewise=True):
    """A delay line read through Lagrange's cubic, whose gain never passes 1.

    The cubic needs a sample on the near side of the two that the delay lies between. The shortest
    delays have none, and use a straight line.
    """

    past: DelayLine
    between: bool = False
    """Whether this channel, or one beside it, needs more than one sample of its line."""
    now: float = 0.0
    """The weight of the sample being written."""
    w0: float = 0.0
    w1: float = 0.0
    w2: float = 0.0
    w3: float = 0.0
    x1: float = 0.0
    x2: float = 0.0
    x3: float = 0.0
    early: float = 0.0
    """Samples of the delay that have been made before the unit's input."""

    def split(self, seconds: float, shortest: float) -> tuple[float, float]:
        """Whole samples, and the fraction of one."""
        samples = min(max(seconds * self.rate, shortest), self.past.longest - 3) - self.early
        n = math.floor(samples + SNAP)
        return n, where(samples - n < SNAP, 0.0, samples - n)

    def set_delay(self, seconds: float, shortest: float) -> None:
        n, f = self.split(seconds, shortest)
        self.between = anywhere((f > 0) | (n == 0))
        if not anywhere(self.between):
            self.now, self.past.length = 0.0, n
            return
        self.now, self.w0, self.w1, self.w2, self.w3 = weights(n, f)
        self.past.length = n - 1
        _, self.x1, self.x2, self.x3 = self.past.window(n - 1, 4)

    def swept(self, seconds: float, shortest: float) -> tuple[float, float]:
        """For a delay that never rests: the weight of the sample being written, and the rest."""
        n, f = self.split(seconds, shortest)
        now, w0, w1, w2, w3 = weights(n, f)
        x0, x1, x2, x3 = self.past.window(n - 1, 4)
        return now, w3 * x3 + w2 * x2 + w1 * x1 + w0 * x0

    def delayed(self) -> float:
        x0 = self.past.read()
        if not anywhere(self.between):
            return x0
        y = self.w3 * self.x3 + self.w2 * self.x2 + self.w1 * self.x1 + self.w0 * x0
        self.x1, self.x2, self.x3 = x0, self.x1, self.x2
        return y


def line_for(time: Value, longest: float | None, unit: str, argument: str) -> DelayLine:
    """A line long enough for a delay, and for the cubic's far side."""
    node = node_of(time, unit, argument)
    if longest is not None:
        longest = number(longest, unit, "longest", TIME)
        node.check(Limit(most=longest, measure="s, which is `longest`"), unit, argument)
        return DelayLine(longest, samples=3)
    if isinstance(node, Constant):
        return DelayLine(np.maximum(node.values, 0), samples=3)
    bound = bounds(node)[1]
    if bound > MOST_INFERRED:
        least, most = bounds(node, at_defaults=True)
        bound = max(UNKNOWN_LONGEST, 2 * (most if most <= MOST_INFERRED else least))
    return DelayLine(max(bound, 0), samples=3)


def shortened(past: DelayLine) -> tuple[float, Callable[[int], dict[str, int]]]:
    """How a delay gives up some samples, so that the planner can open a feedback loop."""
    return float(past.seconds.min()), lambda samples: {"early": samples}


class Delay(Delayed, _shortened=shortened, _swept=lambda: SweptDelay):
    is_instant: bool = False

    def tune(self, seconds: Time) -> None:
        self.set_delay(seconds, 0.0)
        self.is_instant = self.now > 0

    def tick(self, x: float) -> float:
        self.past.write(x + 0.0)  # not -0, which the cubic of `SweptDelay` would give as 0
        y = self.delayed()
        if anywhere(self.is_instant):  # or a loop through it would wait for x on every frame
            y += self.now * x
        return y


class SweptDelay(Delayed, _shortened=shortened):
    def tick(self, x: float, seconds: Time) -> float:
        self.past.write(x + 0.0)
        now, rest = self.swept(seconds, 0.0)
        return now * x + rest


class Fading(Delayed):
    """A delay line whose time may leap, as that of a beat does when the tempo changes.

    A time that moves slowly is followed. After a leap, the line is read in the old place and in the
    new one, with a crossfade between them. A leap during a crossfade waits for that to end.
    """

    is_new: bool = True
    last: float = 0.0
    behind: float = 0.0
    """The seconds by which the place that is read differs from the time that is asked for."""
    old: float = 0.0
    """The same for the place that is fading out."""
    share: float = 1.0

    def faded(self, seconds: float, shortest: float) -> tuple[float, float]:
        """As `swept`."""
        seconds = where(seconds > 0, min(seconds, self.past.longest / self.rate), 0.0)
        step = where(self.is_new, 0.0, seconds - self.last)
        leap = where(abs(step) * self.rate > FASTEST_SWEEP, step, 0.0)
        behind, self.last, self.is_new = self.behind - leap, seconds, False
        begins = (self.share >= 1) & (behind != 0)
        self.old, self.behind = where(begins, behind, self.old - leap), where(begins, 0.0, behind)
        self.share = where(begins, 0.0, min(self.share + 1 / (FADE * self.rate), 1.0))
        now, rest = self.swept(seconds + self.behind, shortest)
        if anywhere(self.share < 1):
            old_now, old_rest = self.swept(seconds + self.old, shortest)
            left = 1 - self.share * self.share * (3 - 2 * self.share)
            now, rest = now + left * (old_now - now), rest + left * (old_rest - rest)
        return now, rest


class FadingDelay(Fading, _shortened=shortened):
    def tick(self, x: float, seconds: Time) -> float:
        self.past.write(x + 0.0)
        now, rest = self.faded(seconds, 0.0)
        return now * x + rest


def follows_tempo(time: Value, unit: str, argument: str) -> bool:
    return any(isinstance(node, ClockValue) for node in walk(node_of(time, unit, argument)))


def is_swept(time: Value, unit: str, argument: str) -> bool:
    """Whether it comes from a unit that never rests, so that `tune` would run on every frame."""

    def below(node: Node) -> tuple[Node, ...]:
        return () if isinstance(node, Apply) and node.unit._definition.rests else node.inputs

    nodes = postorder([node_of(time, unit, argument)], below)
    units = (node.unit._definition for node in nodes if isinstance(node, Apply))
    return any(not (each.is_stateless or each.rests) for each in units)


def delay(x: Value, seconds: Value, longest: float | None = None) -> Signal:
    """`x`, later by `seconds`. It is interpolated, and exact at whole samples.

    A moving delay is held below `longest`. Without that, the limit is the most that the signal can
    reach, where its params and oscillators tell. Otherwise it is 1 s, or twice what the params'
    defaults give if that is more.

    >>> vibrato = delay(pluck(220), 0.002 + 0.001 * sine(5))
    """
    kind: type[Delayed] = SweptDelay if is_swept(seconds, "delay", "seconds") else Delay
    kind = FadingDelay if follows_tempo(seconds, "delay", "seconds") else kind
    return kind(x, seconds, past=line_for(seconds, longest, "delay", "seconds"))


class Comb(Delayed, _swept=lambda: SweptComb):
    low: float = 0.0
    pole: float = 0.0
    feed: float = 0.0

    def tune(self, delay: LoopTime, gain: Gain, damping: Damping) -> None:
        self.set_delay(delay, 1.0)
        self.set_loss(gain, damping)

    def set_loss(self, gain: float, damping: float) -> None:
        self.pole = min(max(damping, 0.0), NEARLY_ONE)
        self.feed = min(max(gain, -1.0), 1.0) * (1 - self.pole)

    def tick(self, x: float) -> float:
        return self.go_round(x, self.delayed())

    def go_round(self, x: float, old: float) -> float:
        self.low = self.feed * old + self.pole * self.low
        self.past.write(x + self.low)
        return x + self.low


class SweptComb(Comb, _swept=None):
    def tune(self, gain: Gain, damping: Damping) -> None:  # type: ignore[override]
        self.set_loss(gain, damping)

    def tick(self, x: float, delay: LoopTime) -> float:  # type: ignore[override]
        return self.go_round(x, self.swept(delay, 1.0)[1])


class FadingComb(Fading, SweptComb):
    def tick(self, x: float, delay: LoopTime) -> float:  # type: ignore[override]
        return self.go_round(x, self.faded(delay, 1.0)[1])


def comb(
    x: Value, delay: Value, gain: Value, damping: Value = 0, *, longest: float | None = None
) -> Signal:
    """`y = x + gain·LP(y[t-L])`, with `LP = (1 - damping) / (1 - damping·z⁻¹)` (Primer, ch. 6).

    It resonates at the multiples of `1 / delay`. A negative gain is the closed pipe, an octave
    lower with odd harmonics only. `longest` is as for `delay`.

    >>> echoes = comb(pluck(330, decay=0.3), 0.25, 0.6, damping=0.3)
    """
    kind = SweptComb if is_swept(delay, "comb", "delay") else Comb
    kind = FadingComb if follows_tempo(delay, "comb", "delay") else kind
    return kind(x, delay, gain, damping, past=line_for(delay, longest, "comb", "delay"))


class InverseComb(Delayed):
    def tune(self, delay: Time) -> None:
        self.set_delay(delay, 0.0)

    def tick(self, x: float, gain: float) -> float:
        self.past.write(x)
        return x - gain * (self.delayed() + self.now * x)


def inverse_comb(x: Value, delay: Value, gain: Value, *, longest: float | None = None) -> Signal:
    """`y = x - gain·x[t-L]`: notches at the multiples of `1 / delay` (Primer, ch. 4).

    >>> jet = inverse_comb(noise(), 0.003 + 0.002 * sine(0.2), 0.9)
    """
    return InverseComb(x, gain, delay, past=line_for(delay, longest, "inverse_comb", "delay"))


class Allpass(Delayed):
    """Its line would hold up to 1 / (1 - |gain|) times `x`. So near a gain of 1 it is sent less."""

    gain: float = 0.0
    send: float = 0.0
    back: float = 0.0

    def tune(self, delay: LoopTime, gain: Annotated[float, Limit(above=-1, below=1)]) -> None:
        self.set_delay(delay, 1.0)
        self.gain = min(max(gain, -NEARLY_ONE), NEARLY_ONE)
        self.send = min(MOST_STORED * (1 - abs(self.gain)), 1.0)
        self.back = (1 - self.gain) * (1 + self.gain) / self.send

    def tick(self, x: float) -> float:
        old = self.delayed()
        self.past.write(self.send * x - self.gain * old)
        return self.gain * x + self.back * old


def allpass(x: Value, delay: Value, gain: Value, *, longest: float | None = None) -> Signal:
    """`(z⁻ᴸ + gain) / (1 + gain·z⁻ᴸ)`: echoes that colour no frequency (Primer, ch. 14).

    >>> smeared = allpass(impulse(), 0.006, 0.7)
    """
    return Allpass(x, delay, gain, past=line_for(delay, longest, "allpass", "delay"))


class FirstOrder(Unit, role="filter"):
    """(z⁻¹ + a) / (1 + az⁻¹): ch. 6, Eq. 6.6."""

    a: float = 0.0
    a1: float = 0.0
    x1: float = 0.0
    y1: float = 0.0

    def tune(self, samples: Annotated[float, Limit(least=0)]) -> None:
        d = min(max(samples, 0.0), 1e6)
        self.a = (1 - d) / (1 + d)  # Eq. 7.10

    def tick(self, x: float) -> float:
        # A pole that leapt to and fro between the ends of the circle would pile its output up.
        pole = where(self.a * self.a1 < -0.5, 0.0, -self.a)
        self.y1 = self.a * x + (pole * self.y1 + self.x1)  # a phaser waits for x, stage by stage
        self.x1, self.a1 = x, self.a
        return self.y1


class SecondOrder(Unit, role="filter"):
    """(z⁻² + bz⁻¹ + a) / (1 + bz⁻¹ + az⁻²): ch. 6, Problem 9.

    It is a lattice of two rotations, which stays bounded when the delay moves.
    """

    k1: float = 0.0
    c1: float = 0.0
    k2: float = 0.0
    c2: float = 0.0
    inner: float = 0.0
    outer: float = 0.0

    def tune(self, samples: Annotated[float, Limit(least=1)]) -> None:
        d = min(max(samples, 1.0), 1e3)
        a, b = (2 - d) * (1 - d) / ((2 + d) * (1 + d)), 2 * (2 - d) / (1 + d)
        self.k1, self.k2 = b / (1 + a), a
        self.c1 = math.sqrt(max(1 - self.k1**2, 0.0))
        self.c2 = math.sqrt(1 - a * a)

    def tick(self, x: float) -> float:
        forward = self.c2 * x - self.k2 * self.outer
        y = self.k2 * x + self.c2 * self.outer
        self.outer = self.k1 * forward + self.c1 * self.inner
        self.inner = self.c1 * forward - self.k1 * self.inner
        return y


def fractional_delay(x: Value, samples: Value, order: int = 1) -> Signal:
    """The allpass that delays low frequencies by `samples`, as tunes a string (Primer, ch. 6).

    It is most accurate when `samples` is near `order`, which is 1 or 2.

    >>> later = fractional_delay(noise(), 0.5)
    """
    if order not in (1, 2):
        raise PatchError(f"fractional_delay: order must be 1 or 2, got {shown(order)}")
    return (FirstOrder if order == 1 else SecondOrder)(x, samples)
