"""`--midi-in` and `--cc`."""

import math
import threading
import time
from collections.abc import Sequence

from plectra.cli.messages import say
from plectra.errors import PatchError
from plectra.graph.nodes import Param
from plectra.midi import ports
from plectra.midi.doubled import Stragglers
from plectra.midi.system import CHANNELS, CONTROL_CHANGE, System
from plectra.native.events import CONTROLLED_PARTS
from plectra.runtime.offer import Offer
from plectra.runtime.player import Player

POLL_SECONDS = 0.0005


def along(param: Param, low: float, high: float, share: float) -> float:
    """The value that is `share` of the way through a range, on the param's scale."""
    is_log = param.scale == "log" and low > 0
    value = low * (high / low) ** share if is_log else low + (high - low) * share
    return min(max(value, low), high)


class Keyboard:
    def __init__(self, port: str, mapping: dict[int, str]) -> None:
        self.mapping, self.ports = mapping, ports.open_ports(port)

    def check(self, params: dict[str, Param]) -> None:
        for number, name in self.mapping.items():
            Offer(params, (), []).check_change(name, params[name].default if name in params else 0)
            if not math.isfinite(params[name].high - params[name].low):
                raise PatchError(f"--cc {number}={name}: give the param a low and a high")

    def run(self, live: Player, finished: threading.Event) -> None:
        say(f"MIDI comes in from {', '.join(name for name, _ in self.ports)}")
        # A patch that picks its parts hears every port in them.
        spacing = CHANNELS * all(each is None for each in live._machine.build.parts)
        systems = [System(live, spacing * i % CONTROLLED_PARTS) for i in range(len(self.ports))]
        stragglers = [Stragglers() for _ in self.ports]
        while not finished.is_set():
            time.sleep(POLL_SECONDS)  # on Windows, a wait on the event would take 15 ms
            for (_, port), system, late in zip(self.ports, systems, stragglers, strict=True):
                while found := port.get_message():
                    late.hear(found[0], time.monotonic())
                    self._receive(live, system, found[0])
                for off in late.offs(time.monotonic()):
                    system.receive(off)

    def _receive(self, live: Player, system: System, message: Sequence[int]) -> None:
        if len(message) == 3 and message[0] & 0xF0 == CONTROL_CHANGE and message[1] in self.mapping:
            param = live._machine.build.params.get(self.mapping[message[1]])
            if param and math.isfinite(param.high - param.low):  # an edit may have changed it
                live.set(param.name, along(param, param.low, param.high, message[2] / 127))
        else:
            system.receive(message)

    def close(self) -> None:
        for _, port in self.ports:
            port.close_port()
