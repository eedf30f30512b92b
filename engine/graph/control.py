"""The parts of a patch that are not units: params, voices, input and feedback loops."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from plectra.errors import PatchError
from plectra.graph.limits import PART, TIME, Limit, number, whole
from plectra.graph.nodes import (
    Input,
    NoteValue,
    Param,
    Poly,
    Previous,
    Voice,
    current_region,
    current_voice,
)
from plectra.graph.origin import caller
from plectra.graph.signal import Signal, Value, node_of


def param(
    name: str,
    default: float,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    smooth: float = 0.02,
    scale: str = "linear",
) -> Signal:
    """A value that a `Player` or a `Score` can set by name.

    It starts at `default`. After a change it moves to the new value in `smooth` seconds and lands
    on it exactly; with `scale="log"` it moves in equal ratios.

    >>> tone = sine(param("freq", 440, 20, 2000, scale="log"))
    """
    if not isinstance(name, str) or not name:
        raise TypeError(f"param: name must be a string with something in it, got {name!r}")
    label = f"param {name!r}"
    low = low if low == -math.inf else number(low, label, "low")
    high = high if high == math.inf else number(high, label, "high", Limit(least=low))
    if scale not in ("linear", "log"):
        raise PatchError(f'{label}: scale must be "linear" or "log", got {scale!r}')
    smooth = number(smooth, label, "smooth", TIME)
    node = Param((), 1, name, 0.0, low, high, smooth, scale, caller("param"))
    node.default = value_for(node, default, "default")
    return Signal(node)


def value_for(node: Param, value: float, what: str = "the value") -> float:
    """`value`, if the param may take it."""
    label = f"param {node.name!r}"
    value = number(value, label, what)
    if not node.low <= value <= node.high:
        raise PatchError(
            f"{label}: {what} must be from {node.low:g} to {node.high:g}, got {value:g}"
        )
    if node.scale == "log" and value <= 0:
        raise PatchError(f'{label}: {what} must be above 0 with scale="log", got {value:g}')
    return value


@dataclass(frozen=True)
class Note:
    """What a voice knows of the note that it plays, as signals.

    `freq` is in Hz, with A4 at 440, `pitch` is the MIDI number, and `velocity` is from 0 to 1.
    `gate` is 1 until the note is released, and then 0. `freq` and `pitch` follow the part's bend,
    and `key` is the pitch without it. `pan`, `modulation`, `reverb` and `chorus` are the part's
    controls. A voice that never reads `modulation` gets a vibrato from it.
    """

    freq: Signal
    pitch: Signal
    velocity: Signal
    gate: Signal
    pan: Signal
    modulation: Signal
    key: Signal
    reverb: Signal
    chorus: Signal


def poly(
    voice: Callable[[Note], Value],
    voices: int = 32,
    *,
    part: int | Iterable[int] | None = None,
    release: float | None = 0.05,
    choke: Iterable[Iterable[int]] | None = None,
) -> Signal:
    """The sum of up to `voices` notes, each played by what `voice(note)` builds.

    The function is called once. What it creates starts afresh with each note; what was made outside
    it is shared. A voice that never reads `note.gate` fades over `release` seconds at note-off, or
    rings on if that is None. A voice is freed once it is released and silent, and not in a gap that
    a clock makes while its envelope runs. When none is free, the least audible one is faded out,
    released before held. `part` is a number or several, and None hears them all.

    `choke` is groups of keys, such as `[(42, 44, 46)]` for the hi-hats: a note ends the others of
    its group and part. By default it is the function's own attribute `choke`, which `drums` has.

    >>> harp = poly(lambda note: note.velocity * pluck(note.freq), release=None)
    """
    if not callable(voice):
        raise TypeError(f"poly: voice must be a function of a note, got {voice!r}")
    if current_voice.get():
        raise PatchError("poly: a voice cannot hold another poly; make that one outside it")
    if current_region.get():
        raise PatchError("poly: cannot be made inside oversample; call oversample inside the voice")
    parts = part if isinstance(part, Iterable) and not isinstance(part, str) else [part]
    settings = Voice(
        whole(voices, "poly", "voices", Limit(least=1)),
        None if part is None else tuple(whole(each, "poly", "part", PART) for each in parts),
        None if release is None else number(release, "poly", "release", TIME),
        caller("poly"),
        _choke_groups(getattr(voice, "choke", ()) if choke is None else choke),
    )
    note = Note(*(Signal(NoteValue((), 1, name, settings)) for name in Note.__annotations__))
    token = current_voice.set(settings)
    try:
        body = node_of(voice(note), "poly", "what the voice returns")
    finally:
        current_voice.reset(token)
    return Signal(Poly((body,), body.channels, settings))


def _choke_groups(choke: Any) -> tuple[tuple[int, ...], ...]:
    try:
        groups = [list(each) for each in choke]
    except TypeError:
        raise TypeError(
            f"poly: choke must be groups of keys, such as [(42, 44, 46)], got {choke!r}"
        ) from None
    key = Limit(least=0, most=127)
    found = tuple(tuple(whole(x, "poly", "a key in choke", key) for x in each) for each in groups)
    counts = Counter(x for each in found for x in set(each))
    if twice := [x for x, count in counts.items() if count > 1]:
        raise PatchError(f"poly: the key {twice[0]} is in two groups of choke")
    return found


def audio_in(channels: int = 1) -> Signal:
    """The sound card's input when live, and the `input` of `render` offline.

    One channel is the card's first, or the mean of a file's. A source with too few is repeated.

    >>> render(2 * audio_in(), input=[0.25, 0.5], seconds=2 / 48000).samples.ravel().tolist()
    [0.5, 1.0]
    """
    count = whole(channels, "audio_in", "channels", Limit(least=1, most=256))
    return Signal(Input((), count, caller("audio_in")))


def feedback(loop: Callable[[Signal], Value], channels: int | None = None) -> Signal:
    """The signal that `loop(y)` builds, where `y` is that same signal one sample earlier.

    If the loop returns several channels, it is called again with a `y` of that many. Give
    `channels` if it picks channels out of `y`.

    >>> leaky = feedback(lambda y: impulse() + 0.99 * y)
    """
    if not callable(loop):
        raise TypeError(f"feedback: loop must be a function of one signal, got {loop!r}")
    count = 1 if channels is None else whole(channels, "feedback", "channels", Limit(least=1))
    for _ in range(1 if channels else 2):
        earlier = Previous((), count, caller("feedback"))
        body = node_of(loop(Signal(earlier)), "feedback", "what the loop returns")
        if body.channels == count:
            earlier.inputs = (body,)
            return Signal(body)
        count = body.channels
    raise PatchError(
        f"feedback: the loop must return as many channels as y has, {earlier.channels}, "
        f"but it returns {body.channels}"
    )
