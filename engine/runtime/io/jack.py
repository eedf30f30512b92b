"""MIDI ports of JACK, exact to the frame. RtMidi moves each message to the start of a period."""

import contextlib
import ctypes
import itertools
import math
import os
import struct
import sys
import time
import weakref
from collections.abc import Callable
from ctypes import c_char_p, c_size_t, c_uint32, c_ulong, c_void_p
from functools import cache
from typing import Any

from plectra.compiler.cache import library
from plectra.errors import DeviceError
from plectra.midi.rtmidi import CLIENT, quietly
from plectra.native import jack
from plectra.native.jack import HALF_WAY, HEADER_BYTES, LOW_HALF
from plectra.native.records import slots
from plectra.plan.memory.arena import Arena

MIDI = b"8 bit raw midi"
NO_START_SERVER, IS_INPUT, IS_OUTPUT, CAPTURE, PLAYBACK = 1, 1, 2, 0, 1
RING_BYTES = 1 << 20
DRAIN_SECONDS, FULL_SECONDS, POLL_SECONDS = 0.2, 1.0, 0.001
_HEADER = struct.Struct("qq")
_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "client_open": (c_void_p, c_char_p, ctypes.c_int, c_void_p),
    "get_ports": (ctypes.POINTER(c_char_p), c_void_p, c_char_p, c_char_p, c_ulong),
    "port_register": (c_void_p, c_void_p, c_char_p, c_char_p, c_ulong, c_ulong),
    "port_name": (c_char_p, c_void_p),
    "port_get_latency_range": (None, c_void_p, ctypes.c_int, c_void_p),
    "connect": (ctypes.c_int, c_void_p, c_char_p, c_char_p),
    "set_process_callback": (ctypes.c_int, c_void_p, c_void_p, c_void_p),
    "on_shutdown": (None, c_void_p, c_void_p, c_void_p),
    "ringbuffer_create": (c_void_p, c_size_t),
    **dict.fromkeys(["activate", "client_close"], (ctypes.c_int, c_void_p)),
    **dict.fromkeys(["free", "ringbuffer_free"], (None, c_void_p)),
    "last_frame_time": (c_uint32, c_void_p),
    **dict.fromkeys(["frame_time", "get_sample_rate", "get_buffer_size"], (c_uint32, c_void_p)),
    **dict.fromkeys(["ringbuffer_read_space", "ringbuffer_write_space"], (c_size_t, c_void_p)),
    **dict.fromkeys(
        ["ringbuffer_peek", "ringbuffer_read", "ringbuffer_write"],
        (c_size_t, c_void_p, c_void_p, c_size_t),
    ),
}


@cache
def _library(keeps_gil: bool = False) -> Any:
    """The system's JACK. A call that keeps the GIL need not wait for a busy thread afterwards."""
    found = (ctypes.PyDLL if keeps_gil else ctypes.CDLL)("libjack.so.0")
    for name, (result, *arguments) in _SIGNATURES.items():
        function = getattr(found, f"jack_{name}")
        function.restype, function.argtypes = result, arguments
    return found


def _client() -> int | None:
    if sys.platform == "linux":
        with quietly(), contextlib.suppress(OSError, AttributeError):
            return _library().jack_client_open(CLIENT.encode(), NO_START_SERVER, None) or None
    return None


def _names(client: int, is_output: bool) -> list[str]:
    found = _library().jack_get_ports(client, None, MIDI, IS_INPUT if is_output else IS_OUTPUT)
    if not found:
        return []
    listed = [each.decode(errors="replace") for each in itertools.takewhile(bool, found)]
    _library().jack_free(found)
    return listed


def names(is_output: bool) -> list[str] | None:
    """The ports to send to, or to receive from. With no server the result is None."""
    if not (client := _client()):
        return None
    try:
        return _names(client, is_output)
    finally:
        _library().jack_client_close(client)


class JackPort:
    """A client with one port, joined to the port `name`, or with None, open for others to join."""

    ahead = math.inf

    def __init__(self, name: str | None, is_output: bool) -> None:
        lib, arena, self.is_output = _library(), Arena(), is_output
        process = library.address(jack.send_period if is_output else jack.receive_period)
        if not (client := _client()):
            raise DeviceError("a MIDI port will not open, as the JACK server has gone")
        self.quick, self.rate = _library(True), lib.jack_get_sample_rate(client)
        self.state = state = arena.record(jack.JackState)
        state.jack, state.header = arena.record(jack.Functions), arena.record(jack.Header)
        for each in slots(jack.Functions):
            setattr(state.jack, each, ctypes.cast(getattr(lib, f"jack_{each}"), c_void_p).value)
        state.client, state.ring = client, lib.jack_ringbuffer_create(RING_BYTES)
        self.arena, self._frame, self._read_at = arena, 0, time.perf_counter()
        self._end = weakref.finalize(self, _end, state, os.getpid(), arena, library.holdings())
        own, way = (b"out", IS_OUTPUT) if is_output else (b"in", IS_INPUT)
        state.port = lib.jack_port_register(client, own, MIDI, way, 0) or 0
        lib.jack_set_process_callback(client, process, int(state))
        lib.jack_on_shutdown(client, library.address(jack.shut_down), int(state))
        has_failed = not state.port or lib.jack_activate(client)
        if name and not has_failed:
            ends = lib.jack_port_name(state.port), name.encode()
            has_failed = lib.jack_connect(client, *(ends if is_output else ends[::-1]))
        if has_failed:
            self._end()
            raise DeviceError(f"the MIDI port {name or own.decode()} will not open")
        self.name = name or lib.jack_port_name(state.port).decode()
        self.is_virtual = not name
        self.notice = 2 * lib.jack_get_buffer_size(client) / self.rate
        self._wait_for(lambda: state.periods > 1 or not is_output)  # a connection takes a period

    @property
    def _is_alive(self) -> bool:
        """The library may free the client of a server that has gone."""
        return self._end.alive and not self.state.has_shut_down

    @property
    def latency(self) -> float:
        found = (c_uint32 * 2)()
        if self._is_alive:
            mode = PLAYBACK if self.is_output else CAPTURE
            self.quick.jack_port_get_latency_range(self.state.port, mode, found)
        return float(found[0] / self.rate)

    def now(self) -> float:
        if not self._is_alive:
            return float(self._frame / self.rate + time.perf_counter() - self._read_at)
        self._frame = self._unwrapped(self.quick.jack_frame_time(self.state.client))
        self._read_at = time.perf_counter()
        return float(self._frame / self.rate)

    def period_start(self) -> float:
        """Unlike `now`, this is a count and not an estimate."""
        if not self._is_alive:
            return self.now()
        return float(
            self._unwrapped(self.quick.jack_last_frame_time(self.state.client)) / self.rate
        )

    def is_there(self) -> bool:
        if not self._is_alive:
            return False
        return self.is_virtual or self.name in _names(self.state.client, self.is_output)

    def send(self, message: bytes, at: float) -> None:
        data = _HEADER.pack(round(at * self.rate) & LOW_HALF, len(message)) + message
        ring, room = self.state.ring, self.quick.jack_ringbuffer_write_space
        if self._wait_for(lambda: room(ring) >= len(data), FULL_SECONDS):
            self.quick.jack_ringbuffer_write(ring, data, len(data))
        elif self._is_alive:
            raise DeviceError("JACK takes no more messages")

    def receive(self) -> tuple[bytes, float] | None:
        quick, ring, header = self.quick, self.state.ring, ctypes.create_string_buffer(HEADER_BYTES)
        if not self._is_alive or quick.jack_ringbuffer_read_space(ring) < HEADER_BYTES:
            return None
        quick.jack_ringbuffer_peek(ring, header, HEADER_BYTES)
        frame, size = _HEADER.unpack(header.raw)
        if quick.jack_ringbuffer_read_space(ring) < HEADER_BYTES + size:
            return None
        whole = ctypes.create_string_buffer(HEADER_BYTES + size)
        quick.jack_ringbuffer_read(ring, whole, len(whole))
        self.now()
        return whole.raw[HEADER_BYTES:], self._unwrapped(frame) / self.rate - self.latency

    def close(self) -> None:
        state = self.state
        if self.is_output and self._is_alive:
            state.is_flushing = 1
            self._wait_for(lambda: not self.quick.jack_ringbuffer_read_space(state.ring))
            last = state.periods + 2
            self._wait_for(lambda: state.periods >= last)
        self._end()

    def _unwrapped(self, frame: int) -> int:
        return self._frame + ((frame - self._frame + HALF_WAY) & LOW_HALF) - HALF_WAY

    def _wait_for(self, condition: Callable[[], object], seconds: float = DRAIN_SECONDS) -> bool:
        deadline = time.perf_counter() + seconds
        while self._is_alive and time.perf_counter() < deadline:
            if condition():
                return True
            time.sleep(POLL_SECONDS)
        return False


def _end(state: jack.JackState, process: int, *memory: object) -> None:
    """A forked child leaves its parent's client alone."""
    if state.has_shut_down:  # its thread may be anywhere, so what it reads must stay
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(memory))
    elif os.getpid() == process:
        _library().jack_client_close(state.client)
        _library().jack_ringbuffer_free(state.ring)
