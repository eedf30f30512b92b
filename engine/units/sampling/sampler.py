"""Recorded sound."""

import os
import reprlib
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from plectra.errors import PatchError
from plectra.files.loops import ALTERNATING, BACKWARDS
from plectra.graph.arithmetic import where
from plectra.graph.limits import TIME, Limit, number
from plectra.graph.memory import Table
from plectra.graph.mistakes import shown
from plectra.graph.nodes import Constant, Floats, Node
from plectra.graph.origin import depth_of_caller
from plectra.graph.signal import PLAYERS, Signal, Value, broadcast, node_of
from plectra.graph.unit import Unit
from plectra.graph.voices import Note
from plectra.pitch import pitch_of
from plectra.sound import Sound, Source, load_source
from plectra.units.envelopes import sample_hold
from plectra.units.sampling.bank import ALL, SampleBank, Take
from plectra.units.sampling.playback import Playback
from plectra.units.sampling.sinc import sinc_tables
from plectra.units.shapers import hz_to_midi


class Recording(Table):
    """A table of sound. If the sound has a rate, it is resampled to the render's rate."""

    def __init__(self, source: Sound | Floats) -> None:
        self.rate = source.rate if isinstance(source, Sound) else None
        frames = np.asarray(source)
        self.stretch = 1.0
        super().__init__(frames if len(frames) else np.zeros((1, frames.shape[1])))

    def _at_rate(self, rate: int) -> Floats:
        if self.rate is None or self.rate == rate:
            return self._columns
        frames = Sound(self._columns.T, self.rate)._at_rate(rate)
        return np.ascontiguousarray(frames.T) if len(frames) else 0 * self._columns

    def _seconds(self, rate: int) -> float:
        return self.stretch * len(self) / (self.rate or rate)


class Sample(Unit, rests=True, role="one-shot", lasts=lambda frames, rate: frames._seconds(rate)):
    frames: Table
    index: float = 0.0

    def tick(self) -> float:
        playing = self.index < len(self.frames)
        y = where(playing, self.frames[self.index], 0.0)
        self.index += playing
        return y


class Excerpt(SampleBank):
    """One recording, which knows how long it plays if its speed and its start are constants."""

    def __init__(self, frames: Floats, take: Take, speed: Node, start: Node) -> None:
        super().__init__([frames], [take])
        is_known = isinstance(speed, Constant) and speed.values.all() and not take.loop
        self.speeds = speed.values if isinstance(speed, Constant) and is_known else np.ones(1)
        self.starts = start.values if isinstance(start, Constant) else np.zeros(1)
        if take.rate:
            self._check(take.rate)

    def _check(self, rate: int) -> None:
        """Check the start and the loop. For an array, that must wait until the rate is known."""
        (take,) = self.takes
        within = Limit(most=take.seconds(rate), measure="s, which is the source's length")
        within.check(self.starts, "sample", "start")
        if take.loop:
            take.lap(rate)

    def _at_rate(self, rate: int) -> Floats:
        self._check(rate)
        return super()._at_rate(rate)

    def _seconds(self, rate: int) -> float:
        rest = super()._seconds(rate) - self.starts
        played = np.where((self.speeds < 0) & (self.starts > 0), self.starts, rest)
        return float((played / np.abs(self.speeds)).max())


def with_own_loop(source: Sound | Floats, name: str) -> tuple[Floats, Take]:
    """A source's frames, and a take that has the file's loop, if there is one that fits.

    A loop that runs backwards is written out as the forward one that sounds the same.
    """
    frames, rate = np.asarray(source), getattr(source, "rate", None)
    if not (isinstance(source, Sound) and source._loop):
        return frames, Take(len(frames), rate)
    first, end = source._loop
    if not first + 1 < end <= len(frames):
        warnings.warn(
            f"{name} has a loop from frame {first} to {end}, which is not a stretch of its "
            f"{len(frames)} frames, so that loop is not used",
            stacklevel=depth_of_caller(),
        )
        return frames, Take(len(frames), rate)
    lap = frames[first:end]
    if source._loop_direction == ALTERNATING:  # the frames at which it turns are played once
        frames = np.concatenate([frames[:end], lap[-2:0:-1], frames[end:]])
        end += len(lap) - 2
    elif source._loop_direction == BACKWARDS:  # it first plays forwards to its last frame
        frames = np.concatenate([frames[: end - 1], lap[::-1], frames[end:]])
        first, end = end - 1, end - 1 + len(lap)
    return frames, Take(len(frames), rate, (first / source.rate, end / source.rate))


def _name(source: Source, otherwise: str) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else otherwise


def _with_loop(source: Sound | Floats, loop: Any, name: str) -> tuple[Floats, Take]:
    frames = np.asarray(source)
    take = Take(len(frames), getattr(source, "rate", None))
    if isinstance(loop, int | np.integer | np.bool_ | None):
        if loop and take.frames:
            frames, take = with_own_loop(source, name)
            take = take._replace(loop=take.loop or ALL)
        return frames, take
    if not (isinstance(loop, tuple | list | np.ndarray) and len(loop) == 2):
        raise TypeError(
            f"sample: loop must be True, False or (first, last) in seconds, got {shown(loop)}"
        )
    first, last = (number(each, "sample", "a time in loop", TIME) for each in loop)
    if last <= first:
        raise PatchError(f"sample: loop must end after it begins, got ({first:g}, {last:g})")
    return frames, take._replace(loop=(first, last))


def sample(
    source: Source,
    speed: Value = 1,
    *,
    start: Value = 0,
    loop: bool | tuple[float, float] = False,
    trigger: Value = 1,
) -> Signal:
    """Plays a `Sound`, a sound file, or an array of frames, from time zero or from each trigger.

    An array has the shape (frames,) or (frames, channels), and is taken to be at the render's
    rate. A `Sound` or a file at another rate is resampled. A `speed` of 2 is an octave higher. It
    is exact at 1, and band-limited up to 64, at a cost that grows with the speed.

    It begins at the frame nearest to `start` seconds, which is read at each trigger. A negative
    `speed` plays back from there, or if `start` is 0, from the end. If a trigger comes while it is
    sounding, the old sound fades out over 5 ms, and the new one starts at full level.

    `loop=(first, last)` goes round between those times, once it has reached `last`. They need not
    fall on frames, so whole periods of a tone have no seam and stay in tune. `loop=True` takes a
    file's own loop if it has one, which may go backwards or to and fro, and otherwise all of it.

    >>> click = sample([1.0, -1.0, 0.5])
    >>> hum = sample(render(sine(100), 0.1), speed=1.5, loop=True)
    >>> held = sample(render(pluck(220), 1), start=0.01, loop=(0.2, 0.2 + 10 / 220))
    """
    loaded = load_source(source, "sample", "source")
    frames, take = _with_loop(loaded, loop, _name(source, "sample: source"))
    given = {"speed": speed, "trigger": trigger, "start": start}
    nodes = {name: node_of(value, "sample", name) for name, value in given.items()}
    nodes["start"].check(TIME, "sample", "start")
    counts = {name: node.channels for name, node in nodes.items()}
    broadcast("sample", {"source": np.shape(loaded)[1], **counts})
    constants = [list(x.values) if isinstance(x, Constant) else None for x in nodes.values()]
    if not take.loop and constants == [[1], [1], [0]]:
        return Sample(frames=Recording(loaded))
    bank = Excerpt(frames, take, nodes["speed"], nodes["start"])
    return Playback(speed, trigger, start, 0, bank=bank, **sinc_tables())


def sampler(recordings: Mapping[Any, Source]) -> Callable[[Note], Signal]:
    """A voice for `poly` or `mono` that plays the recording whose pitch is nearest to each note.

    Each key of `recordings` is the pitch that was recorded: a name, or a MIDI number, with a
    fraction if it was out of tune. Each value is a `Sound`, a file or an array, as for `sample`, of
    any rate and length. If some recordings have several channels, a mono one plays in all of them.
    More recordings do not make a note cost more to play.

    A note follows bends, glides and tunings, but stays on the recording with which it began. Its
    gain is its velocity. A file that has loop points plays its loop. The fade at note-off is set by
    the `release` of `poly`: with None, drums ring out, and a loop goes on for ever. There are no
    aliases, and a recording played at its own pitch keeps everything below 0.8 of Nyquist.

    >>> takes = {"A2": render(pluck(110), 2), "A3": render(pluck(220), 2)}
    >>> harp = poly(sampler(takes), release=0.3)
    """
    if not isinstance(recordings, Mapping):
        raise TypeError(
            'sampler: recordings must be a dict such as {"C4": "piano.wav"}, '
            f"got {shown(recordings)}"
        )
    if not recordings:
        raise PatchError("sampler: recordings must have at least one pitch")
    names: dict[float, str] = {}
    frames: dict[float, Floats] = {}
    takes: dict[float, Take] = {}
    for key, source in recordings.items():
        pitch, name = pitch_of(key, "sampler"), f"recordings[{reprlib.repr(key)}]"
        if pitch in names:
            raise PatchError(f"sampler: {names[pitch]} and {name} have the same pitch")
        loaded, names[pitch] = load_source(source, "sampler", name), name
        frames[pitch], takes[pitch] = with_own_loop(loaded, _name(source, f"sampler: {name}"))
    broadcast("sampler", {names[pitch]: x.shape[1] for pitch, x in frames.items()})
    pitches = sorted(frames)
    bank = SampleBank([frames[x] for x in pitches], [takes[x]._replace(pitch=x) for x in pitches])

    def sampler(note: Note) -> Signal:
        unbent = hz_to_midi(note.freq) - (note.pitch - note.key)  # the key, as its tuning has it
        played = Playback(
            note.freq, 1, 0, sample_hold(unbent, 1), bank=bank, is_oversampled=True, **sinc_tables()
        )
        return note.velocity * played

    return sampler


PLAYERS[Sound] = sample
