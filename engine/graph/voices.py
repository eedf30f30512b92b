"""Notes, and the voices that play them."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

from plectra.errors import PatchError
from plectra.graph.arithmetic import where
from plectra.graph.limits import PART, TIME, Limit, flag, number, whole
from plectra.graph.mistakes import shown
from plectra.graph.nodes import NoteValue, Poly, Voice, current_region, current_voice
from plectra.graph.origin import caller
from plectra.graph.signal import Signal, Value, node_of, stack
from plectra.graph.zones import ZoneMap
from plectra.native.events import CONTROLLERS
from plectra.native.poly.pool import HIGHEST_KEY, LOWEST_KEY
from plectra.tuning import Tuning

_TAKEN = ("at", "pitch", "seconds", "velocity", "part", "text", "bpm", "step")
"""By `Score.note` and `phrase`."""
MOST_VOICES = 1 << 16
USUAL_LAYERS, LEAST_LANES = 4, 256
"""A pool of zones has so many lanes for each note, or so many in all, if it can use them."""


@dataclass(frozen=True)
class Note:
    """What a voice knows of the note that it plays, as signals.

    `freq` is in Hz, with A4 at 440, `pitch` is the MIDI number, and `velocity` is from 0 to 1.
    `gate` is 1 until the note is released, and then 0. `freq` and `pitch` follow the part's bend,
    and `key` is the pitch without it. `pan`, `modulation`, `reverb` and `chorus` are the part's
    controls. A voice that never reads `modulation` gets a vibrato from it. `pressure` is
    aftertouch from 0 to 1, of the key or of the part, whichever came last.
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
    pressure: Signal = field(default_factory=lambda: stack(0))
    _voice: Voice | None = field(default=None, repr=False)
    _unison: Signal = field(default_factory=lambda: stack(0), repr=False)
    """0, or if other voices hold the same key, a whole number that none of them has."""
    _is_down: Signal = field(default_factory=lambda: stack(1), repr=False)
    """1, until the key goes up while a pedal holds the note."""

    def value(self, name: str, default: Value) -> Signal:
        """The note's own value of this name, or for a note that was given none, `default`."""
        if not isinstance(name, str) or not name:
            raise TypeError(
                f"note.value: name must be a string with something in it, got {shown(name)}"
            )
        if name in _TAKEN:
            raise PatchError(f"note.value: no note can have a value {name!r}; choose another name")
        otherwise = Signal(node_of(default, "note.value", "default"))
        if not self._voice:
            return otherwise
        if self._voice.zones and isinstance(default, int | float):
            return Signal(NoteValue((), 1, "value", self._voice, name, float(default)))
        base = 0.0 if self._voice.zones else None
        given, own = (NoteValue((), 1, x, self._voice, name, base) for x in ("is_given", "value"))
        return where(Signal(given), Signal(own), otherwise)

    def cc(self, number: int, default: Value = 0) -> Signal:
        """A MIDI controller of the note's part, from 0 to 1, or `default` until it has been set.

        `number` is from 0 to 119. A file or a port sets it, and so does a control such as "cc74".
        It moves in steps, as the other controls do, so `smooth` it where it scales the sound.

        >>> keys = poly(lambda note: 0.1 * lowpass(saw(note.freq), 300 + 3000 * note.cc(74, 0.5)))
        """
        number = whole(number, "note.cc", "number", Limit(least=0, below=CONTROLLERS))
        otherwise = Signal(node_of(default, "note.cc", "default"))
        if not self._voice:
            return otherwise
        setting = Signal(NoteValue((), 1, f"cc{number}", self._voice))
        return where(setting < 0, otherwise, setting)


def poly(
    voice: Callable[[Note], Value],
    voices: int = 32,
    *,
    part: int | Iterable[int] | None = None,
    release: float | None = 0.05,
    choke: Iterable[Iterable[int]] | None = None,
    tuning: Tuning | None = None,
) -> Signal:
    """The sum of up to `voices` notes, each played by what `voice(note)` builds.

    The function is called once. What it creates starts afresh with each note; what was made outside
    it is shared. A voice that never reads `note.gate` fades over `release` seconds at note-off, or
    rings on if that is None. A voice is freed once it is released and silent, and not in a gap that
    a clock makes while its envelope runs. When none is free, the least audible one is faded out,
    released before held. `part` is a number or several, and None hears them all.

    `choke` is groups of keys, such as `[(42, 44, 46)]` for the hi-hats: a note ends the others of
    its group and part. By default it is the function's own attribute `choke`, which `drums` has.
    `tuning` sets `note.freq`, and a key that it does not map is silent.

    >>> harp = poly(lambda note: note.velocity * pluck(note.freq), release=None)
    """
    settings = replace(
        _settings("poly", voice, part, release, tuning),
        voices=whole(voices, "poly", "voices", Limit(least=1)),
        choke=_choke_groups(getattr(voice, "choke", ()) if choke is None else choke),
    )
    return _played("poly", voice, settings)


def mono(
    voice: Callable[[Note], Value],
    *,
    glide: float = 0,
    legato: bool = True,
    part: int | Iterable[int] | None = None,
    release: float | None = 0.05,
    tuning: Tuning | None = None,
) -> Signal:
    """One voice, which plays the last key down and goes back to one that is still held.

    Between notes that overlap, the pitch moves in `glide` seconds, evenly in semitones, and with
    `legato` the voice is not started again. Notes that only touch do not overlap. Under a MIDI
    pedal, a key that is down comes before a note that only the pedal holds. The other arguments
    are those of `poly`.

    >>> lead = mono(lambda note: 0.2 * adsr(note.gate) * saw(note.freq), glide=0.05)
    """
    settings = replace(
        _settings("mono", voice, part, release, tuning),
        is_mono=True,
        is_legato=flag(legato, "mono", "legato", "the seconds of a slide are glide="),
        glide=number(glide, "mono", "glide", Limit(least=0, most=3600, measure="s")),
    )
    return _played("mono", voice, settings)


def zoned(
    voice: Callable[[Note], Value],
    zones: ZoneMap,
    voices: int = 256,
    *,
    part: int | Iterable[int] | None = None,
    tuning: Tuning | None = None,
    unit: str = "soundfont",
) -> Signal:
    """A `poly` of up to `voices` notes, each of which takes a lane for every zone that it starts.

    `note.value` reads the zone's values, and not the note's own. A lane that is not held is freed
    once it goes to exact silence. If units of the voice declare `_ended`, any lane is freed when
    one of them says so, and no sooner. `unit` is the name under which errors are given.
    """
    settings = _settings(unit, voice, part, None, tuning)
    notes = whole(voices, unit, "voices", Limit(least=1, most=MOST_VOICES))
    layers = max(map(len, zones.presets.values()), default=1) or 1
    lanes = min(notes * layers, max(notes * USUAL_LAYERS, LEAST_LANES), MOST_VOICES)
    return _played(unit, voice, replace(settings, voices=lanes, notes=notes, zones=zones))


def _settings(unit: str, voice: object, part: Any, release: float | None, tuning: object) -> Voice:
    if not callable(voice):
        raise TypeError(f"{unit}: voice must be a function of a note, got {shown(voice)}")
    if current_voice.get():
        raise PatchError(f"{unit}: a voice cannot hold another {unit}; make that one outside it")
    if current_region.get():
        raise PatchError(
            f"{unit}: cannot be made inside oversample; call oversample inside the voice"
        )
    if not isinstance(tuning, Tuning | None):
        raise TypeError(
            f"{unit}: tuning must be a Tuning, such as Tuning.load(file), got {shown(tuning)}"
        )
    parts = part if isinstance(part, Iterable) and not isinstance(part, str) else [part]
    return Voice(
        1,
        None if part is None else tuple(whole(each, unit, "part", PART) for each in parts),
        None if release is None else number(release, unit, "release", TIME),
        caller(unit),
        tuning=freqs_of(tuning) if tuning else (),
    )


@lru_cache(16)
def freqs_of(tuning: Tuning) -> tuple[float, ...]:
    """With a key to spare, as the two around a pitch are read."""
    return (*map(tuning.freq, range(LOWEST_KEY, HIGHEST_KEY + 1)), 0.0)


def _played(unit: str, voice: Callable[[Note], Value], settings: Voice) -> Signal:
    names = (name for name in Note.__annotations__ if name != "_voice")
    values = {x: Signal(NoteValue((), 1, x.lstrip("_"), settings)) for x in names}
    note = Note(**values, _voice=settings)
    token = current_voice.set(settings)
    try:
        body = node_of(voice(note), unit, "what the voice returns")
    finally:
        current_voice.reset(token)
    return Signal(Poly((body,), body.channels, settings))


def _choke_groups(choke: Any) -> tuple[tuple[int, ...], ...]:
    try:
        groups = [list(each) for each in choke]
    except TypeError:
        raise TypeError(
            f"poly: choke must be groups of keys, such as [(42, 44, 46)], got {shown(choke)}"
        ) from None
    key = Limit(least=0, most=127)
    found = tuple(tuple(whole(x, "poly", "a key in choke", key) for x in each) for each in groups)
    counts = Counter(x for each in found for x in set(each))
    if twice := [x for x, count in counts.items() if count > 1]:
        raise PatchError(f"poly: the key {twice[0]} is in two groups of choke")
    return found
