"""Playing live."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from plectra.compiler.fusion import background
from plectra.files.paths import AnyPath
from plectra.graph.limits import RATE, TIME, Limit, number, whole
from plectra.graph.nodes import Floats, Node
from plectra.graph.signal import Value
from plectra.native.engine import MOST_FADING
from plectra.runtime.io import device as devices
from plectra.runtime.io.output import POLL_SECONDS, CardOutput
from plectra.runtime.live import Live, Opening, check_channels
from plectra.runtime.machine import BLOCK, Machine, check_patch
from plectra.runtime.scheduling.playlist import Scores
from plectra.runtime.scheduling.tracks import publish

ROUND_SECONDS = 0.05
LEVEL_SECONDS = 0.1
OPENING_SECONDS = 1.0
"""The time that `send` has to take the parts which the patch does not play."""
LATENCY = Limit(least=0, most=2, measure="s")


@dataclass(frozen=True)
class Stats:
    frames: int
    """Of the patch's sound, given to the card so far."""
    dropouts: int
    """Times that the card ran dry or lost input. A larger `block` or a lighter patch helps."""
    load: float
    """The share of real time that computing has taken lately. Near 1, there are dropouts."""


class Player(Live):
    """A patch that is playing. `play` makes one. Any thread may call its methods.

    It is a context manager that stops at the end. `rate` is its sample rate, and `cue` is the
    `Cue` with which to cancel or replace the score that was passed to `play`.
    """

    def __init__(
        self,
        root: Node,
        opening: Opening,
        device: devices.Device,
        rate: int,
        block: int,
        seed: int,
        record: AnyPath | None,
        latency: float | None,
    ) -> None:
        check_channels(root, device.outputs, f"{device.name} has")
        machine = Machine(root, rate, seed, max(root.channels, min(device.outputs, 2)))
        agenda = machine.agenda
        agenda.stopped = stopped = threading.Event()
        try:
            super().__init__(machine, opening)
            with self._lock:
                agenda.is_running = True
            self._output = output = CardOutput(machine, device, block, record, latency, stopped)
        except BaseException:
            stopped.set()
            raise
        agenda.check_playing = output.check_playing
        try:
            threading.Thread(target=self._take_care, name="plectra", daemon=True).start()
            background.attend(lambda: machine.build.fusion, stopped)
            output.until(lambda: output.card.frames > 0)
        except BaseException:
            self.stop()
            raise

    def record(self, path: AnyPath | None, *, bits: int = 24) -> None:
        """Write what is played from now on to a file, until `stop` or a call with None.

        If the disk fills, playing goes on, and a warning says where the recording so far is kept.
        """
        with self._output.lock:
            if path is not None:
                self._output.check_playing()
            self._output.tap.record(path, bits)

    def wait(self, seconds: float | None = None) -> None:
        """Wait while `seconds` are played, or until the score and the sound have ended."""
        self._check_opening()
        if seconds is None:
            self._output.until(lambda: self.has_ended, 10 * POLL_SECONDS)
        else:
            card = self._output.card
            end = card.frames + round(number(seconds, "wait", "seconds", TIME) * self.rate)
            self._output.until(lambda: card.frames >= end)

    def stop(self) -> None:
        """Fade out, and close the device and all the ports."""
        self._output.stop()
        self._close_connections()
        self._housekeeper.report_fault()
        self._check_opening()

    def mute(self, is_muted: bool = True) -> None:
        """Fade the card and the recording to silence, or back. The patch runs on meanwhile."""
        publish(self._output.card, "is_muted", bool(is_muted))

    def latest(self, frames: int) -> Floats:
        """What was just played, up to a second's worth, as (frames, channels) and not clipped."""
        frames = whole(frames, "latest", "frames", Limit(least=0, most=self.rate))
        end = self._frames
        return self._output.tap.frames(end - frames, end)

    @property
    def levels(self) -> Floats:
        """Each channel's peak over the last 0.1 s. Above 1, the card has clipped it."""
        return np.asarray(np.abs(self.latest(round(LEVEL_SECONDS * self.rate))).max(axis=0))

    @property
    def is_playing(self) -> bool:
        """False once it has been stopped, or the card has gone."""
        return not (self._output.stopped.is_set() or self._output.is_lost)

    @property
    def recording_error(self) -> str | None:
        """Why the last recording ended early and where it is kept, or None."""
        return self._output.tap.failure or None

    @property
    def stats(self) -> Stats:
        """`frames` played, `dropouts`, and `load`: the share of real time spent computing."""
        state = self._output.card
        return Stats(state.frames, state.dropouts, self._output.load)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.stop()

    def __repr__(self) -> str:
        output = self._output
        doing = "stopped" if output.stopped.is_set() else f"playing on {output.device.name}"
        return f"<Player {doing}, {output.card.frames / self.rate:.1f} s>"

    @property
    def _frames(self) -> int:
        return self._output.card.frames

    @property
    def _computed(self) -> int:
        return self._machine.timeline.clock

    @property
    def _latency(self) -> float:
        return self._output.card.latency

    def _heard(self) -> float:
        return self._output.clock.heard()

    def _heard_at_period(self) -> float | None:
        output = self._output
        if not output.device.is_jack:
            return None
        return (output.card.frames - output.block) / self.rate - output.card.latency

    def _take_turns(self, swap: Callable[[], None]) -> None:
        engine = self._machine.engine
        # An earlier swap may still be waiting, if its caller was interrupted. A hurried fade soon
        # ends, and waiting for that keeps down the number of patches that are computed at once.
        self._output.until(lambda: not engine.incoming and engine.fading <= MOST_FADING)
        self._output.check_playing()
        swap()
        self._output.until(lambda: not engine.incoming)

    def _take_care(self) -> None:
        output = self._output
        while not output.stopped.wait(ROUND_SECONDS):
            self._agenda.feed()
            if self._opening_checks and self.now > OPENING_SECONDS:
                self._check_opening()
            output.watch(ROUND_SECONDS)
            output.tap.drain()
            self._housekeeper.free_memory()
            self._housekeeper.report_fault()
        self._close_connections()  # the card may have gone


def play(
    patch: Value,
    *,
    score: Scores | None = None,
    device: int | str | None = None,
    rate: int | None = None,
    block: int = 256,
    seed: int = 0,
    record: AnyPath | None = None,
    latency: float | None = None,
    history: bool = True,
    bpm: float | None = None,
    loops: Mapping[str, Scores] | None = None,
) -> Player:
    """Play a patch on a sound card, and return once it is sounding.

    It plays until it is stopped or Python ends, so a script calls `wait`. `device` is a number or
    part of a name from `plectra devices`, and `rate` is by default the device's own. The card gets
    the samples of `render`, clipped to ±1, and one channel goes to both sides. `record` is a file
    for all that is played. `latency` is the seconds of sound that the card is asked to hold: by
    default little, but about 0.035 through PipeWire or PulseAudio, which drop out with less. With
    `history=False` the player keeps no `performance`, so its memory does not grow.

    `bpm` is the tempo of the clock of beats, which otherwise follows `score`. `loops` gives scores
    by name, which play from beat 0 as they would after `loop`.
    """
    root, block = check_patch(patch, "play"), whole(block, "play", "block", BLOCK)
    rate = None if rate is None else whole(rate, "play", "rate", RATE)
    opening = Opening.of("play", score, bpm, loops, history)
    latency = None if latency is None else number(latency, "play", "latency", LATENCY)
    chosen = devices.find(device)
    return Player(root, opening, chosen, rate or chosen.rate, block, seed, record, latency)
