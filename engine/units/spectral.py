"""Units that work through the FFT (Primer, ch. 8, 9 and 14). They stand outside `poly`'s voices."""

from plectra.errors import PatchError
from plectra.graph.limits import Limit, check_apart
from plectra.graph.memory import Table
from plectra.graph.nodes import Block, Constant, Node, current_voice
from plectra.graph.origin import caller
from plectra.graph.signal import Signal, Value, broadcast, stack
from plectra.graph.unit import checked
from plectra.sound import Source, load_source
from plectra.units.sampling.responses import ImpulseResponse, Taps
from plectra.units.sampling.sampler import Recording

SEMITONES = Limit(least=-24, most=24)


def _block(method: str, inputs: list[Signal], channels: int, table: Table | None) -> Signal:
    origin = caller(method)
    check_apart(channels)
    if current_voice.get():
        raise PatchError(
            f"{origin.name}: cannot be made inside a voice; apply it to the whole poly"
        )
    return Signal(Block(tuple(each._node for each in inputs), channels, method, table, origin))


def _single(value: Value, unit: str, argument: str, limit: Limit | None = None) -> Signal:
    found = checked(value, unit, argument, limit)
    if found.channels > 1:
        raise PatchError(f"{unit}: {argument} must have one channel, got {found.channels}")
    return found


def convolve(x: Value, response: Source) -> Signal:
    """`x` through an impulse response, with no latency. Their channels broadcast.

    `response` is a `Sound`, a file or an array, as for `sample`. Resampled, it keeps its frequency
    response. If it starts abruptly, that can take a delay of a few samples.

    Stereo through a response of four channels is true stereo. Those are left to left, left to
    right, right to left and right to right, and the result has two channels.

    >>> hall = convolve(pluck(220), render(0.02 * noise(2) * decay(2)))
    """
    source, loaded = checked(x, "convolve", "x"), load_source(response, "convolve", "response")
    whole = ImpulseResponse(loaded)
    columns = [Taps(whole, c) for c in range(len(whole.columns))]

    def through(channel: int, taps: Taps) -> Signal:
        return _block("convolve", [source[channel]], 1, taps)

    if (source.channels, len(columns)) == (2, 4):
        return stack(*(through(0, columns[c]) + through(1, columns[2 + c]) for c in range(2)))
    count = broadcast("convolve", {"x": source.channels, "response": len(columns)})
    check_apart(count)
    return stack(*(through(c % source.channels, columns[c % len(columns)]) for c in range(count)))


def pitch_shift(x: Value, semitones: Value) -> Signal:
    """`x` up to two octaves higher or lower, by the phase vocoder.

    At 48 kHz it is 2,048 frames late, and up to 5,229 when shifting up. If `semitones` can reach -2
    it needs a longer frame, and is 3,700 late at -5 and 6,000 to 7,600 from -10 down.

    >>> fifth = pitch_shift(pluck(220), 7)
    """
    source = checked(x, "pitch_shift", "x")
    shift = _single(semitones, "pitch_shift", "semitones", SEMITONES)
    return _block("shift", [shift, source], source.channels, None)


def phase_vocoder(source: Source, speed: Value = 1, semitones: Value = 0) -> Signal:
    """Plays a sound, as `sample` does, with its speed apart from its pitch. At 0 it freezes.

    >>> slowing = phase_vocoder(render(pluck(220)), speed=line([(0, 1), (1, 0)]))
    """
    frames = Recording(load_source(source, "phase_vocoder", "source"))
    pace = _single(speed, "phase_vocoder", "speed")
    shift = _single(semitones, "phase_vocoder", "semitones", SEMITONES)
    known: Node = pace._node
    if isinstance(known, Constant) and known.values[0] > 0:
        frames.stretch = 1 / known.values[0]
    return _block("play", [shift, pace], frames._channels, frames)
