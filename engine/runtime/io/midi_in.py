"""`MidiIn`: keyboards and controllers, for a `Player` or a `Stream`."""

import contextlib
import math
import time
from collections.abc import Callable, Mapping, Sequence

from plectra.errors import Advice, PatchError
from plectra.graph.limits import Limit, flag, whole
from plectra.graph.mistakes import shown
from plectra.midi import ports
from plectra.midi.clock import CONTINUE, SONG_POSITION, START, STOP, TICK
from plectra.midi.doubled import Stragglers
from plectra.midi.presets import Selector
from plectra.midi.system import CHANNELS, CONTROL_CHANGE, MidiSystem
from plectra.native.events import CONTROLLED_PARTS
from plectra.runtime.io import timed_ports
from plectra.runtime.io.timed_ports import Alignment
from plectra.runtime.listening import Listener
from plectra.runtime.live import Live
from plectra.runtime.scheduling.interface import Interface
from plectra.runtime.scheduling.sync import ClockFollower

POLL_SECONDS = 0.0005
FIRST_MODE = 120
_CONTROLLER = Limit(least=0, below=FIRST_MODE)
_CLOCK_STATUSES = {bytes([each]) for each in (TICK, START, CONTINUE, STOP, SONG_POSITION)}


class MidiIn(Listener):
    """MIDI input ports, to be passed to `listen`. Messages mean the same as in a MIDI file.

    `port` is a number or part of a name from `plectra devices`. None opens every port, and also
    makes one called plectra:in for other programs to connect to. `names` lists the ports that were
    opened. `cc` maps controllers onto the ranges of params, as in `{74: "cutoff"}`. Closing a
    `MidiIn` releases the notes that it holds.

    With `clock`, the clock of beats follows the port's clock, start, stop, continue and song
    position, and plays on if the ticks cease. `on_message` is called with the bytes of each message
    once it has taken effect, on the thread that reads the ports.
    """

    names: list[str]

    def __init__(
        self,
        port: int | str | None = None,
        *,
        cc: Mapping[int, str] | None = None,
        clock: bool = False,
        on_message: Callable[[bytes], object] | None = None,
    ) -> None:
        super().__init__()
        if not isinstance(port, str | None):
            port = whole(port, "MidiIn", "port", Limit(least=0))
        cc = {} if cc is None else cc
        if not (isinstance(cc, Mapping) and all(isinstance(x, str) for x in cc.values())):
            raise TypeError(f'MidiIn: cc must be such as {{74: "cutoff"}}, got {shown(cc)}')
        self._cc = {whole(x, "MidiIn", "a number in cc", _CONTROLLER): cc[x] for x in cc}
        self._follows = flag(clock, "MidiIn", "clock", "the port sets the tempo")
        if not (on_message is None or callable(on_message)):
            raise TypeError(f"MidiIn: on_message must be a function, got {shown(on_message)}")
        self._on_message, wanted = on_message, "" if port is None else str(port)
        self._learning: str | None = None
        self._leading: Alignment | None = None
        self._ports: list[timed_ports.TimedPort] = (
            timed_ports.open_inputs(wanted)
            if self._follows
            else [timed_ports.RtMidiPort(*each) for each in ports.open_ports(wanted)]
        )
        self.names = [each.name for each in self._ports]

    @property
    def cc(self) -> dict[int, str]:
        """The param that each controller turns, with those that have been learnt."""
        return dict(self._cc)

    @property
    def learning(self) -> str | None:
        """The param that is waiting for a controller, if any."""
        return self._learning

    def learn(self, name: str | None) -> None:
        """Tie a param to the next controller that moves, in place of any other. None calls it off.

        The controller turns the param only if that has a `low` and a `high`.
        """
        if not isinstance(name, str | None):
            raise TypeError(f"learn: name must be a param's name or None, got {shown(name)}")
        self._learning = name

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
            systems = [MidiSystem(_Performer(live), each, named, Selector()) for each in firsts]
            stragglers = [Stragglers() for _ in systems]
            watches = [timed_ports.PortWatch(each, "MidiIn") for each in self._ports]
            clocks = {each: Alignment(each, live) for each in self._ports}
            follower = ClockFollower(live._sequencer) if self._follows else None
            while not self._closed.is_set():
                time.sleep(POLL_SECONDS)  # on Windows, a wait on the event would take 15 ms
                for watch, system, late in zip(watches, systems, stragglers, strict=True):
                    clocks[port := watch.port].look()
                    while not self._closed.is_set() and (found := port.receive()):
                        if follower and found[0][:1] in _CLOCK_STATUSES:
                            self._follow(follower, clocks[port], *found)
                        late.hear(found[0], time.monotonic())
                        self._receive(live, system, found[0])
                        self._tell(found[0])
                    for off in late.offs(time.monotonic()):
                        system.receive(off)
                    if watch.has_just_gone():
                        system.end_all()
                if follower and self._leading:
                    follower.wait(self._leading.port.now())
            for system in systems:
                system.end_all()
            if follower:
                follower.let_go(goes_on=True)

    def _follow(
        self, follower: ClockFollower, source: Alignment, message: bytes, at: float
    ) -> None:
        """Of several ports with a clock, the first leads until its ticks cease."""
        if not follower.fit:
            self._leading = source
        if source is self._leading:
            follower.receive(message, at, source.origin())

    def _receive(self, live: Live, system: MidiSystem, message: Sequence[int]) -> None:
        is_controller = len(message) == 3 and message[0] & 0xF0 == CONTROL_CHANGE
        if is_controller and (name := self._learning) and message[1] < FIRST_MODE:
            others = {number: each for number, each in self._cc.items() if each != name}
            self._cc, self._learning = others | {message[1]: name}, None
        try:
            if is_controller and message[1] in self._cc:
                _turn(live, self._cc[message[1]], message[2] / 127)
            else:
                system.receive(message)
        except PatchError as error:
            self._complain("a MIDI message", error)

    def _tell(self, message: bytes) -> None:
        try:
            if self._on_message:
                self._on_message(message)
        except (Exception, SystemExit) as error:
            if not self._closed.is_set():
                self._warn(f"on_message raised {type(error).__name__}: {str(error)[:200]}")

    def _release(self) -> None:
        for port in self._ports:
            port.close()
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
