"""`Stream`: the engine with no device."""

import threading
import time
import warnings
import weakref
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from plectra.compiler.cache import library
from plectra.compiler.fusion.background import TO_COME, Background
from plectra.errors import PatchError
from plectra.graph.limits import Limit, whole
from plectra.graph.nodes import Floats
from plectra.graph.signal import Value
from plectra.native.engine import render_frames
from plectra.native.records import word_of
from plectra.native.target import QUANTUM
from plectra.runtime.live import Live
from plectra.runtime.machine import CHUNK, FIRST_LOOK, RATE, Machine, check_patch
from plectra.runtime.scheduling.playlist import Scores, checked
from plectra.sound import Sound, check_size, frames_of

AHEAD_SECONDS = 2.0
"""A reader who is this far ahead of real time can wait for the compiler."""
PROOF_SECONDS = 0.5
"""One who has not got that far in this long is taken to be playing it."""


class Stream(Live):
    """A patch that is computed as it is read: for a game, a server or a training loop.

    It is steered as a `Player` is, from any thread. The engine works 32 frames at a time, so what
    is sent between two reads takes effect at the next multiple of 32. It releases the GIL.
    `latency` is the frames by which the output is late: 32 if the patch reads `audio_in`, else 0.
    `rate` is its sample rate, `channels` its width, and `cue` is that of `score`.

    >>> stream = Stream(sine(param("freq", 440)))
    >>> stream.read(256).shape
    (256, 1)
    """

    latency: int
    channels: int

    def __init__(
        self, patch: Value, *, score: Scores | None = None, rate: int = 48000, seed: int = 0
    ) -> None:
        root, rate = check_patch(patch, "Stream"), whole(rate, "Stream", "rate", RATE)
        given = None if score is None else checked(score, "Stream")
        machine = Machine(root, rate, seed)
        self.channels, self.latency = root.channels, QUANTUM if machine.build.inputs else 0
        if self.latency:
            machine.open_input(machine.build.inputs, CHUNK)
        self._out, self._address = machine.arena.array((CHUNK, self.channels))
        self._render, self._engine = library.entry(render_frames), int(machine.engine)
        self._inputs, self._given, self._is_reading = machine.timeline.input_channels, 0, False
        self._last_fault = word_of(machine.timeline, "last_fault")
        self._next_look, self._began, self._fuses = FIRST_LOOK, 0.0, True
        super().__init__(machine, given)

    def read(self, frames: int) -> Floats:
        """The next frames, as (frames, channels): those of `render`, however they are cut up.

        `audio_in` is silent meanwhile.
        """
        if type(frames) is int and 0 <= frames <= CHUNK:
            with self._lock:
                return self._compute(frames, None).copy()
        frames = whole(frames, "read", "frames", Limit(least=0))
        check_size("read", frames, self.channels, self.rate, "read less at a time")
        return self._in_chunks(frames, None)

    def process(self, samples: ArrayLike) -> Floats:
        """Feed `audio_in` with (frames,) or (frames, channels), and give as many frames.

        They are those of `render` with the same input, `latency` frames late. As there, one
        channel is repeated for a patch that reads more, and two are averaged for one.
        """
        if isinstance(samples, bytes | bytearray):
            raise TypeError("process: samples must be an array; np.frombuffer makes one of bytes")
        if isinstance(samples, Sound) and samples.rate != self.rate:
            raise PatchError(
                f"process: the sound is at {samples.rate} Hz, and the stream at {self.rate} Hz; "
                f"open it with rate={samples.rate}"
            )
        try:
            shape, wanted = np.shape(samples), self._inputs
        except ValueError:
            raise PatchError("process: samples must have as many channels in every frame") from None
        if len(shape) not in (1, 2) or shape[1:] not in ((), (1,), (wanted,), (max(wanted, 2),)):
            advice = "; .T turns it round" * (len(shape) == 2 and shape[0] in (1, 2, wanted))
            raise PatchError(
                f"process: samples must have the shape (frames,) or (frames, {wanted or 1}), "
                f"got {shape}{advice}"
            )
        if not shape[0]:
            return self.read(0)
        heard = frames_of(samples, "process", "samples")
        if not np.isfinite(heard).all():
            raise PatchError("process: samples must be finite, but there is an infinity or a NaN")
        if not wanted:
            warnings.warn("the input is not used, as the patch has no audio_in()", stacklevel=2)
        elif heard.shape[1] > wanted:
            heard = heard.mean(axis=1, keepdims=True)
        return self._in_chunks(len(heard), heard)

    def __repr__(self) -> str:
        return f"<Stream at {self.rate} Hz, {self.now:.1f} s>"

    def _in_chunks(self, frames: int, heard: Floats | None) -> Floats:
        out = np.empty((frames, self.channels))
        with self._lock:
            for i in range(0, frames, CHUNK):
                piece = None if heard is None else heard[i : i + CHUNK]
                out[i : i + CHUNK] = self._compute(min(frames - i, CHUNK), piece)
        return out

    def _compute(self, frames: int, heard: Floats | None) -> Floats:
        if self._is_reading:
            raise RuntimeError("a stream cannot be read by the generator of its own score")
        end, silent, address = self._given + frames, 0, self._address
        if self.latency:
            self._machine.give_input(self._given, frames, heard)
            if self._given < self.latency:
                silent = min(self.latency - self._given, frames)
                self._out[:silent], address = 0, address + silent * self._out.strides[0]
        if self._agenda.due < end + QUANTUM:
            self._feed(end - self.latency + -end % QUANTUM)
        self._given = end
        self._render(self._engine, address, frames - silent, CHUNK)
        if end >= self._next_look:
            self._do_chores()
        if self._last_fault.value >= 0:
            self._caretaker.report_fault()
        return self._out[:frames]

    def _feed(self, horizon: int) -> None:
        self._is_reading = True
        try:
            while self._agenda.due < horizon:
                self._agenda.feed(horizon)
        finally:
            self._is_reading = False

    def _do_chores(self) -> None:
        self._next_look = self._given + min(self._given, self.rate // 2)
        self._began = self._began or time.monotonic()
        self._caretaker.free_memory()
        machine, elapsed = self._machine, time.monotonic() - self._began
        if not (self._fuses and machine.build.fusion.due(TO_COME)):
            return
        if self.now > elapsed + AHEAD_SECONDS:
            machine.build.fusion.compile(1)
        elif elapsed > PROOF_SECONDS:
            fusing, self._fuses = Background(lambda: machine.build.fusion, threading.Event()), False
            weakref.finalize(self, fusing.stopped.set)
            threading.Thread(target=fusing.run, name="plectra fusing", daemon=True).start()

    @property
    def _frames(self) -> int:
        return self._given

    @property
    def _computed(self) -> int:
        return max(self._given - self.latency, 0)

    def _take_turns(self, swap: Callable[[], None]) -> None:
        with self._lock:
            self._machine.withdraw()
            self._caretaker.free_memory()
            swap()
