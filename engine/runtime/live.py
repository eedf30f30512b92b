"""What a `Player` and a `Stream` share: every way to steer a patch while it plays."""

import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple, NoReturn, Self, TypeVar, cast

import numpy as np

from plectra.errors import PatchError
from plectra.events import ALL_KEYS, PLAIN, RAW_CONTROLS, ROW, check_control, check_values
from plectra.graph.bounds import TEMPOS
from plectra.graph.limits import FRACTION, PART, TIME, Limit, flag, number, whole
from plectra.graph.mistakes import shown
from plectra.graph.nodes import Floats, Node, Param
from plectra.graph.origin import depth_of_caller
from plectra.graph.signal import Value
from plectra.native.events import (
    CONTROL,
    CONTROLLED_PARTS,
    KEY_UP,
    NOTE_ON,
    SET,
    WAITING,
)
from plectra.pitch import pitch_of
from plectra.plan.build import Build, planned
from plectra.plan.memory.params import key_of
from plectra.plan.memory.pools import notes_of, unset_controllers
from plectra.runtime.housekeeping import Housekeeper
from plectra.runtime.listening import Connection, Listener, Sender
from plectra.runtime.machine import Machine, check_patch
from plectra.runtime.scheduling.agenda import Agenda
from plectra.runtime.scheduling.cues import Cue
from plectra.runtime.scheduling.interface import hint
from plectra.runtime.scheduling.pedals import lifts
from plectra.runtime.scheduling.playlist import Scores, checked
from plectra.runtime.scheduling.sequencer import Sequencer
from plectra.runtime.scheduling.tracks import Events, Sent, in_order, releases
from plectra.score import LONGEST, Score

_AT = Limit(least=-LONGEST, most=LONGEST, measure="s")
_LENGTH = Limit(least=0, most=LONGEST, measure="s")
_GRID = Limit(least=1e-6, most=LONGEST, measure="s")
_BEATS = Limit(least=1e-6, most=LONGEST, measure="beats")
BPM = Limit(least=TEMPOS.low, most=TEMPOS.high)
ALL_OR_NONE = "the whole performance is kept, or none of it"
_Listener = TypeVar("_Listener", bound=Listener)
_Sender = TypeVar("_Sender", bound=Sender)


class Setting(float):
    """A param's value, with the `default`, `low`, `high` and `scale` that it was made with."""

    default: float
    low: float
    high: float
    scale: str

    @classmethod
    def of(cls, param: Param, value: float) -> Self:
        made = cls(min(max(value, param.low), param.high))
        made.default, made.low, made.high = param.default, param.low, param.high
        made.scale = param.scale
        return made


class Voices(NamedTuple):
    sounding: int
    most: int
    parts: tuple[int, ...] | None


class Opening(NamedTuple):
    """The arguments that `play` and `Stream` share, once they are checked."""

    score: Score | Iterator[Score] | None
    bpm: float | None
    loops: Mapping[str, Scores]
    has_history: bool

    @classmethod
    def of(
        cls,
        unit: str,
        score: Scores | None,
        bpm: float | None,
        loops: Mapping[str, Scores] | None,
        history: bool,
    ) -> Self:
        if not isinstance(loops, Mapping | None):
            raise TypeError(f'{unit}: loops must be such as {{"drums": score}}, got {shown(loops)}')
        return cls(
            None if score is None else checked(score, unit),
            None if bpm is None else number(bpm, unit, "bpm", BPM),
            loops or {},
            flag(history, unit, "history", ALL_OR_NONE),
        )


class Live:
    rate: int
    cue: Cue

    def __init__(self, machine: Machine, opening: Opening) -> None:
        score, has_history = opening.score, opening.has_history
        self.rate, machine.agenda.is_strict = machine.rate, False
        machine.build.states.lines.touch()
        machine.engine.controllers = unset_controllers(machine.arena, len(RAW_CONTROLS))
        self._lock, self._swapping = machine.agenda.lock, threading.RLock()
        self._running: Housekeeper | None = Housekeeper(machine, has_history)
        """The one hold on the engine's memory, which a stream gives up when it is closed."""
        self._history = machine.tracks if has_history else None
        self._held: dict[tuple[float, int], deque[Events]] = {}
        self._sets: dict[str, Sent] = {}
        self._pedals: dict[int, Sent] = {}
        """By part, the event that has put its sustain pedal down."""
        self._connections: list[Connection] = []
        agenda = machine.agenda
        self._opening_checks: list[Callable[[], None]] = []
        """Of the parts in the first score and loops. They wait, as `send` can only come later."""
        agenda.interface.routing.put_off = self._opening_checks
        leader = agenda.start(agenda.prepare(score or Score()), agenda.on_grid(None))
        self.cue, agenda.companion = Cue(agenda, leader), Sequencer(agenda, leader)
        if opening.bpm is not None:
            self._sequencer.set_tempo(opening.bpm)
        for name, each in opening.loops.items():
            self.loop(name, each)
        agenda.interface.routing.put_off = None

    @property
    def now(self) -> float:
        """The clock, in seconds: how much has been played."""
        return self._frames / self.rate

    @property
    def bpm(self) -> float:
        """The clock's tempo. Set it, from 20 to 400, and the clock no longer follows the score.

        The loops and the patch's `tempo()` change on the same sample. Scores stay in seconds.
        """
        return self._sequencer.state.bpm or self._sequencer.clock.bpm_at(self._computed)

    @bpm.setter
    def bpm(self, bpm: float) -> None:
        bpm = number(bpm, type(self).__name__, "bpm", BPM)
        self._agenda.check_playing()
        self._sequencer.set_tempo(bpm)

    @property
    def beat(self) -> float:
        """The clock, in beats: the value of `beat_clock()` at `now`."""
        return self._sequencer.clock.beat_at(min(self._frames, self._computed))

    @property
    def loops(self) -> list[str]:
        """The names of the loops that are playing or about to come in, and not about to stop."""
        with self._lock:
            return self._sequencer.names()

    def loop(self, name: str, score: Scores | None, *, quantize: float | None = 4) -> float:
        """Play a score round and round in beats, at the clock's tempo and not at its own.

        It comes in, or takes over from the loop of that name, at the next multiple of `quantize`
        beats, and that beat is returned. With a `quantize` of 0 or None it does so at once. At beat
        b it is at b modulo its length, so loops never slip. None in place of a score stops the loop
        in the same way. Notes that are sounding keep their length.

        The scores of a generator are played end to end, from the beat at which it comes in. If one
        comes late, it waits for the next multiple of `quantize`.
        """
        if not isinstance(name, str):
            raise TypeError(f'loop: name must be a string such as "drums", got {shown(name)}')
        given, agenda = None if score is None else checked(score, "loop"), self._agenda
        grid = None if quantize in (None, 0) else number(quantize, "loop", "quantize", _BEATS)
        agenda.check_playing()
        if given is None and name not in self.loops and (close := hint(name, self.loops)):
            warnings.warn(
                f"loop: there is no {name!r} to stop{close}", stacklevel=depth_of_caller()
            )
        prepared = None if given is None else agenda.prepare(given, is_cue=True, in_beats=True)
        return self._sequencer.loop(name, prepared, grid)

    def set(self, name: str, value: float) -> None:
        """Send a param gliding to a value."""
        with self._lock:
            value = self._agenda.interface.check_change(name, value)
            self._sets[name] = self._send(self._event(SET, name, value))

    def note(
        self,
        pitch: float | str,
        seconds: float,
        velocity: float = 0.8,
        part: int = 0,
        **values: float,
    ) -> None:
        """Start a note as `note_on` does, and release it `seconds` later, on the exact sample.

        `note_off` does not end it, but `panic` does.
        """
        pitch, seconds = pitch_of(pitch, "note"), number(seconds, "note", "seconds", _LENGTH)
        velocity = number(velocity, "note", "velocity", FRACTION)
        part, own = whole(part, "note", "part", PART), check_values(values, "note")
        rows = np.array([(0.0, seconds, pitch, velocity, part, NOTE_ON, own, *PLAIN)], ROW)
        with self._lock:
            self._agenda.check_playing()
            self._agenda.interface.check_values(values, part)
            tracks = self._machine.tracks
            tracks.send(tracks.whole_notes(rows), next(tracks.ranks))
            self._agenda.interface.check_heard([part])

    def note_on(
        self, pitch: float | str, velocity: float = 0.8, part: int = 0, **values: float
    ) -> None:
        """Start a note. `pitch` is a MIDI number or a name. Keywords are for `note.value`.

        The first note for a part that no `poly` or `mono` hears gives a warning.
        """
        key = pitch_of(pitch, "note_on"), whole(part, "note_on", "part", PART)
        velocity = number(velocity, "note_on", "velocity", FRACTION)
        own = check_values(values, "note_on")
        with self._lock:
            self._agenda.interface.check_values(values, key[1])
            note = self._event(NOTE_ON, own, key[0], velocity, key[1])
            self._send(note)
            self._held.setdefault(key, deque()).append(releases(note))
            self._agenda.interface.check_heard(key[1:])

    def note_off(self, pitch: float | str, part: int = 0) -> None:
        """Release the oldest held note of this pitch, if there is one."""
        key = pitch_of(pitch, "note_off"), whole(part, "note_off", "part", PART)
        with self._agenda.lock:
            if key in self._held:
                off, pedal = self._held[key].popleft(), self._pedals.get(key[1])
                if pedal and pedal.track.state == WAITING:  # on one frame it would be too late
                    off["time"] = 1
                self._send(off)
                if not self._held[key]:
                    del self._held[key]

    def control(
        self, name: str, value: float, part: int = 0, *, key: float | str | None = None
    ) -> None:
        """Set a control for the notes of a part, now. The controls are those of `Score.control`.

        For example, `control("bend", 2)` bends part 0 up two semitones, and `control("cut", 1)`
        ends its notes and their tails at once. `key` gives "pressure" to one key only.
        """
        name, value, part, keys = check_control(name, value, part, key)
        with self._lock:
            sent = self._send(self._event(CONTROL, name, value, keys, part))
            if name in ("sustain", "cc64"):
                self._pedals.pop(part, None)
                if value >= 0.5:
                    self._pedals[part] = sent
            elif name == "zone" and value >= 0:  # its notes may be heard as the manager's
                self._agenda.interface.routing.unheard.add(part)

    def panic(self) -> None:
        """End every note and its tail at once, and lift the pedals. Scores and effects go on."""
        with self._lock:
            offs = [each for notes in self._held.values() for each in notes]
            self._held.clear()
            cuts = [self._event(CONTROL, "cut", 1, ALL_KEYS, p) for p in range(CONTROLLED_PARTS)]
            ups = self._machine.tracks.events(lifts(self._machine.tracks.pedalled))
            self._send(in_order(*cuts, ups, *offs))

    def listen(self, source: _Listener) -> _Listener:
        """Start taking messages from a `MidiIn` or an `OscIn`, and return that source.

        It is closed when the player stops or the stream is closed or dropped, or by its own
        `close`.
        """
        if not isinstance(source, Listener):
            raise TypeError(f"listen: source must be a MidiIn or an OscIn, got {shown(source)}")
        with self._lock:
            self._agenda.check_playing()
            source._check(self._agenda.interface)
            source._start(self)
            self._connect(source)
        return source

    def send(
        self, out: _Sender, *, part: int | Iterable[int] | None = None, clock: bool = False
    ) -> _Sender:
        """Start sending notes and controls to a `MidiOut`, and return that output.

        `part` is a part or several, or None for all, and part 0 goes to MIDI's channel 1. With
        `clock` it also sends clock, start, stop and song position. A player sends each message when
        its sample is heard, and a stream when it is read. The output is closed as a source of
        `listen` is, and then releases its notes.
        """
        if not isinstance(out, Sender):
            raise TypeError(f"send: out must be a MidiOut, got {shown(out)}")
        given = part if isinstance(part, Iterable) and not isinstance(part, str) else [part]
        parts = None if part is None else frozenset(whole(x, "send", "part", PART) for x in given)
        has_clock = flag(clock, "send", "clock", "the tempo is live.bpm")
        with self._lock:
            self._agenda.check_playing()
            out._start(self, lambda: out._attach(self, parts, has_clock))
            self._connect(out)
            routing = self._agenda.interface.routing
            routing.outputs = [x for x in routing.outputs if not x[0].is_set()]
            routing.outputs.append((out._closed, parts))
        return out

    def schedule(
        self, score: Scores, *, at: float | None = None, quantize: float | None = None
    ) -> Cue:
        """Play a score along with whatever else is playing, and return its `Cue`.

        Each event falls on its exact sample. The score starts now, or when the clock (`now`)
        reaches `at` seconds, or at the next multiple of `quantize` seconds that can still be met.
        If `at` has passed, a warning says so and the score starts as soon as it can.

        `score` may be a generator of scores, which are played end to end. A player asks it for each
        score about a second ahead, and a stream when the score is due. If the generator raises, a
        warning says so and everything else plays on. If it yields a score late, that score starts
        late, or with `quantize`, at the next multiple.
        """
        given, agenda = checked(score, "schedule"), self._agenda
        least = 0.0 if at is None else number(at, "schedule", "at", _AT)
        grid = None if quantize is None else number(quantize, "schedule", "quantize", _GRID)
        agenda.check_playing()
        prepared, now = agenda.prepare(given, is_cue=True), self.now
        place = agenda.on_grid(grid, now * bool(grid) if at is None else max(least, 0.0))
        cue = Cue(agenda, agenda.start(prepared, place, grid))
        asked, present, start = (round(x * self.rate) for x in (least, now, cue.at))
        # The engine is a little ahead of `now`, so a time just after it may be gone too.
        if at is not None and (asked < present or (present < asked < start and not grid)):
            warnings.warn(
                f"schedule: at={least:g} has passed, as the clock is at {now:.3f} s, so the score "
                f"starts {'at the next multiple' if grid else 'now'}",
                stacklevel=depth_of_caller(),
            )
        return cue

    def swap(self, patch: Value, fade: float = 0.05, *, keep: bool = False) -> None:
        """Crossfade to another patch. Params that were set, held notes and the score carry on.

        With `keep`, so do the units that the edit left in place: tails ring on, and clocks and
        oscillators stay in phase. An edited one-shot is heard again. A player returns when the
        fade has begun, and it begins even while an earlier one is going on. If the patch is bad, or
        has more channels than playing began with, the old one plays on.
        """
        machine = self._machine
        root, fade = check_patch(patch, "swap"), number(fade, "swap", "fade", TIME)
        check_channels(root, machine.channels, f"the {type(self).__name__.lower()} was opened with")
        with self._swapping:
            plan = planned(root, self.rate)
            build = Build(plan, machine.seed, machine.timeline, rings=machine.build.rings)
            build.states.lines.touch()
            if build.inputs and not machine.timeline.input_channels:
                raise PatchError(
                    "swap: the patch reads audio_in(), but playing began without input"
                )
            self._agenda.check_playing()
            self._take_turns(lambda: machine.swap(build, fade, bool(keep)))

    def probe(self, name: str, frames: int = 1) -> Floats:
        """The latest frames of `probe(x, name)`, up to a second's worth, as (frames, channels)."""
        frames = whole(frames, "probe", "frames", Limit(least=0, most=self.rate))
        rings = self._machine.build.rings.by_name
        if name not in rings:
            raise PatchError(
                f"the patch has no probe {name!r}{hint(name, rings)}; "
                f"it has {', '.join(sorted(rings)) or 'none'}"
            )
        with self._lock:  # another thread may be half way through a stream's read
            end = self._computed
            return np.asarray(rings[name].T[np.arange(end - frames, end) % rings[name].shape[1]])

    @property
    def params(self) -> dict[str, Setting]:
        """Each param's value, or where it is going, with its `default`, `low`, `high`, `scale`."""
        with self._lock:
            machine = self._machine
            clock, program = machine.timeline.clock, machine.engine.program
            states = (program.params[i] for i in range(program.param_count))
            values = {each.key: each.target for each in states if each.was_set}
            for name, sent in self._sets.items():
                if sent.track.state == WAITING or sent.track.start >= clock:
                    values[key_of(name)] = float(sent.events["value"][0])
            params = machine.build.params.items()
            return {x: Setting.of(each, values.get(key_of(x), each.default)) for x, each in params}

    @property
    def voices(self) -> list[Voices]:
        """For each `poly` and `mono`: voices `sounding`, the `most` allowed, and `parts` heard."""
        build = self._machine.build
        pairs = zip(build.pools, build.parts, strict=True)
        return [Voices(*notes_of(pool), parts) for pool, parts in pairs]

    @property
    def inputs(self) -> int:
        """How many channels of `audio_in` the patch reads."""
        return self._machine.build.inputs

    @property
    def performance(self) -> Score:
        """Everything played so far, at the sample where it took effect.

        `render(patch, score=live.performance)` gives the same samples again, with the same `rate`
        and `seed`, if there was no swap. With `history=False` there is none.
        """
        if self._history is None:
            raise RuntimeError(
                f"this {type(self).__name__.lower()} keeps no performance, as it was opened with "
                "history=False"
            )
        with self._lock:
            return self._history.performance(self._computed)

    @property
    def has_ended(self) -> bool:
        """Whether all scores and loops have ended, no note is held, and the sound has died away."""
        with self._lock:
            end = self._agenda.end()
            return not (end is None or self._held or self._machine.sound_ends(end) is None)

    @property
    def _housekeeper(self) -> Housekeeper:
        return self._running or refuse_closed()

    @property
    def _machine(self) -> Machine:
        return self._housekeeper.machine

    @property
    def _agenda(self) -> Agenda:
        return self._machine.agenda

    @property
    def _sequencer(self) -> Sequencer:
        return cast(Sequencer, self._agenda.companion)

    @property
    def _frames(self) -> int:
        raise NotImplementedError

    @property
    def _computed(self) -> int:
        """The frames of the patch's own time that are done."""
        raise NotImplementedError

    def _take_turns(self, swap: Callable[[], None]) -> None:
        """Call `swap` when no other is waiting."""
        raise NotImplementedError

    @property
    def _latency(self) -> float:
        """The seconds from computing a frame until it is heard."""
        return 0.0

    def _heard(self) -> float:
        """The time on the clock that is being heard just now."""
        return self.now

    def _heard_at_period(self) -> float | None:
        """On JACK: the time that was being heard as the period of the latest block began."""
        return None

    def _connect(self, new: Connection) -> None:
        self._connections = [x for x in self._connections if not x._closed.is_set()] + [new]

    def _close_connections(self) -> None:
        with self._lock:
            connections = self._connections
        for each in connections:
            each.close()

    def _check_opening(self) -> None:
        with self._lock:
            checks, self._opening_checks = self._opening_checks, []
        for each in checks:
            each()

    def _key_up(self, pitch: float, part: int, older: int) -> None:
        """A pedal now holds the note of this pitch that has so many older ones still held."""
        with self._lock:
            if older < len(held := self._held.get((pitch, part), deque())):
                self._send(releases(held[older], KEY_UP))

    def _event(
        self, kind: int, label: Any, value: float, velocity: float = 0.0, part: int = 0
    ) -> Events:
        row = 0.0, 0.0, value, velocity, part, kind, label, *PLAIN
        return self._machine.tracks.events(np.array([row], ROW))

    def _send(self, events: Events) -> Sent:
        self._agenda.check_playing()
        return self._machine.tracks.send(events)


def refuse_closed() -> NoReturn:
    raise RuntimeError("this stream is closed; call Stream() for another")


def check_channels(root: Node, most: int, whose: str) -> None:
    if root.channels > most:
        raise PatchError(
            f"the patch has {root.channels} channels, but {whose} {most}; "
            f"bring them down with mix(){' or pan()' * (most > 1)}"
            + ", or open it with a patch of two, such as pan(x, 0)"
            * (most == 1)
        )
