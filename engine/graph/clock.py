"""The clock of beats, as signals."""

from plectra.graph.limits import Limit
from plectra.graph.nodes import ClockValue
from plectra.graph.origin import caller
from plectra.graph.signal import Signal, Value, node_of


def tempo() -> Signal:
    """The clock's tempo, in beats a minute.

    It follows the `score` that is played, until `bpm` is given or set. With neither it is 120.

    >>> wobble = lowpass(saw(55), 900 + 600 * sine(tempo() / 60))
    """
    return Signal(ClockValue((), 1, False, caller("tempo")))


def beat_clock() -> Signal:
    """The clock's count of beats. It starts at 0, and rises smoothly from one beat to the next.

    Unlike an oscillator at `tempo() / 60`, it is in phase with the loops whenever it is begun.

    >>> pumping = saw(110) * (beat_clock() % 1)
    >>> click = sine(2000) * decay(0.02, trigger=beat_clock() % 1 < 0.5)
    """
    return Signal(ClockValue((), 1, True, caller("beat_clock")))


def beats(n: Value) -> Signal:
    """The seconds that `n` beats last at the clock's tempo.

    A `delay` or a `comb` of this time needs no `longest`, as it is made long enough for 20 bpm.
    When the tempo leaps, it crossfades to its new time, and so does not click.

    >>> echo = delay(pluck(330), beats(3 / 4))
    """
    count = node_of(n, "beats", "n")
    count.check(Limit(least=0), "beats", "n")
    return 60 * Signal(count) / Signal(ClockValue((), 1, False, caller("beats")))
