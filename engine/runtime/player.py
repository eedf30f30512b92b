"""Playing live."""

import atexit
import ctypes
import os
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from plectra.compiler import library
from plectra.errors import DeviceError, PatchError
from plectra.graph.limits import FRACTION, PART, TIME, number, whole
from plectra.graph.nodes import Node
from plectra.graph.signal import Value, node_of
from plectra.native import card
from plectra.native.events import CONTROLLED_PARTS
from plectra.native.records import Words
from plectra.native.target import QUANTUM
from plectra.pitch import pitch_of
from plectra.plan.build import Build
from plectra.runtime import device as devices
from plectra.runtime.caretaker import Caretaker
from plectra.runtime.machine import BLOCK, RATE, Machine, check_score
from plectra.runtime.tap import Tap
from plectra.runtime.tracks import check_change, publish, releases
from plectra.score import Score, check_control

LEAD_IN_SECONDS = 0.03
"""Of silence, and at least three blocks, as a card can lose its first ones."""
STOP_SECONDS = 0.01
STALL_SECONDS = 2.0
"""A card that asks for nothing for this long has gone."""
POLL_SECONDS = 0.001
HANDOVER_SECONDS = 0.2

_playing: set["Player"] = set()
"""Keeps a player's memory alive for as long as the audio thread may read it."""


@dataclass(frozen=True)
class Stats:
    frames: int
    """Of the patch's sound, given to the card so far."""
    dropouts: int
    """Times that the card ran dry. A larger `block` or a lighter patch cures them."""
    load: float
    """The share of real time that computing has taken lately. Near 1, there are dropouts."""


class Player:
    """A patch that is playing. `play` makes one. Any thread may call its methods.

    It is a context manager that stops at the end. `rate` is its sample rate.
    """

    def __init__(
        self,
        root: Node,
        score: Score | None,
        device: devices.Device,
        rate: int,
        block: int,
        seed: int,
        record: str | os.PathLike[str] | None,
    ) -> None:
        self.rate = rate
        self._device = device
        channels = max(root.channels, min(device.outputs, 2))
        _check_channels(root, device.outputs, f"{device.name} has")
        self._machine = machine = Machine(root, rate, seed, channels)
        self._score = machine.schedule(score) if score else None
        source = None
        if machine.build.inputs:
            heard = devices.input_for(device)
            source = heard, min(machine.build.inputs, heard.inputs)
            machine.open_input(source[1], block)
        self._has_input = bool(source)
        self._lock, self._swapping, self._stopping = (threading.RLock() for _ in range(3))
        self._held: dict[tuple[float, int], deque[Any]] = {}
        self._caretaker = Caretaker(self)
        self._events_end = round(score.seconds * rate) if score else 0
        self._lost = False
        self._stopped = threading.Event()

        self._card = state = machine.arena.record(card.Card)
        state.engine, state.rate, state.fade = machine.engine, rate, round(STOP_SECONDS * rate)
        state.lead_in = block * max(round(LEAD_IN_SECONDS * rate / block), 3)
        state.input_delay = QUANTUM if block % QUANTUM else 0
        self._tap = Tap(state, machine.arena, rate, channels, block)
        self._loads, address = machine.arena.array((card.LOAD_STEPS,), "i8")
        state.loads, state.time = Words(address), machine.arena.record(card.Time)
        state.read_clock, state.clock_id = _native_clock()
        self._stall = STALL_SECONDS + 4 * block / rate
        callback = library.address(card.callback)
        if record is not None:
            self._tap.record(record, 24)
        try:
            self._stream = devices.Stream(
                device, rate, channels, block, callback, int(state), source
            )
            self._stream.start()
        except BaseException:
            self._tap.discard()
            raise
        _playing.add(self)
        atexit.unregister(_stop_all)
        atexit.register(_stop_all)  # after sounddevice's own, and so run before it
        threading.Thread(target=self._caretaker.run, name="plectra", daemon=True).start()
        try:
            self._until(lambda: state.frames > 0)
        except BaseException:
            self.stop()
            raise

    def set(self, name: str, value: float) -> None:
        """Send a param gliding to a value."""
        with self._lock:
            value = check_change(self._machine.build.params, name, value)
            self._send(self._machine.tracks.changes([name], [value], [True]))

    def note_on(self, pitch: float | str, velocity: float = 0.8, part: int = 0) -> None:
        """Start a note. `pitch` is a MIDI number or a name."""
        key = pitch_of(pitch, "note_on"), whole(part, "note_on", "part", PART)
        velocity = number(velocity, "note_on", "velocity", FRACTION)
        with self._lock:
            note = self._machine.tracks.notes([key[0]], [velocity], [key[1]])
            self._held.setdefault(key, deque()).append(releases(note))
            self._send(note)

    def note_off(self, pitch: float | str, part: int = 0) -> None:
        """Release the oldest held note of this pitch, if there is one."""
        key = pitch_of(pitch, "note_off"), whole(part, "note_off", "part", PART)
        with self._lock:
            if key in self._held:
                self._send(self._held[key].popleft())
                if not self._held[key]:
                    del self._held[key]

    def control(self, name: str, value: float, part: int = 0) -> None:
        """Set a part's "bend", "volume", "pan" or "modulation", or "cut" it, as a `Score` can."""
        control = check_control(name, value, part)
        with self._lock:
            self._send(self._machine.tracks.controls([control]))

    def record(self, path: str | os.PathLike[str] | None, *, bits: int = 24) -> None:
        """Write what is played from now on to a file, until `stop` or a call with None."""
        with self._stopping:
            if path is not None:
                self._check_playing()
            self._tap.record(path, bits)

    def schedule(self, score: Score) -> None:
        """Play a score, with its time zero now, beside whatever else is playing."""
        check_score(score, "schedule")
        with self._lock:
            self._check_playing()
            self._machine.schedule(score)

    def swap(self, patch: Value, fade: float = 0.05) -> None:
        """Crossfade to another patch. Params that were set, held notes and the score carry on.

        It returns when the fade has begun. If the patch is bad, the old one plays on.
        """
        machine = self._machine
        root, fade = node_of(patch, "swap", "patch"), number(fade, "swap", "fade", TIME)
        _check_channels(root, machine.channels, "the player was opened with")
        build = Build(root, self.rate, machine.seed, machine.timeline)
        if build.inputs and not self._has_input:
            raise PatchError("swap: the patch reads audio_in(), but playing began without input")
        build.program.fade = max(round(fade * self.rate), 1)
        with self._swapping:
            self._until(lambda: not machine.engine.incoming)  # one whose caller was interrupted
            with self._lock:
                self._check_playing()
                self._caretaker.builds.append(build)
                machine.build = build
                publish(machine.engine, "incoming", build.program)
            self._until(lambda: not machine.engine.incoming)

    def wait(self, seconds: float | None = None) -> None:
        """Wait while `seconds` are played, or until the score and the sound have ended."""
        if seconds is None:
            self._until(self._has_ended, 10 * POLL_SECONDS)
        else:
            end = self._card.frames + round(number(seconds, "wait", "seconds", TIME) * self.rate)
            self._until(lambda: self._card.frames >= end)

    def stop(self) -> None:
        """Fade out and close the device."""
        with self._stopping:
            if self._stopped.is_set():
                return
            state = self._card
            publish(state, "stopping", 1)
            deadline = time.monotonic() + self._stall
            while not state.has_stopped and self._is_alive() and time.monotonic() < deadline:
                time.sleep(POLL_SECONDS)
            if state.has_stopped:  # let the fade leave the card's buffers
                last = state.callbacks + 2
                while state.callbacks < last and self._is_alive() and time.monotonic() < deadline:
                    time.sleep(POLL_SECONDS)
            alive = self._is_alive()
            self._stopped.set()
            self._tap.record(None, 0)
            if not alive:
                self._stream.abandon()
            elif self._stream.close():
                _playing.discard(self)
        self._caretaker.report_fault()

    @property
    def stats(self) -> Stats:
        """`frames` played, `dropouts`, and `load`: the share of real time spent computing."""
        state = self._card
        has_clock = state.read_clock or self._stopped.is_set()
        return Stats(state.frames, state.dropouts, state.load if has_clock else self._stream.load)

    @property
    def performance(self) -> Score:
        """Everything played so far, at the sample where it took effect.

        `render(patch, score=live.performance)` gives the same samples again, if there was no swap.
        """
        with self._lock:
            return self._machine.tracks.performance()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.stop()

    def __repr__(self) -> str:
        doing = "stopped" if self._stopped.is_set() else f"playing on {self._device.name}"
        return f"<Player {doing}, {self._card.frames / self.rate:.1f} s>"

    def _send(self, events: Any) -> None:
        self._check_playing()
        self._machine.tracks.send(events)

    def _replace_score(self, score: Score | None) -> None:
        """Go on from the same position in another version of the score that playing began with."""
        with self._lock:
            frame = self._machine.timeline.clock + round(HANDOVER_SECONDS * self.rate)
            old, rest = self._score, score and score._from(frame / self.rate)
            self._score = self._machine.schedule(rest, frame) if rest else None
            self._events_end = round(score.seconds * self.rate) if score else 0
            if old:
                publish(old.track, "until", frame)

    def _silence(self, is_muted: bool) -> None:
        """Mute the card and end every note, or let the sound through again."""
        publish(self._card, "is_muted", is_muted)
        if is_muted:
            with self._lock:
                offs = [each for notes in self._held.values() for each in notes]
                self._held.clear()
                cuts = self._machine.tracks.controls(
                    [("cut", 1, p) for p in range(CONTROLLED_PARTS)]
                )
                self._send(np.concatenate([cuts, *offs]))

    def _is_alive(self) -> bool:
        return not self._lost and self._stream.is_active

    def _check_device(self) -> None:
        if self._lost:
            raise DeviceError(f"the sound card has gone: {self._device.name} stopped playing")

    def _check_playing(self) -> None:
        self._check_device()
        if self._stopped.is_set():
            raise RuntimeError("this player has stopped; call play() for another")

    def _until(self, condition: Callable[[], bool], poll: float = POLL_SECONDS) -> None:
        """In short sleeps, so that Ctrl-C is heard."""
        while not (condition() or self._lost or self._stopped.is_set()):
            time.sleep(poll)
        self._check_device()

    def _has_ended(self) -> bool:
        with self._lock:
            end = self._note_end()
            return end is not None and not self._held and self._machine.sound_ends(end) is not None

    def _note_end(self) -> int | None:
        end = self._machine.tracks.end()
        self._events_end = max(self._events_end, end or 0)
        return None if end is None else self._events_end


def _check_channels(root: Node, most: int, whose: str) -> None:
    if root.channels > most:
        raise PatchError(
            f"the patch has {root.channels} channels, but {whose} {most}; "
            "bring them down with mix() or pan()"
        )


def _native_clock() -> tuple[int, int]:
    """The address of clock_gettime and the monotonic clock's number, where there is one."""
    if not hasattr(time, "CLOCK_MONOTONIC"):
        return 0, 0
    address = ctypes.cast(ctypes.CDLL(None).clock_gettime, ctypes.c_void_p).value
    return address or 0, time.CLOCK_MONOTONIC


def _stop_all() -> None:
    for player in list(_playing):
        player.stop()


def play(
    patch: Value,
    *,
    score: Score | None = None,
    device: int | str | None = None,
    rate: int | None = None,
    block: int = 256,
    seed: int = 0,
    record: str | os.PathLike[str] | None = None,
) -> Player:
    """Play a patch on a sound card, and return once it is sounding.

    It plays until it is stopped or Python ends, so a script calls `wait`. `device` is a number or
    part of a name from `plectra devices`, and `rate` is by default the device's own. The card gets
    the samples of `render`, clipped to ±1, and one channel goes to both sides. `record` is a file
    for all that is played.
    """
    if callable(patch):
        raise TypeError("play: patch is a function; call it, or if it is a voice, poly() it")
    root, block = node_of(patch, "play", "patch"), whole(block, "play", "block", BLOCK)
    rate = None if rate is None else whole(rate, "play", "rate", RATE)
    if score is not None:
        check_score(score, "play")
    chosen = devices.find(device)
    return Player(root, score, chosen, rate or chosen.rate, block, seed, record)
