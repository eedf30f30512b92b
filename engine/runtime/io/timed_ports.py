"""MIDI ports that keep time, for sending and for following a clock."""

import contextlib
import math
import time
import warnings
from collections import deque
from typing import Any, Protocol

from plectra.errors import DeviceError
from plectra.midi import rtmidi
from plectra.runtime.io import jack
from plectra.runtime.live import Live

JACK = "UNIX_JACK"
WATCH_SECONDS = 0.5
AT_ONCE, TRIES = 2e-4, 4
"""Two clocks that are read within these seconds count as read together."""
LOOKS = 128
DRIFT = 1.001
"""A driver's clock may be this much slower than Python's."""


class TimedPort(Protocol):
    """Its times are seconds on its own clock, `now`."""

    name: str
    ahead: float
    """How long before its time it can be handed a message."""
    notice: float
    """How long before its time it must be handed one."""

    @property
    def latency(self) -> float:
        """Of what lies between the port and the other device."""

    def now(self) -> float: ...
    def is_there(self) -> bool: ...
    def send(self, message: bytes, at: float) -> None: ...
    def receive(self) -> tuple[bytes, float] | None: ...
    def close(self) -> None: ...


class RtMidiPort:
    """A port of ALSA, CoreMIDI or Windows. It sends at once, and stamps what comes in."""

    ahead = notice = latency = 0.0
    now = staticmethod(time.perf_counter)

    def __init__(self, name: str, client: Any) -> None:
        self.name, self.client, self.last = name, client, math.inf

    def is_there(self) -> bool:
        if self.name.startswith(f"{rtmidi.CLIENT}:") or not hasattr(self.client, "get_ports"):
            return True
        with contextlib.suppress(Exception):
            return self.name in self.client.get_ports()
        return False

    def send(self, message: bytes, at: float) -> None:
        try:
            self.client.send_message(message)
        except Exception as error:
            raise DeviceError(str(error)) from None

    def receive(self) -> tuple[bytes, float] | None:
        """RtMidi gives the time since the message before, which holds however late it is read."""
        if not (found := self.client.get_message()):
            return None
        self.last = min(self.last + found[1] * DRIFT if found[1] else math.inf, self.now())
        return bytes(found[0]), self.last

    def close(self) -> None:
        self.client.close_port()


class PortWatch:
    """Reports a port that has gone away, once."""

    def __init__(self, port: TimedPort, whose: str) -> None:
        self.port, self.whose, self.due = port, whose, time.monotonic() + WATCH_SECONDS

    def has_just_gone(self) -> bool:
        if time.monotonic() < self.due:
            return False
        self.due = time.monotonic() + WATCH_SECONDS
        return not self.port.is_there() and self.report("has gone")

    def report(self, what: str) -> bool:
        if is_news := self.due < math.inf:
            self.due = math.inf
            text = f"the MIDI port {self.port.name} {what}; playing goes on without it"
            warnings.warn_explicit(text, RuntimeWarning, self.whose, 0)
        return is_news


class Alignment:
    """Finds the time on a port's clock at which frame 0 of a player or a stream is heard.

    JACK's estimate of the time wanders by milliseconds after a late period. So for a port and a
    card on one server, it is worked out from the frames that each has counted.
    """

    def __init__(self, port: TimedPort, live: Live) -> None:
        self.port, self.live, self.bounds = port, live, deque[float](maxlen=LOOKS)

    def look(self) -> None:
        """Call it at each poll. The bound is exact if the card has been served in this period."""
        if (
            isinstance(self.port, jack.JackPort)
            and (start := self.live._heard_at_period()) is not None
        ):
            self.bounds.append(self.port.period_start() - start)

    def origin(self) -> float:
        if self.bounds:
            return min(self.bounds)
        found = []
        for _ in range(TRIES):
            before, heard, after = self.port.now(), self.live._heard(), self.port.now()
            found.append((after - before, after - heard))
            if after - before < AT_ONCE:
                break
        return min(found)[1]


def _survey(is_output: bool) -> dict[Any, list[str]]:
    found = rtmidi.survey(is_output, but=JACK)
    served = jack.names(is_output)
    return found if served is None else found | {JACK: served}


def names(is_output: bool) -> list[str]:
    return [name for ports in _survey(is_output).values() for name in ports]


def _open(api: Any, number: int | None, name: str | None, is_output: bool) -> TimedPort:
    if api == JACK:
        return jack.JackPort(name, is_output)
    client = rtmidi.open_port(api, number, is_output)
    return RtMidiPort(name or f"{rtmidi.CLIENT}:{'out' if is_output else 'in'}", client)


def open_inputs(wanted: str) -> list[TimedPort]:
    """By number or by part of a name. With neither: every port, and one for others to join."""
    systems = _survey(False)
    opened = [_open(*each, False) for each in rtmidi.choose(systems, wanted)]
    for api in () if wanted else systems:
        with contextlib.suppress(DeviceError):  # Windows has no virtual ports
            opened.append(_open(api, None, None, False))
    if not opened:
        raise DeviceError(rtmidi.NO_PORT)
    return opened


def open_output(wanted: str) -> TimedPort:
    """By number or by part of a name. With neither, a port for others to join."""
    systems = _survey(True)
    if not wanted:
        if not systems:
            raise DeviceError(rtmidi.NO_PORT)
        return _open(list(systems)[-1], None, None, True)
    found = rtmidi.choose(systems, wanted)
    found = [each for each in found if each[2] == wanted][:1] or found
    if len(found) > 1:
        choices = ", ".join(name for _, _, name in found)
        raise DeviceError(f"several MIDI ports match {wanted!r}: {choices}")
    return _open(*found[0], True)
