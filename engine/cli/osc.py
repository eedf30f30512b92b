"""`--osc`: params and notes over UDP."""

import logging
import socket
import threading
import time
from collections.abc import Iterator
from typing import Any

from plectra.cli.messages import say
from plectra.errors import DeviceError, PatchError
from plectra.extras import require
from plectra.runtime.player import Player
from plectra.score import Score

BUNDLE = b"#bundle\0"
MOST_A_SECOND, BURST = 2000, 500
"""More messages than this wait in the socket, which drops them when it is full."""
COMPLAINT_SECONDS = 1.0


class Osc:
    def __init__(self, host: str, port: int) -> None:
        self.message = require("pythonosc.osc_message", "osc", "--osc").OscMessage
        logging.getLogger().addHandler(logging.NullHandler())  # it logs each odd packet
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self.socket.bind((host, port))
        except OSError as error:
            self.socket.close()
            raise DeviceError(f"cannot listen for OSC on {host}:{port}: {error.strerror}") from None
        self.socket.settimeout(0.1)
        self.complained = -COMPLAINT_SECONDS

    def run(self, live: Player, finished: threading.Event) -> None:
        say("OSC comes in on {}:{}".format(*self.socket.getsockname()))
        due = time.monotonic()
        while not finished.is_set():
            try:
                packet = self.socket.recv(1 << 16)
            except OSError:
                continue
            for data in _messages(packet):
                due = max(due, time.monotonic() - BURST / MOST_A_SECOND) + 1 / MOST_A_SECOND
                if finished.wait(max(due - time.monotonic(), 0)):
                    return
                try:
                    message = self.message(data)
                    _obey(live, message.address, message.params)
                except Exception as error:
                    if time.monotonic() > self.complained + COMPLAINT_SECONDS:
                        self.complained = time.monotonic()
                        say(f"an OSC message was ignored: {str(error)[:200]!r}")

    def close(self) -> None:
        self.socket.close()


def _messages(packet: bytes) -> Iterator[bytes]:
    """Bundles are opened here, since python-osc trusts the sizes in them. Time tags are ignored."""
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


def _obey(live: Player, address: str, arguments: list[Any]) -> None:
    if address in ("/set", "/note_on", "/note_off", "/control"):
        getattr(live, address[1:])(*arguments)
    elif address == "/note":
        live.schedule(Score().note(0, *arguments))
    elif address.startswith("/set/") and len(arguments) == 1:
        param = live._machine.build.params.get(name := address.removeprefix("/set/"))
        value = arguments[0]
        if param and isinstance(value, float):  # a float32 can fall just outside the range
            held = min(max(value, param.low), param.high)
            value = held if abs(held - value) <= 1e-7 * abs(value) else value
        live.set(name, value)
    else:
        raise PatchError(f"{address} is not /set/NAME, /note, /note_on, /note_off or /control")
