"""`MidiOut`: other instruments and drum machines, played by a `Player` or a `Stream`."""

import contextlib
import time
from collections import deque
from collections.abc import Iterator

import numpy as np

from plectra.errors import DeviceError
from plectra.graph.limits import Limit, whole
from plectra.midi.clock import STOP
from plectra.midi.rtmidi import own_outputs
from plectra.midi.sending import Encoder
from plectra.midi.system import CHANNELS
from plectra.native.events import CONTROL, CUT, NOTE_OFF, NOTE_ON
from plectra.runtime.io import timed_ports
from plectra.runtime.listening import Sender
from plectra.runtime.live import Live
from plectra.runtime.scheduling.played import PlayedEvents
from plectra.runtime.scheduling.sync import ClockLeader
from plectra.runtime.scheduling.tracks import Events, control_name

POLL_SECONDS = 0.001
CATCH_UP_SECONDS = 0.3
"""An output that joins this soon after playing began is sent everything from the start."""
LAST_SECONDS = 0.1
"""At the end, messages that are not yet due are waited for this long at most."""


class MidiOut(Sender):
    """A MIDI output port, to be passed to `send`.

    `port` is a number or part of a name from `plectra devices`. None makes a port called
    plectra:out for other programs to connect to. `name` is the port that was opened. Closing a
    `MidiOut` releases the notes that it holds, and stops what follows its clock.
    """

    name: str

    def __init__(self, port: int | str | None = None) -> None:
        super().__init__()
        if not isinstance(port, str | None):
            port = whole(port, "MidiOut", "port", Limit(least=0))
        self._port = timed_ports.open_output("" if port is None else str(port))
        self.name = self._port.name
        if port in (None, ""):
            own_outputs.add(self.name)
        self._encoder, self._queue = Encoder(), deque[tuple[int, bytes]]()
        self._watch, self._origin = timed_ports.PortWatch(self._port, "MidiOut"), 0.0

    def __repr__(self) -> str:
        return f"<MidiOut to {self.name}>"

    def _attach(self, live: Live, parts: frozenset[int] | None, has_clock: bool) -> None:
        self._sequencer, self._lock, self._parts = live._sequencer, live._lock, parts
        self._played, self._rate = PlayedEvents(tracks := live._machine.tracks), live.rate
        now = tracks.timeline.clock
        first = 0 if now < CATCH_UP_SECONDS * live.rate else now
        self._leader = ClockLeader(first) if has_clock else None
        if first:
            self._queue += self._messages(_settings(self._played.take(first)))

    def _run(self, live: Live) -> None:
        self._alignment = timed_ports.Alignment(self._port, live)
        try:
            while not self._closed.is_set():
                self._collect()
                time.sleep(min(self._pass_on(live), POLL_SECONDS))
                self._watch.has_just_gone()
            self._collect()
            deadline = time.monotonic() + LAST_SECONDS
            while self._queue and time.monotonic() < deadline:
                time.sleep(min(self._pass_on(live), POLL_SECONDS))
        finally:
            is_leading = bool(self._leader and self._leader.is_running)
            rest = [message for _, message in self._queue] + [bytes([STOP])] * is_leading
            for message in rest + self._encoder.end_all():
                self._send(message, self._port.now())
            self._port.close()
            with self._lock:
                self._played.close()
            del self._played, self._sequencer

    def _release(self) -> None:
        own_outputs.discard(self.name)
        self._port.close()

    def _collect(self) -> None:
        end = self._played.tracks.timeline.clock
        ticks = self._leader.until(self._sequencer.clock, end) if self._leader else ()
        found = [*ticks, *self._messages(self._played.take(end))]
        self._queue += sorted(found, key=lambda each: each[0])

    def _pass_on(self, live: Live) -> float:
        """Hand over the messages that are due, and return the seconds until the next."""
        port, queue = self._port, self._queue
        with contextlib.suppress(ReferenceError):  # a stream that has been dropped
            self._alignment.look()
            if queue:
                # Where the card leaves too little time, all are a little late and still even.
                early = min(port.latency, live._latency - port.notice) if live._latency else 0.0
                self._origin = self._alignment.origin() - early
        while queue:
            at = self._origin + queue[0][0] / self._rate
            if (wait := at - port.ahead - port.now()) > 0:
                return wait
            self._send(queue.popleft()[1], max(at, port.now() - 1))
        return POLL_SECONDS

    def _send(self, message: bytes, at: float) -> None:
        try:
            self._port.send(message, at)
        except DeviceError as error:
            self._watch.report(f"has failed ({error})")

    def _messages(self, events: Events) -> Iterator[tuple[int, bytes]]:
        if not len(events):
            return
        encoder, cut = self._encoder, set()
        fields = ["time", "kind", "key", "part", "value", "velocity"]
        for frame, kind, key, part, value, velocity in _offs_first(events)[fields].tolist():
            if self._parts is not None and part not in self._parts:
                continue
            messages = []
            if kind == NOTE_ON:
                messages = encoder.note_on(key, part, value, velocity)
            elif kind == NOTE_OFF:
                messages = encoder.note_off(key, part, value)
            elif kind == CONTROL and not (key == CUT and (frame, part % CHANNELS) in cut):
                messages = encoder.control(control_name(key), value, part, velocity)
                if key == CUT:  # `panic` cuts many parts of each channel
                    cut.add((frame, part % CHANNELS))
            yield from ((frame, each) for each in messages)


def _offs_first(events: Events) -> Events:
    """Within a frame, notes end before others begin, or a synthesizer would play them legato."""
    ons = events[events["kind"] == NOTE_ON]
    began = dict(ons[["key", "time"]].tolist())
    is_later = [
        kind == NOTE_ON or (kind == NOTE_OFF and began.get(key) == frame)
        for frame, kind, key in events[["time", "kind", "key"]].tolist()
    ]
    return events[np.lexsort((is_later, events["time"]))]


def _settings(events: Events) -> Events:
    """The last value that each part's controls were given."""
    controls = events[(events["kind"] == CONTROL) & (events["key"] != CUT)]
    last = {each: i for i, each in enumerate(controls[["part", "key"]].tolist())}
    return controls[sorted(last.values())]
