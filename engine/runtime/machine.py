"""An engine with its patch and its events: all that offline and live have in common."""

import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plectra.compiler.cache import library
from plectra.events import Contents, joined
from plectra.graph.limits import Limit, check_apart, whole
from plectra.graph.nodes import Floats, Node
from plectra.graph.origin import Origin
from plectra.graph.signal import Value, node_of
from plectra.native import engine, records
from plectra.native.engine import Engine, Program
from plectra.native.events import NEVER, Event, InputChannel, Timeline
from plectra.native.records import size_of
from plectra.native.target import QUANTUM
from plectra.plan.build import Build, planned
from plectra.plan.memory.arena import Arena
from plectra.plan.memory.params import preset_params, usual_tempo
from plectra.plan.memory.pools import resting_parts
from plectra.plan.ops import Trace
from plectra.plan.passes.chains import chains
from plectra.plan.passes.order import ALL, PLAIN, Pass
from plectra.plan.plan import Plan, Workload
from plectra.plan.swap.keep import plan_keep
from plectra.runtime.pipeline import Pipeline
from plectra.runtime.scheduling.agenda import Agenda
from plectra.runtime.scheduling.interface import Interface
from plectra.runtime.scheduling.pedals import lifts, pedalled
from plectra.runtime.scheduling.playlist import Playlist
from plectra.runtime.scheduling.sequencer import Sequencer
from plectra.runtime.scheduling.tracks import Sent, Tracks, publish
from plectra.score import LONGEST, Score, contents

BLOCK = Limit(least=1, most=1 << 20, measure="frames")
CHUNK = 256 * QUANTUM
"""Frames that are computed at a time, unless they cost next to nothing."""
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
        passes: frozenset[Pass] = ALL,
        frames: int | None = None,
        least: int = 0,
        plan: Plan | None = None,
        workload: Workload | None = None,
    ) -> None:
        """`frames` is how many will be asked for, if that is known, or else at `least` so many.

        `plan` is the patch's plan, if it has one already.
        """
        self.rate, self.seed = rate, whole(seed, "the patch", "seed")
        self.channels = channels or root.channels
        self._timeline_memory = np.zeros(size_of(Timeline), np.uint8)
        self.timeline = Timeline(self._timeline_memory.ctypes.data)
        is_brief = frames is not None and frames < BRIEF
        passes = passes if trace is Trace.NONE else passes - {chains}  # a mark needs a step
        plan = plan or planned(root, rate, passes, is_brief, workload=workload)
        self._begin(Build(plan, self.seed, self.timeline, trace), frames, least)

    def restart(self, seeds: Sequence[int], frames: int | None, least: int = 0) -> None:
        """Begin again from silence, with the snapshot that the build has taken."""
        self.seed, self._timeline_memory[:] = seeds[0], 0
        self.build.restart(seeds)
        self._begin(self.build, frames, least)

    def _begin(self, build: Build, frames: int | None, least: int) -> None:
        self.arena = arena = Arena()
        arena.kept.append(self._timeline_memory)
        self.timeline.first_fault, self.timeline.last_fault = NEVER, -1
        self.tracks = Tracks(self.timeline, self.rate, arena)
        self.agenda = Agenda(self.tracks, Interface({}, (), []), self.seed)
        self._adopt(build)
        self.pipeline = None
        if staging := build.assembly.staging:  # then the events run ahead of the output
            self.pipeline, self.timeline = Pipeline(staging), staging.crew.output
        self.timeline.tempo = usual_tempo(arena)
        self._ended: list[tuple[int, list[Sent]]] = []
        """Tracks that have ended, by the frame up to which stages may still read their events."""
        self.presets: Mapping[str, float] = {}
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
        self.input: Sequence[NDArray[Any]] = ()
        self._rings = np.zeros((0, 0))
        self.length = frames or least
        """How many frames `fill` is expected to give in all."""
        self._stride, self._next_look = 4 * QUANTUM, FIRST_LOOK

    def preset(self, values: Mapping[str, float]) -> None:
        """Give params other values than their defaults, before any frame is computed."""
        self.presets = values
        preset_params(self.build.program, values)

    def set_input(self, channels: Sequence[NDArray[Any]]) -> None:
        """Give a render all its input: for each channel, an aligned array of float32 or float64."""
        self.input = channels
        rows = [
            (x.ctypes.data, x.strides[0] // x.itemsize, len(x), x.itemsize == 4) for x in channels
        ]
        whole_input = self.arena.records(InputChannel, rows) if rows else InputChannel(0)
        for timeline in self.pipeline.staging.timelines if self.pipeline else [self.timeline]:
            timeline.whole_input = whole_input

    def open_input(self, channels: int, frames: int) -> None:
        """Make room for so many frames at a time, of input that comes as the patch plays."""
        size, timeline = 1 << (frames + 2 * QUANTUM).bit_length(), self.timeline
        self._rings, address = self.arena.array((channels, size))
        timeline.input, timeline.input_size = records.Floats(address), size
        timeline.input_channels = channels

    def schedule(self, score: Score | Iterator[Score]) -> None:
        """Play a score from time zero, before any frame is computed. The clock follows it."""
        given = self.agenda.prepare(score)
        if self.last == NEVER and isinstance(given, Contents) and not given.loops:
            # A render with no set length would never end under a pedal that is left down.
            ups = lifts(pedalled(given), given.seconds)
            given = given._replace(rows=joined([given.rows, ups]))
        self._lead(given)

    def _lead(self, given: Contents | Playlist) -> None:
        cue = self.agenda.start(given, self.agenda.on_grid(None))
        if self.build.has_clock:
            self.agenda.companion = Sequencer(self.agenda, cue)

    def swap(self, build: Build, fade: float, keep: bool) -> None:
        """No other swap may be waiting."""
        self.engine.take_over = library.address(engine.take_over)
        self.engine.crossfade = library.address(engine.crossfade)
        build.program.fade = max(round(min(fade, LONGEST) * self.rate), 1)
        build.program.hurry = round(HURRY_SECONDS * self.rate)
        if self.build.program.fade and not self.build.program.kept:
            self.origin = self.engine.swapped
        if keep:
            plan_keep(self.build, build, self.engine, self.origin)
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
        self.build, routing = build, self.agenda.interface.routing
        self.agenda.interface = Interface(build.params, build.values, build.parts, routing)
        self.tracks.has_mono |= any(pool.is_mono or pool.zones for pool in build.pools)

    @property
    def chunk(self) -> int:
        """The most frames that `fill` should be asked for next."""
        return max(self._stride, CHUNK)

    def fill(self, out: NDArray[Any], block: int) -> None:
        """Compute the next frames into a contiguous array of float32 or float64, without the GIL.

        A heavy patch goes in short strides, so that Ctrl-C and a fault are seen soon. After a
        fault the rest is silence.
        """
        done, clock = 0, self.timeline.clock
        render = library.entry(engine.render_singles if out.itemsize == 4 else engine.render_frames)
        if self.build.inputs and not self.input:
            self.set_input([np.zeros(0)] * self.build.inputs)
        if not self.pipeline:
            self._feed(clock + len(out) + QUANTUM)
        while done < len(out) and self.timeline.first_fault == NEVER:
            piece, began = out[done : done + self._stride], time.perf_counter()
            if self.pipeline:
                piece = piece[: self.pipeline.prepare(len(piece), self.last, self._feed)]
            render(int(self.engine), piece.ctypes.data, len(piece), block)
            done += len(piece)
            pace = len(piece) / max(time.perf_counter() - began, 1e-9)
            self._stride = min(max(round(pace * STRIDE_SECONDS), QUANTUM), LONGEST_STRIDE)
            self._fuse()
        out[done:] = 0

    def _feed(self, end: int) -> None:
        """Supply the events up to a frame."""
        while self.agenda.due < (horizon := min(end, self.last)):
            self.agenda.feed(horizon)
            self._ended.append((self.tracks.timeline.clock, self.tracks.ended()))
        while self._ended and self._ended[0][0] <= self.timeline.clock:
            self.tracks.forget(self._ended.pop(0)[1])

    def close(self) -> None:
        """End any threads that are running ahead."""
        if self.pipeline:
            self.pipeline.stop()

    def _fuse(self) -> None:
        """Ever more seldom, see whether fused kernels would pay."""
        clock = self.tracks.timeline.clock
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
        is_playing = (pool.has_gaps and pool.playing for pool in build.pools)
        if self.pipeline.is_playing if self.pipeline else any(is_playing):
            return None
        end = max(events_end, self.engine.swapped + round(build.times.duration * self.rate), heard)
        is_scored = self.tracks.count and build.pools
        quiet = build.times.tail + (
            QUIET_AFTER_SCORE if is_scored else QUIET_ALONE + build.times.rest
        )
        return end if self.timeline.clock >= end + quiet * self.rate else None

    def replay(
        self, score: Score | None, frame: int, patience: float = np.inf
    ) -> tuple[Origin | None, int]:
        """Play the patch again up to a frame, watching every unit: which blew up, and when."""
        again = Machine(self.build.root, self.rate, self.seed, trace=Trace.FAULTS, passes=PLAIN)
        again.set_input(self.input)
        again.preset(self.presets)
        if score:
            again._lead(contents(score))  # unchecked
        out, deadline = np.empty((QUANTUM, again.channels)), time.monotonic() + patience
        while again.timeline.clock <= frame and time.monotonic() < deadline:
            again.fill(out, QUANTUM)
            if again.timeline.first_fault < NEVER:
                return again.build.culprit(), again.timeline.first_fault
        return None, frame

    def blame(self, culprit: Origin | None, frame: int) -> str:
        culprit = culprit or self.build.culprit()
        if culprit in [op.parts[0][0].origin for op in self.build.states.halted()]:
            return (
                f"{culprit} blew up at {frame / self.rate:.3f} s: its loops took over a million "
                "turns in one call. Look for one that loops for ever, or do less at a time"
            )
        return (
            f"{culprit or 'the patch'} blew up: it gave infinity or NaN at "
            f"{frame / self.rate:.3f} s. Look for a division by zero, a root or logarithm of a "
            "negative number, or feedback with a gain above 1; or for a unit that raises, "
            "loops for ever, writes a delay line twice in a tick, or makes an int too large"
        )
