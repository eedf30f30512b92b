"""The clock of beats as MIDI's clock: leading other gear, and following it."""

import math
from collections.abc import Iterator

from plectra.graph.bounds import TEMPOS
from plectra.midi.clock import (
    CONTINUE,
    SONG_POSITION,
    START,
    STOP,
    TICK,
    TICKS_A_BEAT,
    TICKS_A_SIXTEENTH,
    TickFit,
    song_position,
)
from plectra.runtime.scheduling.clock import SAME_BEAT, BeatClock
from plectra.runtime.scheduling.sequencer import Sequencer

SILENCE_SECONDS = 0.5
"""A clock that gives no tick for this long has gone. At 20 bpm that is four ticks."""
STEER_SECONDS, CLOSING_SECONDS = 0.08, 0.2
"""How often the tempo is corrected, and the time in which it is set to close the gap."""
STALE_SECONDS = 0.5
"""After a start that is read this late, the notes that were missed are left out."""
FAR = 0.5
"""Beats. A gap wider than this is leapt over."""
CLOSE_SECONDS = 0.0001
"""A gap that will be narrower than this is left alone, so that a steady tempo stays steady."""


class ClockLeader:
    """Turns the clock of beats into ticks, with a message wherever it starts, stops or leaps."""

    def __init__(self, frame: int) -> None:
        self.frame, self.since, self.tick, self.is_running = frame, frame - 1, 0, False

    def until(self, clock: BeatClock, end: int) -> Iterator[tuple[int, bytes]]:
        """The messages before a frame that have not been given yet, each with its own frame."""
        if end <= self.frame:
            return
        for segment, first, last in clock.between(self.frame, end):
            is_new = segment.is_break and segment.frame > self.since
            if self.is_running and (is_new or segment.is_stopped):
                self.is_running = False
                yield first, bytes([STOP])
            if segment.is_stopped:
                continue
            if not self.is_running:
                beat = segment.floor if is_new else segment.beat_at(first, clock.rate)
                sixteenths = max(math.ceil(4 * (beat - SAME_BEAT)), 0)
                self.tick, self.is_running = TICKS_A_SIXTEENTH * sixteenths, True
                self.since = max(self.since, segment.frame)
                if sixteenths:
                    yield first, song_position(sixteenths)
                yield first, bytes([CONTINUE if sixteenths else START])
            while (beat := self.tick / TICKS_A_BEAT) < segment.beat_at(last - 0.5, clock.rate):
                yield max(int(segment.frames_at(beat, clock.rate)), first), bytes([TICK])
                self.tick += 1
        self.frame = end


class ClockFollower:
    """Steers the clock of beats by another's messages.

    It closes a gap by playing a little faster or slower, so that `beat_clock()` never steps back.
    Times are seconds on the other's side, and `origin` is the time at which frame 0 is heard.
    """

    def __init__(self, sequencer: Sequencer) -> None:
        self.sequencer, self.rate = sequencer, sequencer.rate
        self.fit: TickFit | None = None
        self.position: int | None = None
        """The number of the next tick, after a message that has set it."""
        self.is_stopped = False
        self.last = self.steered = -math.inf

    def receive(self, message: bytes, time: float, origin: float) -> None:
        frame, status = round((time - origin) * self.rate), message[0]
        if status == TICK:
            self._tick(time, origin, frame)
        elif status == START:
            self.position, self.is_stopped = 0, False
        elif status == CONTINUE:
            self.is_stopped = False
        elif status == STOP and not self.is_stopped:
            if self.position is None:
                self.position = self.fit.count + 1 if self.fit else self._nearest(frame)
            self.is_stopped = True
            self._locate(frame)
        elif status == SONG_POSITION and len(message) == 3 and max(message[1:]) < 0x80:
            self.position = TICKS_A_SIXTEENTH * (message[2] << 7 | message[1])
            if self.is_stopped:
                self._locate(frame)

    def wait(self, time: float) -> None:
        """If the ticks have ceased, play on at their tempo."""
        if self.fit and time > self.last + SILENCE_SECONDS:
            self.let_go()

    def let_go(self, goes_on: bool = False) -> None:
        """With `goes_on`, a clock that was stopped runs again, as nothing else could start it."""
        if self.fit or (goes_on and self.sequencer.clock.segments[-1].is_stopped):
            self.sequencer.set_tempo(self._bpm, False if goes_on else None)
            self.fit = None

    @property
    def _bpm(self) -> float:
        return _held(self.fit.bpm if self.fit else self.sequencer.clock.segments[-1].bpm)

    def _nearest(self, frame: int) -> int:
        return round(self.sequencer.clock.beat_at(frame) * TICKS_A_BEAT)

    def _locate(self, frame: int) -> None:
        beat = (self.position or 0) / TICKS_A_BEAT
        now = self.sequencer.agenda.earliest
        if not self.is_stopped and now - frame > STALE_SECONDS * self.rate:
            beat, frame = beat + (now - frame) / self.rate * self._bpm / 60, now
        self.sequencer.locate(beat, frame, self._bpm, self.is_stopped)

    def _tick(self, time: float, origin: float, frame: int) -> None:
        self.wait(time)
        self.last, period = time, 60 / TICKS_A_BEAT / self._bpm
        if self.position is not None and not self.is_stopped:
            self._locate(frame)
            self.fit, self.position = TickFit(time, self.position, period), None
        elif not self.fit:
            self.fit = TickFit(time, self._nearest(frame), period)
        else:
            self.fit.add(time)
            if not self.is_stopped and time >= self.steered + STEER_SECONDS:
                self.steered = time
                self._steer(self.fit, origin)

    def _steer(self, fit: TickFit, origin: float) -> None:
        sequencer = self.sequencer
        clock = sequencer.clock
        frame = max(sequencer.agenda.earliest, clock.segments[-1].frame * bool(sequencer.state.bpm))
        beat = fit.beat_at(origin + frame / self.rate)
        gap = beat - clock.beat_at(frame)
        if abs(gap) > FAR:
            sequencer.locate(beat, frame, self._bpm)
            return
        bpm = _held(fit.bpm + 60 * gap / CLOSING_SECONDS)
        ruling = sequencer.state.bpm
        if not ruling or abs(bpm / ruling - 1) * CLOSING_SECONDS > CLOSE_SECONDS:
            sequencer.set_tempo(bpm)


def _held(bpm: float) -> float:
    return min(max(bpm, TEMPOS.low), TEMPOS.high)
