"""Playing a `Machine` on a sound card, from opening the stream to closing it."""

import atexit
import ctypes
import threading
import time
import warnings
from collections.abc import Callable

from plectra.compiler.cache import library
from plectra.errors import DeviceError
from plectra.files.paths import AnyPath
from plectra.native import card
from plectra.native.records import Words
from plectra.native.target import QUANTUM
from plectra.runtime.io.card_clock import CardClock
from plectra.runtime.io.device import WASAPI, CardStream, Device, input_for
from plectra.runtime.io.tap import Tap
from plectra.runtime.machine import Machine
from plectra.runtime.scheduling.tracks import publish

LEAD_IN_SECONDS = 0.03
"""Playing begins with this much silence, at least three blocks, as a card can lose its first
ones."""
STOP_SECONDS = 0.01
STALL_SECONDS = 2.0
"""A card that asks for nothing for this long is reported, and is not waited for at a stop."""
POLL_SECONDS = 0.001
MIXER_SECONDS = 0.01
"""Windows' mixer takes this much from a stream's buffer at a time."""

_open: set["CardOutput"] = set()


def _keep(output: "CardOutput") -> None:
    """Keep an output's memory, the machine code and PortAudio alive for the audio thread.

    They must outlast even Python's clearing of modules at exit, as a stalled stream can wake at any
    time.
    """
    _open.add(output)
    for each in output, library.holdings(), output.device.library.sd._lib:
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(each))


def _let_go(output: "CardOutput") -> None:
    _open.remove(output)
    ctypes.pythonapi.Py_DecRef(ctypes.py_object(output))


class CardOutput:
    def __init__(
        self,
        machine: Machine,
        device: Device,
        block: int,
        record: AnyPath | None,
        latency: float | None,
        stopped: threading.Event,
    ) -> None:
        self.machine, self.device, self.block = machine, device, block
        rate, channels = machine.rate, machine.channels
        self.source = None
        if machine.build.inputs:
            heard = input_for(device)
            self.source = heard, min(machine.build.inputs, heard.inputs)
            machine.open_input(self.source[1], block)
        self.lock, self.stopped, self.is_lost = threading.RLock(), stopped, False
        self._patience = STALL_SECONDS + 4 * block / rate
        self._callbacks, self._stalled = -1, 0.0

        self.card = state = machine.arena.record(card.Card)
        state.engine, state.rate, state.fade = machine.engine, rate, round(STOP_SECONDS * rate)
        state.lead_in = block * max(round(LEAD_IN_SECONDS * rate / block), 3)
        state.input_delay = QUANTUM if block % QUANTUM else 0
        self.tap = Tap(state, machine.arena, rate, channels, block)
        self.loads, address = machine.arena.array((card.LOAD_STEPS,), "i8")
        state.loads, state.time = Words(address), machine.arena.record(card.Time)
        state.read_clock, state.clock_id = _native_clock()
        self.clock = CardClock(state, machine.arena, None if state.read_clock else self._own_time)
        callback = library.address(card.callback)
        try:
            if record is not None:
                self.tap.record(record, 24)
            self.stream = CardStream(
                device, rate, channels, block, callback, int(state), self.source, latency
            )
            state.latency = self.stream.latency
            if device.host == WASAPI:  # for which PortAudio reports no dropouts
                state.capacity = self.stream.latency + block / rate + MIXER_SECONDS
            _keep(self)
            atexit.unregister(_stop_all)
            atexit.register(_stop_all)  # after sounddevice's own, and so run before it
            self.stream.start()
        except BaseException:
            self.tap.discard()
            self.stopped.set()
            if self in _open and self.stream.close():
                _let_go(self)
            raise

    @property
    def load(self) -> float:
        if self.card.read_clock:
            return self.card.load
        with self.lock:
            return 0.0 if self.stopped.is_set() else self.stream.load

    def watch(self, seconds: float) -> None:
        """Check whether the device has stalled or gone, which no callback reports.

        It is called at regular intervals, and `seconds` is the time since the last call.
        """
        callbacks = self.card.callbacks
        self._stalled = self._stalled + seconds if callbacks == self._callbacks else 0.0
        self._callbacks = callbacks
        with self.lock:
            if self.stopped.is_set():
                return
            has_stalled = self._stalled > self._patience
            if not self.stream.is_active or (has_stalled and not self.stream.may_resume):
                self.is_lost = True
                self.stop()
            elif has_stalled and self._stalled - seconds <= self._patience:
                message = f"{self.device.name} has stalled; playing goes on when it does"
                warnings.warn(message, RuntimeWarning, stacklevel=1)

    def stop(self) -> None:
        """Fade out, finish the recording and close the stream."""
        with self.lock:
            if self.stopped.is_set():
                return
            state, deadline = self.card, time.monotonic() + self._patience - self._stalled

            def is_alive() -> bool:
                return not self.is_lost and self.stream.is_active and time.monotonic() < deadline

            publish(state, "stopping", 1)
            while not state.has_stopped and is_alive():
                time.sleep(POLL_SECONDS)
            last = state.callbacks + 2  # let the fade leave the card's buffers
            while state.callbacks < last and is_alive():
                time.sleep(POLL_SECONDS)
            self.tap.record(None, 0)
            self.stopped.set()
            if self.is_lost and self.device.is_served and self.stream.is_active:
                self.stream.close(at_once=True)  # or PortAudio goes on trying, and complaining
            if self.is_lost or not self.stream.is_active:
                self.stream.abandon()
            elif self.stream.close():
                _let_go(self)

    def until(self, condition: Callable[[], bool], poll: float = POLL_SECONDS) -> None:
        """Wait until `condition` holds or playing stops, in short sleeps so that Ctrl-C is
        heard."""
        while not (condition() or self.is_lost or self.stopped.is_set()):
            time.sleep(poll)
        self._check_device()

    def check_playing(self) -> None:
        self._check_device()
        if self.stopped.is_set():
            raise RuntimeError("this player has stopped; call play() for another")

    def _own_time(self) -> float | None:
        if not self.lock.acquire(blocking=False):
            return None
        try:
            return None if self.stopped.is_set() else self.stream.time
        finally:
            self.lock.release()

    def _check_device(self) -> None:
        if self.is_lost:
            raise DeviceError(f"the sound card has gone: {self.device.name} stopped playing")


def _native_clock() -> tuple[int, int]:
    """Return the address of clock_gettime and the monotonic clock's id, or zeros without them."""
    if not hasattr(time, "CLOCK_MONOTONIC"):
        return 0, 0
    address = ctypes.cast(ctypes.CDLL(None).clock_gettime, ctypes.c_void_p).value
    return address or 0, time.CLOCK_MONOTONIC


def _stop_all() -> None:
    for output in list(_open):
        output.stop()
