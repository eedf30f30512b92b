"""Recorded sound."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from plectra.errors import PatchError
from plectra.graph.arithmetic import anywhere, where
from plectra.graph.limits import TIME, Limit, Time, number
from plectra.graph.memory import Table
from plectra.graph.mistakes import shown
from plectra.graph.nodes import Constant, Floats, Node
from plectra.graph.signal import PLAYERS, Signal, Value, broadcast, node_of
from plectra.graph.unit import Unit
from plectra.graph.voices import Note
from plectra.pitch import pitch_of
from plectra.sound import Sound, Source, load_source
from plectra.units.envelopes import has_risen, sample_hold
from plectra.units.reels import ALL, BEYOND, HEAD, Reader, Reel, Track
from plectra.units.shapers import hz_to_midi
from plectra.units.sinc import kernels


class Recording(Table):
    """A table of frames in time. If it came with a rate, it is brought to that of the render."""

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


class Sample(Unit, rests=True):
    frames: Table
    index: float = 0.0

    def tick(self) -> float:
        playing = self.index < len(self.frames)
        y = where(playing, self.frames[self.index], 0.0)
        self.index += playing
        return y


class Tape(Reader, rests=True):
    """Plays the track that is nearest to `pitch`, counting in the frames of its first copy."""

    is_oversampled: bool = False
    pitch_found: float = BEYOND
    head: float = 0.0
    size: float = 0.0
    """Up to the end of the loop, if there is one."""
    lowest: float = 0.0
    lap: float = 0.0
    """Once round the loop, it stays between `lowest` and a lap above. With no loop, this is 0."""
    own_rate: float = 0.0
    scale: float = 0.0
    """The source's rate, and the frames for each of its own."""
    step: float = 0.0
    has_lapped: bool = False
    position: float = 0.0
    playing: bool = False
    before: float = 0.0

    def tune(self, speed: float, pitch: float) -> None:
        if anywhere(pitch != self.pitch_found):
            self.head, self.pitch_found = 0.0, pitch
            while anywhere(min(pitch, BEYOND) > self.reel[self.head]):
                self.head += where(min(pitch, BEYOND) > self.reel[self.head], HEAD, 0.0)
        facts = self.reel.window(self.head + 1, 6)
        self.size, self.lowest, self.lap, pace, self.own_rate, self.scale = facts
        self.step = speed * pace
        self.prepare(self.head, abs(self.step), self.is_oversampled)

    def tick(self, speed: float, trigger: float, start: Time) -> float:
        starts, position, size = has_risen(trigger, self.before), self.position, self.size
        if anywhere(starts):
            first = min(round(max(start, 0.0) * self.own_rate) * self.scale, size)
            is_from_the_end = (speed < 0) & (first == 0)
            first = where(is_from_the_end, size, first) - (speed < 0)
            position = where(starts, first, position)
            self.has_lapped = where(starts, is_from_the_end, self.has_lapped) > 0
        loops = self.lap > 0
        self.has_lapped = self.has_lapped | (position >= size) | (position < 0)
        if anywhere(loops):
            within = self.lowest + (position - self.lowest) % max(self.lap, 1e-9)
            position = where(loops & self.has_lapped, within, position)
        is_inside = loops | ((position > -1) & (position < size))
        self.playing, self.before = (starts | self.playing) & is_inside, trigger
        self.position = position + where(self.playing, self.step, 0.0)
        return self.read(position, self.playing)


class Cut(Reel):
    """One recording, which knows how long it plays if its speed and its start are constants."""

    def __init__(self, frames: Floats, track: Track, speed: Node, start: Node) -> None:
        super().__init__([frames], [track])
        is_known = isinstance(speed, Constant) and speed.values.all() and not track.loop
        self.speeds = speed.values if isinstance(speed, Constant) and is_known else np.ones(1)
        self.starts = start.values if isinstance(start, Constant) else np.zeros(1)
        if track.rate:
            self._check(track.rate)

    def _check(self, rate: int) -> None:
        """An array has no length in seconds until it is played."""
        (track,) = self.tracks
        within = Limit(most=track.seconds(rate), measure="s, which is the source's length")
        within.check(self.starts, "sample", "start")
        if track.loop:
            track.lap(rate)

    def _at_rate(self, rate: int) -> Floats:
        self._check(rate)
        return super()._at_rate(rate)

    def _seconds(self, rate: int) -> float:
        rest = super()._seconds(rate) - self.starts
        played = np.where((self.speeds < 0) & (self.starts > 0), self.starts, rest)
        return float((played / np.abs(self.speeds)).max())


def own_loop(source: Sound | Floats) -> tuple[float, float] | None:
    """A file's loop points in seconds, unless its samples have been cut short since."""
    if isinstance(source, Sound) and source._loop and source._loop[1] <= len(source.samples):
        return source._loop[0] / source.rate, source._loop[1] / source.rate
    return None


def _track(source: Sound | Floats, loop: Any) -> Track:
    track = Track(len(np.asarray(source)), getattr(source, "rate", None))
    if isinstance(loop, int | np.integer | np.bool_ | None):
        return track._replace(loop=own_loop(source) or ALL) if loop and track.frames else track
    if not (isinstance(loop, tuple | list | np.ndarray) and len(loop) == 2):
        raise TypeError(
            f"sample: loop must be True, False or (first, last) in seconds, got {shown(loop)}"
        )
    first, last = (number(each, "sample", "a time in loop", TIME) for each in loop)
    if last <= first:
        raise PatchError(f"sample: loop must end after it begins, got ({first:g}, {last:g})")
    return track._replace(loop=(first, last))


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
    `speed` plays back from there, or if `start` is 0, from the end.

    `loop=(first, last)` goes round between those times, once it has reached `last`. They need not
    fall on frames, so whole periods of a tone have no seam and stay in tune. `loop=True` takes a
    WAV file's own loop points if it has any, and otherwise all of it.

    >>> click = sample([1.0, -1.0, 0.5])
    >>> hum = sample(render(sine(100), 0.1), speed=1.5, loop=True)
    >>> held = sample(render(pluck(220), 1), start=0.01, loop=(0.2, 0.2 + 10 / 220))
    """
    loaded = load_source(source, "sample", "source")
    track = _track(loaded, loop)
    given = {"speed": speed, "trigger": trigger, "start": start}
    nodes = {name: node_of(value, "sample", name) for name, value in given.items()}
    nodes["start"].check(TIME, "sample", "start")
    counts = {name: node.channels for name, node in nodes.items()}
    broadcast("sample", {"source": np.shape(loaded)[1], **counts})
    constants = [list(x.values) if isinstance(x, Constant) else None for x in nodes.values()]
    if not track.loop and constants == [[1], [1], [0]]:
        return Sample(frames=Recording(loaded))
    reel = Cut(np.asarray(loaded), track, nodes["speed"], nodes["start"])
    return Tape(speed, trigger, start, 0, reel=reel, **kernels())


def sampler(recordings: Mapping[Any, Source]) -> Callable[[Note], Signal]:
    """A voice for `poly` or `mono` that plays the recording whose pitch is nearest to each note.

    Each key is the pitch that was recorded: a name, or a MIDI number, with a fraction if it was out
    of tune. Each value is a source as `sample` takes it, of any rate and length. One of a single
    channel sounds in all that the others have. The cost does not grow with their number.

    A note follows bends, glides and tunings, on the recording with which it began, and its gain is
    its velocity. A WAV file goes round its own loop points if it has any. The fade at the end is
    that of `poly`, so set `release` there: None lets drums ring, and a loop go on for ever.
    There are no aliases, and at a recording's own key, all below 0.8 of Nyquist is kept.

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
    sources: dict[float, Sound | Floats] = {}
    for key, source in recordings.items():
        pitch, name = pitch_of(key, "sampler"), f"recordings[{key!r}]"
        if pitch in names:
            raise PatchError(f"sampler: {names[pitch]} and {name} have the same pitch")
        names[pitch], sources[pitch] = name, load_source(source, "sampler", name)
    broadcast("sampler", {names[pitch]: np.shape(x)[1] for pitch, x in sources.items()})
    pitches = sorted(sources)
    tracks = [
        _track(sources[x], False)._replace(loop=own_loop(sources[x]), pitch=x) for x in pitches
    ]
    reel = Reel([np.asarray(sources[x]) for x in pitches], tracks)

    def sampler(note: Note) -> Signal:
        unbent = hz_to_midi(note.freq) - (note.pitch - note.key)  # the key, as its tuning has it
        played = Tape(
            note.freq, 1, 0, sample_hold(unbent, 1), reel=reel, is_oversampled=True, **kernels()
        )
        return note.velocity * played

    return sampler


PLAYERS[Sound] = sample
