"""An engine with its patch and its events: all that offline and live have in common."""

import time
from collections.abc import Iterator

import numpy as np

from plectra.compiler.cache import library
from plectra.graph.limits import Limit, check_apart, whole
from plectra.graph.nodes import Floats, Node
from plectra.graph.origin import Origin
from plectra.graph.signal import Value, node_of
from plectra.native import engine, records
from plectra.native.engine import Engine, Program
from plectra.native.events import NEVER, Event, Timeline
from plectra.native.target import QUANTUM
from plectra.plan.build import Build
from plectra.plan.memory.arena import Arena
from plectra.plan.memory.pools import resting_parts
from plectra.plan.ops import Trace
from plectra.plan.passes.order import ALL, PLAIN, Pass
from plectra.plan.swap.keep import plan_handover
from plectra.runtime.scheduling.agenda import Agenda, Strand
from plectra.runtime.scheduling.interface import Offer
from plectra.runtime.scheduling.tracks import Tracks, publish
from plectra.score import LONGEST, Score, contents

RATE = Limit(least=1000, most=768000, measure="Hz")
BLOCK = Limit(least=1, most=1 << 20, measure="frames")
CHUNK = 256 * QUANTUM
"""Frames that are computed at a time, unless they cost next to nothing and read no input."""
LONGEST_STRIDE = 16 * CHUNK
BRIEF = 1 << 15
"""Frames."""
FIRST_LOOK = 4 * QUANTUM
STRIDE_SECONDS = 0.1
HURRY_SECONDS = 0.02
"""What is left of a fade once too many later ones overlap it."""
QUIET_AFTER_SCORE = 0.25
QUIET_ALONE = 2.5
"""Seconds of silence that mean the end. A patch with no score may have rests of its own."""


def check_patch(patch: Value, unit: str) -> Node:
    if callable(patch):
        raise TypeError(f"{unit}: patch is a function; call it, or if it is a voice, poly() it")
    root = node_of(patch, unit, "patch")
    check_apart(root.channels)
    return root


class Machine:
    def __init__(
        self,
        root: Node,
        rate: int,
        seed: int,
        channels: int | None = None,
        trace: Trace = Trace.NONE,
        passes: Pass = ALL,
        frames: int | None = None,
        least: int = 0,
    ) -> None:
        """`frames` is how many will be asked for, if that is known, or else at `least` so many."""
        self.rate, self.seed = rate, whole(seed, "the patch", "seed")
        self.channels = channels or root.channels
        self.arena = arena = Arena()
        self.timeline = arena.record(Timeline)
        self.timeline.first_fault, self.timeline.last_fault = NEVER, -1
        self.tracks = Tracks(self.timeline, rate, arena)
        is_brief = frames is not None and frames < BRIEF
        passes = passes if trace is Trace.NONE else passes & ~Pass.CHAIN  # a mark needs a step
        self.agenda = Agenda(self.tracks, Offer({}, (), []))
        self._adopt(Build(root, rate, self.seed, self.timeline, trace, passes, is_brief))
        self.origin, self.last = 0, frames or NEVER
        """The frames at which the patch last started afresh, and at which it will end."""
        self.earlier: list[Build] = []
        """Patches that were swapped out, and that the audio thread may still be running."""
        self.engine = arena.record(Engine)
        self.engine.timeline, self.engine.program = self.timeline, self.build.program
        self.engine.channels, self.engine.served = self.channels, QUANTUM
        self.engine.frames = records.Floats(arena.floats(QUANTUM * (2 * self.channels + 1)))
        self.engine.spare = arena.record(Event)
        self.engine.parts = resting_parts(arena)
        self.input = np.zeros((0, 0))
        """What `fill` gives to `audio_in`."""
        self._rings = np.zeros((0, 0))
        self.length = frames or least
        """How many frames `fill` is expected to give in all."""
        self._stride, self._next_look = 4 * QUANTUM, FIRST_LOOK
        self._render = library.entry(engine.render_frames)

    def open_input(self, channels: int, frames: int) -> None:
        """Make room for so many frames of input at a time."""
        size = 1 << (frames + 2 * QUANTUM).bit_length()
        self._rings, address = self.arena.array((channels, size))
        timeline = self.timeline
        timeline.input, timeline.input_size = records.Floats(address), size
        timeline.input_channels = channels

    def schedule(self, score: Score | Iterator[Score]) -> Strand:
        """From time zero, before any frame is computed."""
        return self.agenda.start(self.agenda.prepare(score), self.agenda.on_grid(None))

    def swap(self, build: Build, fade: float, keep: bool) -> None:
        """No other swap may be waiting."""
        build.program.fade = max(round(min(fade, LONGEST) * self.rate), 1)
        build.program.hurry = round(HURRY_SECONDS * self.rate)
        if self.build.program.fade and not self.build.program.handover:
            self.origin = self.engine.swapped
        if keep:
            plan_handover(self.build, build, self.engine, self.origin)
        with self.agenda.lock:
            self.earlier.append(self.build)
            self._adopt(build)
            publish(self.engine, "incoming", build.program)

    def withdraw(self) -> None:
        """Take back a swap that is waiting, while the engine is not running."""
        if self.engine.incoming:
            self.engine.incoming = Program(0)
            self._adopt(self.earlier.pop())

    def drop_faded(self) -> None:
        """Let go of the patches that the audio thread has done with."""
        # Read in the order in which a program passes through them.
        in_use, program = {int(self.engine.incoming)}, self.engine.program
        while program:
            in_use.add(int(program))
            program = program.outgoing
        self.earlier = [each for each in self.earlier if int(each.program) in in_use]

    def _adopt(self, build: Build) -> None:
        self.build, unheard = build, self.agenda.offer.unheard
        self.agenda.offer = Offer(build.params, build.values, build.parts, unheard)
        self.tracks.has_mono |= any(pool.is_mono for pool in build.pools)

    @property
    def chunk(self) -> int:
        """The most frames that `fill` should be asked for next."""
        return CHUNK if self.build.inputs else max(self._stride, CHUNK)

    def fill(self, out: Floats, block: int) -> None:
        """Compute the next frames into a contiguous array, without the GIL.

        A heavy patch goes in short strides, so that Ctrl-C and a fault are seen soon. After a
        fault the rest is silence.
        """
        done, clock = 0, self.timeline.clock
        if self.build.inputs:
            if not self._rings.size:
                self.open_input(self.build.inputs, CHUNK)
            self.give_input(
                clock, len(out) + QUANTUM, self.input[clock : clock + len(out) + QUANTUM]
            )
        while self.agenda.due < (horizon := min(clock + len(out) + QUANTUM, self.last)):
            self.agenda.feed(horizon)
            self.tracks.forget(self.tracks.ended())
        while done < len(out) and self.timeline.first_fault == NEVER:
            piece, began = out[done : done + self._stride], time.perf_counter()
            self._render(int(self.engine), piece.ctypes.data, len(piece), block)
            done += len(piece)
            pace = len(piece) / max(time.perf_counter() - began, 1e-9)
            self._stride = min(max(round(pace * STRIDE_SECONDS), QUANTUM), LONGEST_STRIDE)
            self._fuse()
        out[done:] = 0

    def _fuse(self) -> None:
        """Ever more seldom, see whether fused kernels would pay."""
        clock = self.timeline.clock
        if clock >= self._next_look:
            self.build.fusion.compile(max(self.length - clock, 0) / clock)
            self._next_look = clock + min(clock, self.rate)

    def give_input(self, first: int, count: int, known: Floats | None) -> None:
        """Input for so many frames, which is silent past what is known."""
        size = self._rings.shape[1]
        place = first % size
        room, ring = size - place, self._rings[:, place : place + count]
        if known is None or len(known) < count:
            ring[:] = 0
        if known is not None and len(known):
            ring[:, : len(known)] = known[:room].T
        if count > room:
            self.give_input(0, count - room, None if known is None else known[room:])

    def sound_ends(self, events_end: int) -> int | None:
        """The frame at which the patch fell silent for good, if it has."""
        build, heard = self.build, self.engine.heard
        if any(pool.has_gaps and pool.playing for pool in build.pools):
            return None
        end = max(events_end, self.engine.swapped + round(build.times.lasts * self.rate), heard)
        is_scored = self.tracks.count and build.pools
        quiet = build.times.memory + (
            QUIET_AFTER_SCORE if is_scored else QUIET_ALONE + build.times.rest
        )
        return end if self.timeline.clock >= end + quiet * self.rate else None

    def replay(
        self, score: Score | None, frame: int, patience: float = np.inf
    ) -> tuple[Origin | None, int]:
        """Play the patch again up to a frame, watching every unit: which blew up, and when."""
        again = Machine(self.build.root, self.rate, self.seed, trace=Trace.FAULTS, passes=PLAIN)
        again.input = self.input
        if score:
            again.agenda.start(contents(score), again.agenda.on_grid(None))  # unchecked
        out, deadline = np.empty((QUANTUM, again.channels)), time.monotonic() + patience
        while again.timeline.clock <= frame and time.monotonic() < deadline:
            again.fill(out, QUANTUM)
            if again.timeline.first_fault < NEVER:
                return again.build.culprit(), again.timeline.first_fault
        return None, frame

    def blame(self, culprit: Origin | None, frame: int) -> str:
        return (
            f"{culprit or self.build.culprit() or 'the patch'} blew up: it gave infinity or NaN at "
            f"{frame / self.rate:.3f} s. Look for a division by zero, a root or logarithm of a "
            "negative number, or feedback with a gain above 1; or for a unit that raises, "
            "loops for ever, writes a delay line twice in a tick, or makes an int too large"
        )
