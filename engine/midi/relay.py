"""MIDI ports that another process opens, for a program that imported supriya-midi by itself.

That process writes lines of JSON: first the ports' names or an error, and then each message with
the number of its port, and now and then the ports that are there.
It ends when its input is closed, and so never outlives this one.
"""

import json
import os
import select
import subprocess
import sys
import time
import weakref
from collections import defaultdict, deque
from typing import Any

from plectra.errors import DeviceError
from plectra.midi import rtmidi

POLL_SECONDS = 0.0005
SURVEY, SURVEY_SECONDS = -1, 0.5
START_SECONDS, END_SECONDS = 60.0, 0.4


class Relay:
    def __init__(self, wanted: str | None) -> None:
        """With None, it only lists the ports."""
        script = f"import sys; sys.path[:] = {list(map(str, sys.path))!r}; "
        script += f"from {__name__} import serve; serve({wanted!r})"
        process = subprocess.Popen(
            [sys.executable, "-c", script],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,  # Ctrl-C is for the program
        )
        assert process.stdout
        self.pipe, self.close = process.stdout, weakref.finalize(self, _end, process)
        self.waiting: dict[int, deque[list[int]]] = defaultdict(deque)
        self.unfinished = b""
        line = self.pipe.readline() if _is_ready(self.pipe, START_SECONDS) else b""
        self.names = json.loads(line) if line else "the process for MIDI ports did not start"
        if isinstance(self.names, str):
            self.close()
            raise DeviceError(self.names)
        self.present = list(self.names)

    def take(self, port: int) -> list[int] | None:
        if not self.waiting[port] and _is_ready(self.pipe, 0):
            *lines, self.unfinished = (self.unfinished + self.pipe.read(1 << 16)).split(b"\n")
            for number, message in map(json.loads, lines):
                if number == SURVEY:
                    self.present = message
                else:
                    self.waiting[number].append(message)
        return self.waiting[port].popleft() if self.waiting[port] else None


class RelayedPort:
    def __init__(self, relay: Relay, number: int) -> None:
        self.relay, self.number = relay, number

    def get_message(self) -> tuple[list[int], float] | None:
        message = self.relay.take(self.number)
        return (message, 0.0) if message else None

    def get_ports(self) -> list[str]:
        return self.relay.present

    def close_port(self) -> None:
        self.relay.close()


def names() -> list[str]:
    relay = Relay(None)
    relay.close()
    return list(relay.names)


def open_ports(wanted: str) -> list[tuple[str, Any]]:
    relay = Relay(wanted)
    return [(name, RelayedPort(relay, i)) for i, name in enumerate(relay.names)]


def serve(wanted: str | None) -> None:
    """What the other process runs."""
    out = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # what a library prints is no message
    try:
        opened = [] if wanted is None else rtmidi.open_ports(wanted)
    except DeviceError as error:
        print(json.dumps(str(error)), file=out)
        return
    print(json.dumps([name for name, _ in opened] or rtmidi.names()), file=out)
    surveyed = time.monotonic()
    while opened and not _is_ready(sys.stdin, POLL_SECONDS):
        if time.monotonic() > surveyed + SURVEY_SECONDS:
            surveyed = time.monotonic()
            present = [name for name, port in opened if name in port.get_ports()]
            print(json.dumps([SURVEY, present]), file=out)
        for number, (_, port) in enumerate(opened):
            while found := port.get_message():
                print(json.dumps([number, found[0]]), file=out)
    for _, port in opened:
        port.close_port()


def _is_ready(pipe: Any, seconds: float) -> bool:
    return bool(select.select([pipe], [], [], seconds)[0])


def _end(process: "subprocess.Popen[bytes]") -> None:
    with process:
        try:
            process.communicate(timeout=END_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
