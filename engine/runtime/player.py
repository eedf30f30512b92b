"""Playing live."""

import threading
from collections import deque
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from plectra.compiler.background import Background
from plectra.errors import PatchError
from plectra.files.paths import AnyPath
from plectra.graph.limits import FRACTION, PART, TIME, Limit, number, whole
from plectra.graph.nodes import Node
from plectra.graph.signal import Value
from plectra.native.events import CONTROLLED_PARTS
from plectra.pitch import pitch_of
from plectra.plan.build import Build
from plectra.runtime import device as devices
from plectra.runtime.caretaker import Caretaker
from plectra.runtime.machine import BLOCK, RATE, Machine, check_patch, check_score
from plectra.runtime.output import POLL_SECONDS, Output
from plectra.runtime.tracks import check_change, publish, releases
from plectra.score import Score, check_control

HANDOVER_SECONDS = 0.2
LATENCY = Limit(least=0, most=2, measure="s")


@dataclass(frozen=True)
class Stats:
    frames: int
    """Of the patch's sound, given to the card so far."""
    dropouts: int
    """Times that the card ran dry or lost input. A larger `block` or a lighter patch helps."""
    load: float
    """The share of real time that computing has taken lately. Near 1, there are dropouts."""


class Player:
    """A patch that is playing. `play` makes one. Any thread may call its methods.

    It is a context manager that stops at the end. `rate` is its sample rate.
    """

    rate: int

    def __init__(
        self,
        root: Node,
        score: Score | None,
        device: devices.Device,
        rate: int,
        block: int,
        seed: int,
        record: AnyPath | None,
        latency: float | None,
    ) -> None:
        self.rate = rate
        _check_channels(root, device.outputs, f"{device.name} has")
        self._machine = Machine(root, rate, seed, max(root.channels, min(device.outputs, 2)))
        self._score = self._machine.schedule(score) if score else None
        self._score_end = round(score.seconds * rate) if score else 0
        self._lock, self._swapping = threading.RLock(), threading.RLock()
        self._held: dict[tuple[float, int], deque[Any]] = {}
        self._output = output = Output(self._machine, device, block, record, latency)
        self._caretaker = Caretaker(output, self._lock)
        fusing = Background(lambda: output.machine.build.fusion, output.stopped)
        try:
            threading.Thread(target=self._caretaker.run, name="plectra", daemon=True).start()
            threading.Thread(target=fusing.run, name="plectra fusing", daemon=True).start()
            output.until(lambda: output.card.frames > 0)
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
        """Set a control of a part, such as "bend", or "cut" it, as a `Score` can."""
        control = check_control(name, value, part)
        with self._lock:
            self._send(self._machine.tracks.controls([control]))

    def record(self, path: AnyPath | None, *, bits: int = 24) -> None:
        """Write what is played from now on to a file, until `stop` or a call with None.

        If the disk fills, playing goes on, and a warning says where the recording so far is kept.
        """
        with self._output.lock:
            if path is not None:
                self._output.check_playing()
            self._output.tap.record(path, bits)

    def schedule(self, score: Score) -> None:
        """Play a score, with its time zero now, beside whatever else is playing."""
        check_score(score, "schedule")
        with self._lock:
            self._output.check_playing()
            self._machine.schedule(score)

    def swap(self, patch: Value, fade: float = 0.05) -> None:
        """Crossfade to another patch. Params that were set, held notes and the score carry on.

        It returns when the fade has begun. If the patch is bad, the old one plays on.
        """
        machine = self._machine
        root, fade = check_patch(patch, "swap"), number(fade, "swap", "fade", TIME)
        _check_channels(root, machine.channels, "the player was opened with")
        build = Build(root, self.rate, machine.seed, machine.timeline)
        if build.inputs and not self._output.source:
            raise PatchError("swap: the patch reads audio_in(), but playing began without input")
        build.program.fade = max(round(fade * self.rate), 1)
        with self._swapping:
            # An earlier swap may still be waiting, if its caller was interrupted.
            self._output.until(lambda: not machine.engine.incoming)
            with self._lock:
                self._output.check_playing()
                machine.earlier.append(machine.build)
                machine.build = build
                publish(machine.engine, "incoming", build.program)
            self._output.until(lambda: not machine.engine.incoming)

    def wait(self, seconds: float | None = None) -> None:
        """Wait while `seconds` are played, or until the score and the sound have ended."""
        if seconds is None:
            self._output.until(self._has_ended, 10 * POLL_SECONDS)
        else:
            card = self._output.card
            end = card.frames + round(number(seconds, "wait", "seconds", TIME) * self.rate)
            self._output.until(lambda: card.frames >= end)

    def stop(self) -> None:
        """Fade out and close the device."""
        self._output.stop()
        self._caretaker.report_fault()

    @property
    def stats(self) -> Stats:
        """`frames` played, `dropouts`, and `load`: the share of real time spent computing."""
        state = self._output.card
        return Stats(state.frames, state.dropouts, self._output.load)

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
        output = self._output
        doing = "stopped" if output.stopped.is_set() else f"playing on {output.device.name}"
        return f"<Player {doing}, {output.card.frames / self.rate:.1f} s>"

    def _send(self, events: Any) -> None:
        self._output.check_playing()
        self._machine.tracks.send(events)

    def _replace_score(self, score: Score | None) -> None:
        """Go on from the same position in another version of the score that playing began with."""
        with self._lock:
            frame = self._machine.timeline.clock + round(HANDOVER_SECONDS * self.rate)
            old, rest = self._score, score and score._from(frame / self.rate)
            self._score = self._machine.schedule(rest, frame) if rest else None
            self._score_end = round(score.seconds * self.rate) if score else 0
            if old:
                publish(old.track, "until", frame)

    def _silence(self, is_muted: bool) -> None:
        """Mute the card and end every note, or let the sound through again."""
        publish(self._output.card, "is_muted", is_muted)
        if is_muted:
            with self._lock:
                offs = [each for notes in self._held.values() for each in notes]
                self._held.clear()
                cuts = self._machine.tracks.controls(
                    [("cut", 1, p) for p in range(CONTROLLED_PARTS)]
                )
                self._send(np.concatenate([cuts, *offs]))

    def _has_ended(self) -> bool:
        with self._lock:
            end = self._machine.tracks.end()
            if end is None or self._held:
                return False
            return self._machine.sound_ends(max(end, self._score_end)) is not None


def _check_channels(root: Node, most: int, whose: str) -> None:
    if root.channels > most:
        raise PatchError(
            f"the patch has {root.channels} channels, but {whose} {most}; "
            "bring them down with mix() or pan()"
        )


def play(
    patch: Value,
    *,
    score: Score | None = None,
    device: int | str | None = None,
    rate: int | None = None,
    block: int = 256,
    seed: int = 0,
    record: AnyPath | None = None,
    latency: float | None = None,
) -> Player:
    """Play a patch on a sound card, and return once it is sounding.

    It plays until it is stopped or Python ends, so a script calls `wait`. `device` is a number or
    part of a name from `plectra devices`, and `rate` is by default the device's own. The card gets
    the samples of `render`, clipped to ±1, and one channel goes to both sides. `record` is a file
    for all that is played. `latency` is the seconds of sound that the card is asked to hold: by
    default little, but about 0.035 through PipeWire or PulseAudio, which drop out with less.
    """
    root, block = check_patch(patch, "play"), whole(block, "play", "block", BLOCK)
    rate = None if rate is None else whole(rate, "play", "rate", RATE)
    if score is not None:
        check_score(score, "play")
    latency = None if latency is None else number(latency, "play", "latency", LATENCY)
    chosen = devices.find(device)
    return Player(root, score, chosen, rate or chosen.rate, block, seed, record, latency)
