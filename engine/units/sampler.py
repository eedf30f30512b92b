"""Recorded sound."""

import math

import numpy as np

from plectra.graph.arithmetic import anywhere, where
from plectra.graph.memory import Table
from plectra.graph.nodes import Constant, Floats
from plectra.graph.signal import PLAYERS, Signal, Value, node_of
from plectra.graph.unit import Unit
from plectra.native.vocoder import SETS_TO_AN_OCTAVE
from plectra.sound import Sound, Source, load_source
from plectra.units.envelopes import has_risen
from plectra.units.sinc import AT_A_TIME, kernels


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


class Reel(Table):
    """A recording with AT_A_TIME frames more at each end: silence, or after a loop, its start."""

    def __init__(self, recording: Recording, loop: tuple[int, int] | None) -> None:
        self.recording, self.loop, self.rate = recording, loop, recording.rate
        self._columns = recording._columns

    def _at_rate(self, rate: int) -> Floats:
        """A loop stays at its own rate, as it would not be whole frames at another."""
        if self.loop:
            first, end = self.loop
            frames = self._columns[:, :end]
            after = frames[:, first + np.arange(AT_A_TIME) % (end - first)]
        else:
            frames = self.recording._at_rate(rate)
            after = np.zeros((len(frames), AT_A_TIME))
        return np.hstack([np.zeros_like(after), frames, after])

    def _seconds(self, rate: int) -> float:
        return self.recording._seconds(rate)


class Tape(Unit, rests=True):
    frames: Table
    weights: Table
    choices: Table
    own_rate: float = 0.0
    """Of the frames, if it is not the render's."""
    lap: float = 0.0
    """The length of the loop, which ends with the frames. It is 0 for none."""
    has_lapped: bool = False
    position: float = 0.0
    playing: bool = False
    before: float = 0.0

    def place(self, index: float, size: float) -> float:
        """Where a frame is on the reel. Once round the loop, its end comes before its start."""
        first = size - self.lap
        wraps = (self.lap > 0) & ((index >= size) | self.has_lapped)
        return where(wraps, first + (index - first) % max(self.lap, 1.0), index)

    def read(self, position: float, step: float, size: float) -> float:
        faster = math.ceil(SETS_TO_AN_OCTAVE * math.log2(max(abs(step), 1.0)) - 1e-9)
        start, taps, fractions = self.choices.window(3 * faster, 3)
        whole = math.floor(position)
        at = (position - whole) * fractions
        row, first = start + math.floor(at) * taps, whole + 1 - 0.5 * taps
        near, far, k = 0.0 * at, 0.0 * at, 0.0
        while anywhere(k < taps):
            x = self.frames.window(self.place(first + k, size) + AT_A_TIME, 8)
            near += where(k < taps, dot(x, self.weights.window(row + k, 8)), 0.0)
            far += where(k < taps, dot(x, self.weights.window(row + taps + k, 8)), 0.0)
            k += AT_A_TIME
        return near + (at - math.floor(at)) * (far - near)

    def tick(self, speed: float, trigger: float) -> float:
        size, starts = len(self.frames) - 2.0 * AT_A_TIME, has_risen(trigger, self.before)
        step = speed * where(self.own_rate > 0, self.own_rate / self.rate, 1.0)
        position = where(starts, where(speed < 0, size - 1.0, 0.0), self.position)
        is_inside = (self.lap > 0) | ((position > -1) & (position < size))
        self.playing, self.before = (starts | self.playing) & is_inside, trigger
        self.has_lapped = where(starts, speed < 0, self.has_lapped) > 0
        y = 0.0 * position
        if anywhere(self.playing):
            y = where(self.playing, self.read(position, step, size), 0.0)
        position += where(self.playing, step, 0.0)
        self.has_lapped = self.has_lapped | (position >= size) | (position < 0)
        self.position = self.place(position, size)
        return y


def dot(x: tuple[float, ...], w: tuple[float, ...]) -> float:
    first = (x[0] * w[0] + x[1] * w[1]) + (x[2] * w[2] + x[3] * w[3])
    return first + ((x[4] * w[4] + x[5] * w[5]) + (x[6] * w[6] + x[7] * w[7]))


def sample(source: Source, speed: Value = 1, *, loop: bool = False, trigger: Value = 1) -> Signal:
    """Plays a `Sound`, a sound file, or an array of frames, from time zero or from each trigger.

    An array has the shape (frames,) or (frames, channels), and is taken to be at the render's
    rate. A `Sound` or a file at another rate is resampled. A `speed` of 2 is an octave higher, and
    a negative one starts from the end. It is exact at 1, and band-limited up to 64, at a cost that
    grows with the speed. With `loop`, a WAV file that has loop points goes round between them.

    >>> click = sample([1.0, -1.0, 0.5])
    >>> hum = sample(render(sine(100), 0.1), speed=1.5, loop=True)
    """
    loaded = load_source(source, "sample", "source")
    frames = Recording(loaded)
    pace, start = node_of(speed, "sample", "speed"), node_of(trigger, "sample", "trigger")
    slowest = float(np.abs(pace.values).min()) if isinstance(pace, Constant) else 0.0
    frames.stretch = 1 / slowest if slowest and not loop else 1.0
    if not loop and all(isinstance(x, Constant) and list(x.values) == [1] for x in (pace, start)):
        return Sample(frames=frames)
    if not loop:
        return Tape(speed, trigger, frames=Reel(frames, None), **kernels())
    first, end = getattr(loaded, "_loop", None) or (0, len(frames))
    first, end = (first, end) if end <= len(frames) else (0, len(frames))  # it has been cut since
    reel = Reel(frames, (first, end))
    return Tape(
        speed, trigger, frames=reel, lap=end - first, own_rate=frames.rate or 0, **kernels()
    )


PLAYERS[Sound] = sample
