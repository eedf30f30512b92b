"""`OscIn`: params and notes over UDP."""

import socket
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from plectra.errors import DeviceError, PatchError
from plectra.extras import require
from plectra.graph.limits import Limit, whole
from plectra.graph.mistakes import shown
from plectra.runtime.io.osc_patterns import is_pattern, matching
from plectra.runtime.listening import Listener
from plectra.runtime.live import Live

BUNDLE = b"#bundle\0"
MOST_A_SECOND, BURST = 2000, 500
"""The most messages that are handled in a second, and in one burst. Any more wait in the socket,
which drops them when it is full."""
METHODS = "/set", "/note", "/note_on", "/note_off", "/control"
KNOWN_TYPES = b"ihfdsbrmtTFN[]"


class OscIn(Listener):
    """A UDP port for OSC, to be passed to `listen`.

    It hears only this computer, unless `host` is an address such as "0.0.0.0". If `port` is 0, the
    system chooses a free one.

    The addresses are `/set/NAME`, `/note` with a pitch and seconds, and `/set`, `/note_on`,
    `/note_off` and `/control` with the arguments of those methods. A pattern such as
    `/set/gain[1-4]` stands for each address that it matches. A bad message gives a warning, at most
    once a second.
    """

    port: int
    host: str

    def __init__(self, port: int, *, host: str = "127.0.0.1") -> None:
        super().__init__()
        port = whole(port, "OscIn", "port", Limit(least=0, most=65535))
        if not isinstance(host, str) or not host:  # to a socket, "" is every address
            raise TypeError(
                f'OscIn: host must be an address such as "127.0.0.1", got {shown(host)}'
            )
        self._message = require("pythonosc.osc_message", "osc", "OSC").OscMessage
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.bind((host, port))
        except OSError as error:
            self._socket.close()
            raise DeviceError(f"cannot listen for OSC on {host}:{port}: {error.strerror}") from None
        self._socket.settimeout(0.1)
        self.host, self.port = self._socket.getsockname()

    def __repr__(self) -> str:
        return f"<OscIn on {self.host}:{self.port}>"

    def _run(self, live: Live) -> None:
        due = time.monotonic()
        while not self._closed.is_set():
            try:
                packet = self._socket.recv(1 << 16)
            except OSError:
                continue
            for call in self._calls(live, packet):
                due = max(due, time.monotonic() - BURST / MOST_A_SECOND) + 1 / MOST_A_SECOND
                if self._closed.wait(max(due - time.monotonic(), 0)):
                    return
                try:
                    call()
                except Exception as error:
                    self._complain("an OSC message", error)

    def _calls(self, live: Live, packet: bytes) -> Iterator[Callable[[], None]]:
        """Yield a call for each address that a packet reaches, and a warning for each bad
        message."""
        for data in _messages(packet):
            try:
                _check_types(data)
                message = self._message(data)
                addresses = _addresses(live, message.address)
            except Exception as error:
                yield partial(self._complain, "an OSC message", error)
            else:
                yield from (partial(_obey, live, each, message.params) for each in addresses)

    def _release(self) -> None:
        self._socket.close()


def _check_types(data: bytes) -> None:
    """Refuse unknown type tags, which python-osc would log, setting up the root logger to do so."""
    tags = data[(data.find(0) // 4 + 1) * 4 :].partition(b"\0")[0]
    if tags[1:].translate(None, KNOWN_TYPES) or tags[:1] not in (b"", b","):
        raise PatchError("it is not OSC, or has an argument of an unknown type")


def _messages(packet: bytes) -> Iterator[bytes]:
    """Yield the messages of a packet, with any bundles unpacked and their time tags ignored.

    python-osc is not used for this, as it trusts the sizes that a bundle states.
    """
    waiting = [packet]
    while waiting:
        data = waiting.pop()
        if not data.startswith(BUNDLE):
            yield data
            continue
        at, parts = 16, []
        while at + 4 < len(data):
            size = int.from_bytes(data[at : at + 4])
            parts.append(data[at + 4 : at + 4 + size])
            at += 4 + size
        waiting += reversed(parts or [b""])


def _addresses(live: Live, pattern: str) -> list[str]:
    """List the addresses that a pattern matches. A param's own name is never read as a pattern."""
    if not is_pattern(pattern):
        return [pattern]
    known = [*METHODS, *(f"/set/{name}" for name in live.params)]
    if not (found := [pattern] if pattern in known else matching(pattern, known)):
        raise PatchError(f"no address matches {pattern}")
    return found


def _obey(live: Live, address: str, arguments: list[Any]) -> None:
    if address in METHODS:
        getattr(live, address[1:])(*arguments)
    elif address.startswith("/set/") and len(arguments) == 1:
        param = live.params.get(name := address.removeprefix("/set/"))
        value = arguments[0]
        if param is not None and isinstance(value, float):
            # A float32 can fall just outside the range.
            held = min(max(value, param.low), param.high)
            value = held if abs(held - value) <= 1e-7 * abs(value) else value
        live.set(name, value)
    else:
        raise PatchError(f"{address} is not /set/NAME, /note, /note_on, /note_off or /control")
