"""`Stream`: the engine with no device."""

import threading
import time
import warnings
import weakref
from collections.abc import Callable, Mapping
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from plectra.compiler.cache import library
from plectra.compiler.fusion import background
from plectra.graph.limits import RATE, Limit, whole
from plectra.graph.nodes import Floats
from plectra.graph.signal import Value
from plectra.native.engine import render_frames
from plectra.native.records import word_of
from plectra.native.target import QUANTUM
from plectra.plan.memory.arena import Arena
from plectra.runtime.housekeeping import Housekeeper
from plectra.runtime.input import to_process
from plectra.runtime.live import Live, Opening, refuse_closed
from plectra.runtime.machine import CHUNK, FIRST_LOOK, Machine, check_patch
from plectra.runtime.scheduling.agenda import Agenda
from plectra.runtime.scheduling.playlist import Scores
from plectra.sound import check_size

AHEAD_SECONDS = 2.0
"""A reader who is this far ahead of real time can wait for the compiler."""
PROOF_SECONDS = 0.5
"""One who has not got that far in this long is taken to be playing it."""
SHORT_READ, BRIEF_SECONDS = 512, 8e-6
"""Reads of up to so many frames keep the GIL, while they take less than this on average. Passing it
to another core and back would take longer."""


class Stream(Live):
    """A patch that is computed as it is read: for a game, a server or a training loop.

    It is steered as a `Player` is, from any thread. The engine works 32 frames at a time, so what
    is sent between two reads takes effect at the next multiple of 32. It releases the GIL, except
    for reads of a few microseconds. `latency` is the frames by which the output is late: 32 if the
    patch reads `audio_in`, else 0. `rate` is its sample rate, and `channels` is how many channels
    it gives. `cue` is the `Cue` with which to cancel or replace the `score` that was passed in.

    With `history=False` it keeps no `performance`, so its memory does not grow however long it
    runs. `bpm` and `loops` are as for `play`. It is a context manager that closes at the end.

    >>> with Stream(sine(param("freq", 440))) as stream:
    ...     stream.read(256).shape
    (256, 1)
    """

    latency: int
    channels: int

    def __init__(
        self,
        patch: Value,
        *,
        score: Scores | None = None,
        rate: int = 48000,
        seed: int = 0,
        history: bool = True,
        bpm: float | None = None,
        loops: Mapping[str, Scores] | None = None,
    ) -> None:
        root, rate = check_patch(patch, "Stream"), whole(rate, "Stream", "rate", RATE)
        opening = Opening.of("Stream", score, bpm, loops, history)
        machine = Machine(root, rate, seed)
        self.channels, self.latency = root.channels, QUANTUM if machine.build.inputs else 0
        if self.latency:
            machine.open_input(machine.build.inputs, CHUNK)
        self._out, self._address = Arena().array((CHUNK, self.channels))
        self._render, self._engine = library.entry(render_frames), int(machine.engine)
        self._render_with_gil, self._time_in_hand = library.entry(render_frames, True), 0.0
        self._inputs, self._given, self._is_reading = machine.timeline.input_channels, 0, False
        self._last_fault = word_of(machine.timeline, "last_fault")
        self._next_look, self._began, self._is_played = FIRST_LOOK, 0.0, False
        self._closed = threading.Event()
        super().__init__(machine, opening)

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
        wanted = self._inputs
        heard = to_process(samples, wanted, self.rate, "stream")
        if not len(heard):
            return self.read(0)
        if not wanted:
            warnings.warn("the input is not used, as the patch has no audio_in()", stacklevel=2)
        elif heard.shape[1] > wanted:
            heard = heard.mean(axis=1, keepdims=True, dtype=np.float64)
        return self._in_chunks(len(heard), heard)

    def close(self) -> None:
        """Free the stream's memory, close its ports, and end its background work.

        Any thread may call it, any number of times. It waits for a read that is under way. After
        it, `now` and `performance` can still be read, and other calls raise a `RuntimeError`.
        """
        with self._lock:
            running, self._running = self._running, None
            if running:
                running.machine.agenda.close(refuse_closed)
            self._closed.set()
            self._out = np.empty((0, self.channels))
        self._close_connections()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Stream {'' if self._running else 'closed, '}at {self.rate} Hz, {self.now:.1f} s>"

    def _in_chunks(self, frames: int, heard: Floats | None) -> Floats:
        out = np.empty((frames, self.channels))
        with self._lock:
            for i in range(0, frames, CHUNK):
                piece = None if heard is None else heard[i : i + CHUNK]
                out[i : i + CHUNK] = self._compute(min(frames - i, CHUNK), piece)
        return out

    def _compute(self, frames: int, heard: Floats | None) -> Floats:
        # These are held to the end, as a generator or a signal's handler may close the stream.
        out, running = self._out, self._running or refuse_closed()
        machine = running.machine
        if self._is_reading:
            raise RuntimeError("a stream cannot be read by the generator of its own score")
        end, silent, address = self._given + frames, 0, self._address
        if self.latency:
            machine.give_input(self._given, frames, heard)
            if self._given < self.latency:
                silent = min(self.latency - self._given, frames)
                out[:silent], address = 0, address + silent * out.strides[0]
        if machine.agenda.due < end + QUANTUM:
            self._feed(machine.agenda, end - self.latency + -end % QUANTUM)
        self._given = end
        if self._time_in_hand > 0 and frames <= SHORT_READ:
            began = time.perf_counter()
            self._render_with_gil(self._engine, address, frames - silent, CHUNK)
            self._time_in_hand += BRIEF_SECONDS - (time.perf_counter() - began)
        else:
            self._render(self._engine, address, frames - silent, CHUNK)
        if end >= self._next_look:
            self._do_chores(running)
        if self._last_fault.value >= 0:
            running.report_fault()
        return out[:frames]

    def _feed(self, agenda: Agenda, horizon: int) -> None:
        self._is_reading = True
        try:
            while agenda.due < horizon:
                agenda.feed(horizon)
        finally:
            self._is_reading = False

    def _do_chores(self, running: Housekeeper) -> None:
        self._check_opening()
        self._next_look = self._given + min(self._given, self.rate // 2)
        self._began = self._began or time.monotonic()
        self._time_in_hand = 4 * BRIEF_SECONDS  # so that one slow read does not decide
        running.free_memory()
        machine, elapsed = running.machine, time.monotonic() - self._began
        is_ahead = self.now > elapsed + AHEAD_SECONDS
        if not (self._is_played or is_ahead) and elapsed > PROOF_SECONDS:
            self._is_played = True
            weakref.finalize(self, self._closed.set)
        if self._is_played:  # every time, as this may be a forked child
            background.attend(lambda: machine.build.fusion, self._closed)
        elif machine.build.fusion.due(background.TO_COME) and is_ahead:
            machine.build.fusion.compile(1)

    @property
    def _frames(self) -> int:
        return self._given

    @property
    def _computed(self) -> int:
        return max(self._given - self.latency, 0)

    def _take_turns(self, swap: Callable[[], None]) -> None:
        with self._lock:
            self._machine.withdraw()
            self._housekeeper.free_memory()
            swap()
