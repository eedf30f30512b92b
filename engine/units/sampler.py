"""Recorded sound."""

import math

import numpy as np

from plectra.graph.arithmetic import where
from plectra.graph.memory import Table
from plectra.graph.nodes import Constant, Floats
from plectra.graph.signal import Signal, Value, node_of
from plectra.graph.unit import Unit
from plectra.native.cubic import catmull_rom
from plectra.sound import Sound, Source, load_source
from plectra.units.envelopes import has_risen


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


class Tape(Unit, rests=True):
    """A Catmull-Rom cubic through the frames, which is exact at whole ones."""

    frames: Table
    loops: bool = False
    position: float = 0.0
    playing: bool = False
    before: float = 0.0

    def frame(self, index: float) -> float:
        size = len(self.frames)
        index = where(self.loops, index % size, index)
        return where((index >= 0) & (index < size), self.frames[index], 0.0)

    def tick(self, speed: float, trigger: float) -> float:
        size, starts = len(self.frames), has_risen(trigger, self.before)
        position = where(starts, where(speed < 0, size - 1.0, 0.0), self.position)
        playing = (starts | self.playing) & (self.loops | ((position > -1) & (position < size)))
        i = math.floor(position)
        a, b, c, d = self.frame(i - 1), self.frame(i), self.frame(i + 1), self.frame(i + 2)
        y = catmull_rom(a, b, c, d, position - i)
        position += where(playing, speed, 0.0)
        self.position = where(self.loops, position % size, position)
        self.playing, self.before = playing, trigger
        return where(playing, y, 0.0)


def sample(source: Source, speed: Value = 1, *, loop: bool = False, trigger: Value = 1) -> Signal:
    """Plays a `Sound`, a sound file, or an array of frames, from time zero or from each trigger.

    An array has the shape (frames,) or (frames, channels), and is taken to be at the render's
    rate. A `Sound` or a file at another rate is resampled. A `speed` of 2 is an octave higher, and
    is not filtered against aliases. A negative one starts from the end.

    >>> click = sample([1.0, -1.0, 0.5])
    >>> hum = sample(render(sine(100), 0.1), speed=1.5, loop=True)
    """
    frames = Recording(load_source(source, "sample", "source"))
    pace, start = node_of(speed, "sample", "speed"), node_of(trigger, "sample", "trigger")
    slowest = float(np.abs(pace.values).min()) if isinstance(pace, Constant) else 0.0
    frames.stretch = 1 / slowest if slowest and not loop else 1.0
    if not loop and all(isinstance(x, Constant) and list(x.values) == [1] for x in (pace, start)):
        return Sample(frames=frames)
    return Tape(speed, trigger, frames=frames, loops=bool(loop))
