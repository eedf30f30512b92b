"""`MidiIn`: keyboards and controllers, for a `Player` or a `Stream`."""

import contextlib
import math
import time
from collections.abc import Mapping, Sequence

from plectra.errors import Advice, PatchError
from plectra.graph.limits import Limit, whole
from plectra.graph.mistakes import shown
from plectra.midi import ports
from plectra.midi.doubled import Stragglers
from plectra.midi.system import CHANNELS, CONTROL_CHANGE, MidiSystem
from plectra.native.events import CONTROLLED_PARTS
from plectra.runtime.listening import Listener
from plectra.runtime.live import Live
from plectra.runtime.scheduling.interface import Interface

POLL_SECONDS = 0.0005
_CONTROLLER = Limit(least=0, below=120)


class MidiIn(Listener):
    """MIDI input ports, to be passed to `listen`. Messages mean the same as in a MIDI file.

    `port` is a number or part of a name from `plectra devices`. None opens every port, and also
    makes one called plectra:in for other programs to connect to. `names` lists the ports that were
    opened. `cc` maps controllers onto the ranges of params, as in `{74: "cutoff"}`. Closing a
    `MidiIn` releases the notes that it holds.
    """

    names: list[str]

    def __init__(
        self, port: int | str | None = None, *, cc: Mapping[int, str] | None = None
    ) -> None:
        super().__init__()
        if not isinstance(port, str | None):
            port = whole(port, "MidiIn", "port", Limit(least=0))
        cc = {} if cc is None else cc
        if not (isinstance(cc, Mapping) and all(isinstance(x, str) for x in cc.values())):
            raise TypeError(f'MidiIn: cc must be such as {{74: "cutoff"}}, got {shown(cc)}')
        self._cc = {whole(x, "MidiIn", "a number in cc", _CONTROLLER): cc[x] for x in cc}
        opened = ports.open_ports("" if port is None else str(port))
        self.names, self._ports = [name for name, _ in opened], [each for _, each in opened]

    def __repr__(self) -> str:
        return f"<MidiIn from {', '.join(self.names)}>"

    def _check(self, interface: Interface) -> None:
        for number, name in self._cc.items():
            param = interface.params.get(name)
            interface.check_change(name, param.default if param else 0)
            if param and not math.isfinite(param.high - param.low):
                label = name.replace("{", "{{").replace("}", "}}")
                text = f"{{}} {number}={label}: give the param a low and a high"
                raise PatchError(Advice.of("MidiIn", "cc", text))

    def _run(self, live: Live) -> None:
        with contextlib.suppress(ReferenceError, RuntimeError):  # it has been dropped, or stopped
            # A patch that picks its parts hears every port in them.
            spacing = CHANNELS * all(each.parts is None for each in live.voices)
            firsts = (spacing * i % CONTROLLED_PARTS for i in range(len(self.names)))
            named = {part for each in live.voices for part in each.parts or ()}
            systems = [MidiSystem(_Performer(live), each, named) for each in firsts]
            stragglers = [Stragglers() for _ in systems]
            while not self._closed.is_set():
                time.sleep(POLL_SECONDS)  # on Windows, a wait on the event would take 15 ms
                for port, system, late in zip(self._ports, systems, stragglers, strict=True):
                    while found := port.get_message():
                        late.hear(found[0], time.monotonic())
                        self._receive(live, system, found[0])
                    for off in late.offs(time.monotonic()):
                        system.receive(off)
            for system in systems:
                system.end_all()

    def _receive(self, live: Live, system: MidiSystem, message: Sequence[int]) -> None:
        try:
            if len(message) == 3 and message[0] & 0xF0 == CONTROL_CHANGE and message[1] in self._cc:
                _turn(live, self._cc[message[1]], message[2] / 127)
            else:
                system.receive(message)
        except PatchError as error:
            self._complain("a MIDI message", error)

    def _release(self) -> None:
        for port in self._ports:
            port.close_port()
        self._ports = []


class _Performer:
    """Adapts a player or a stream to the methods that `MidiSystem` calls."""

    def __init__(self, live: Live) -> None:
        self.live = live  # a weak proxy, which a bound method would defeat

    def note_on(self, pitch: float, velocity: float, part: int) -> None:
        self.live.note_on(pitch, velocity, part)

    def key_up(self, pitch: float, part: int, older: int) -> None:
        self.live._key_up(pitch, part, older)

    def note_off(self, pitch: float, part: int) -> None:
        self.live.note_off(pitch, part)

    def control(self, name: str, value: float, part: int, *, key: float | None = None) -> None:
        self.live.control(name, value, part, key=key)


def _turn(live: Live, name: str, share: float) -> None:
    """Set a param to `share` (0 to 1) of the way through its range, on its linear or log scale."""
    param = live.params.get(name)
    if param is not None and math.isfinite(param.high - param.low):  # a swap may have changed it
        low, high = param.low, param.high
        is_log = param.scale == "log" and low > 0
        value = low * (high / low) ** share if is_log else low + (high - low) * share
        live.set(name, min(max(value, low), high))
