"""Rendering, into memory or into a file."""

import math
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plectra.errors import Advice, PatchError
from plectra.files.objects import OutputFile
from plectra.files.writing import Writer
from plectra.graph.limits import RATE, Limit, number, whole
from plectra.graph.nodes import Floats
from plectra.graph.signal import Value
from plectra.native.events import NEVER
from plectra.plan.ops import Trace
from plectra.plan.passes.stages import may_pay
from plectra.plan.plan import Workload
from plectra.progress import Progress
from plectra.runtime.input import channels_of
from plectra.runtime.machine import BLOCK, CHUNK, Machine, check_patch
from plectra.runtime.reuse import Machines, remembered
from plectra.runtime.scheduling.playlist import Scores, checked, gathered
from plectra.runtime.workload import check_workers, workload
from plectra.score import Score
from plectra.sound import Sound, Source, check_size, joined, load_source

LONGEST_GENERATED = 3 * 3600
"""Seconds. With no length given, a generator that goes past this is taken to be endless."""
HISTORY_BYTES = 8 << 20
"""So much of a generator's events is kept, to play them again if a unit blows up."""
SHORT = 1 << 19
"""Frames. In a longer render, the time to plan hardly matters."""
NARROW = 8
"""Fewer channels than this are given in longer chunks, as Python takes a while over each."""
TAIL_WINDOW = 5.0
TAIL_FALL = 0.9
"""A tail's peak must fall to this from one window of seconds to the next, or it is no tail."""


class Rendering:
    def __init__(
        self,
        unit: str,
        patch: Value,
        seconds: float | None,
        score: Scores | None,
        rate: int,
        block: int,
        seed: int,
        input: Source | None = None,
        workers: int | None = 1,
    ) -> None:
        self.unit, self.seed, self.workers = unit, seed, check_workers(workers, unit)
        self.root = check_patch(patch, unit)
        self.rate, self.block = whole(rate, unit, "rate", RATE), whole(block, unit, "block", BLOCK)
        self.score = None if score is None else checked(score, unit)
        self.frames: int | None = None
        if seconds is not None:
            limit = Limit(least=0, most=1e9, measure="s")
            if isinstance(seconds, Score):
                raise TypeError(f"{unit}: seconds must be a number; a score goes in as score=")
            self.frames = round(number(seconds, unit, "seconds", limit) * self.rate)
        elif isinstance(self.score, Iterator):
            whole_score, is_all = gathered(self.score, LONGEST_GENERATED)
            self.score = whole_score if is_all else self.score
        length = (
            self.score.seconds if isinstance(self.score, Score) else math.inf if self.score else 0
        )
        if length == math.inf and seconds is None:
            too_long = "is endless, or goes on past three hours or a million scores"
            cause = "is endless" if isinstance(self.score, Score) else too_long
            raise PatchError(Advice.of(unit, "seconds", f"the score {cause}, so pass {{}}"))
        self.least = self.frames or 0 if length == math.inf else round(length * self.rate)
        self.input = None
        if input is not None:
            source = load_source(input, unit, "input")
            self.input = source._at_rate(self.rate) if isinstance(source, Sound) else source
            self.least = max(self.least, len(self.input))

    def workload(self, writing: float = 0.0) -> Workload | None:
        """`writing` is the nanoseconds that the caller will spend on each frame."""
        frames = self.least if self.frames is None else self.frames
        return workload(self.workers, frames, self.rate, self.score, writing)

    def machine(self, trace: Trace = Trace.NONE, writing: float = 0.0) -> Machine:
        machine = Machine(
            self.root,
            self.rate,
            self.seed,
            trace=trace,
            frames=self.frames,
            least=self.least,
            workload=self.workload(writing),
        )
        return self.loaded(machine)

    @contextmanager
    def running(self, machines: Machines | None = None) -> Iterator[Machine]:
        """A machine that is ready to begin, which is one of `machines` if they are given.

        Many short renders of one patch, each with its own score or input, share their plan,
        unless they are heavy enough for threads.
        """
        is_played = self.score is not None or self.input is not None
        if not machines and is_played and (self.frames or self.least) < SHORT:
            machines = remembered(self.root, self.rate)
            if machines and (load := self.workload()) and may_pay(machines.costs, load):
                machines = None
        if machines:
            with machines.lent(
                [whole(self.seed, "the patch", "seed")], self.frames, self.least
            ) as machine:
                yield self.loaded(machine)
        else:
            with closing(self.machine()) as machine:
                yield machine

    def loaded(self, machine: Machine) -> Machine:
        """Give the score and the input to a machine that has not begun."""
        if self.score:
            machine.tracks.room = -1 if isinstance(self.score, Score) else HISTORY_BYTES
            machine.schedule(self.score)
        if machine.build.pools and self.score is None and self.frames:
            warnings.warn("the patch has a poly, but no score gives it notes", stacklevel=3)
        wanted, given = machine.build.inputs, self.input
        if wanted and given is None:
            text = "the patch reads audio_in(), so pass {}: a sound file"
            raise PatchError(Advice.of(self.unit, "input", text))
        if given is not None and not wanted:
            warnings.warn("the input is not used, as the patch has no audio_in()", stacklevel=3)
        elif given is not None:
            machine.set_input(channels_of(given, wanted))
        return machine

    def check_size(self, frames: int | None = None) -> None:
        """Refuse a sound that memory cannot hold. By default, it has the least possible length."""
        frames = frames or (self.least if self.frames is None else self.frames)
        check_size(
            self.unit, frames, self.root.channels, self.rate, "render_file has no such limit"
        )

    def sound(self, machine: Machine) -> Sound:
        if self.frames is None:
            self.check_size(self.planned(machine))
            samples = joined(self.chunks(machine), machine.channels, self.check_size)
            return sound_of(samples, self.rate)
        samples = np.empty((self.frames, machine.channels))
        self.write(machine, samples)
        return sound_of(samples, self.rate)

    def write(self, machine: Machine, out: NDArray[Any]) -> None:
        """Fill a contiguous array of float32 or float64 with the whole sound."""
        for _ in self.chunks(machine, out):
            pass

    def chunks(self, machine: Machine, out: Floats | None = None) -> Iterator[Floats]:
        """The sound in pieces. If its length is known they may be computed straight into `out`."""
        total = self.frames or self.least or None
        with Progress("rendering", total) as progress:
            done = 0
            for chunk in (
                self._to_the_end(machine)
                if self.frames is None
                else self._first(machine, self.frames, out)
            ):
                yield chunk
                done += len(chunk)
                progress.update(min(done, total) if total else done / self.rate)

    def planned(self, machine: Machine) -> int:
        """The frames before the tail."""
        return max(self.least, round(machine.build.times.duration * self.rate))

    def fill(self, machine: Machine, chunk: Floats) -> Floats:
        machine.fill(chunk, self.block)
        if machine.timeline.first_fault < (self.frames or NEVER):
            machine.close()
            score, frame, tracks = self.score, machine.timeline.first_fault, machine.tracks
            if isinstance(score, Iterator):
                if tracks.room < 0:
                    raise PatchError(machine.blame(None, frame))
                score = tracks.performance(machine.timeline.clock)
            raise PatchError(machine.blame(*machine.replay(score, frame)))
        return chunk

    def _first(self, machine: Machine, frames: int, out: Floats | None = None) -> Iterator[Floats]:
        start, size = 0, CHUNK * max(NARROW // max(machine.channels, 2), 1)
        while start < frames:
            end = min(start + (size if out is None else machine.chunk), frames)
            chunk = np.empty((end - start, machine.channels)) if out is None else out[start:end]
            yield self.fill(machine, chunk)
            start = end

    def _to_the_end(self, machine: Machine) -> Iterator[Floats]:
        build, rate = machine.build, self.rate
        planned = self.planned(machine)
        window = round(max(TAIL_WINDOW, build.times.tail, build.times.rest) * rate)
        held: list[Floats] = []  # quiet so far, and perhaps past the end
        given, peaks = planned // CHUNK * CHUNK, [0.0]
        yield from self._first(machine, given)
        while (end := machine.sound_ends(self.least)) is None:
            held.append(self.fill(machine, np.empty((CHUNK, machine.channels))))
            tail = machine.timeline.clock - planned
            if tail > 0:
                peaks[-1] = max(peaks[-1], float(np.abs(held[-1]).max()))
            while held and given + CHUNK <= max(planned, machine.engine.heard):
                yield held.pop(0)
                given += CHUNK
            if tail >= window * len(peaks):
                if len(peaks) > 1 and peaks[-1] > TAIL_FALL * max(peaks[-3:-1]):
                    self._never_ends(tail / rate)
                    yield from held
                    return
                peaks.append(0.0)
        if not end and self.score is None and self.input is None:
            text = "the patch is silent; give it a score, or pass {}"
            raise PatchError(Advice.of(self.unit, "seconds", text))
        yield np.concatenate(held)[: end - given]

    def _never_ends(self, seconds: float) -> None:
        if self.score is None and self.input is None:
            text = "the patch does not die away, so pass {}"
            raise PatchError(Advice.of(self.unit, "seconds", text))
        text = (
            f"the patch does not die away, so it was cut {seconds:.0f} s after the score; "
            "pass {} to choose its length"
        )
        warnings.warn(UserWarning(Advice.of(self.unit, "seconds", text)), stacklevel=5)


def render(
    patch: Value,
    seconds: float | None = None,
    *,
    score: Scores | None = None,
    input: Source | None = None,
    rate: int = 48000,
    block: int = 256,
    seed: int = 0,
    workers: int | None = None,
) -> Sound:
    """Compute a patch's sound. Without `seconds`, to the end of the score and of the tail.

    An endless score needs `seconds`. The samples do not depend on `block`. Random values follow
    from `seed` and the patch. `input` is what `audio_in` gives: a `Sound`, a file or an array, as
    for `sample`.

    `workers` is the most threads to use. By default a large patch uses every core, and a small one
    only the calling thread. The samples are the same bits in any case.

    >>> render(sine(440), seconds=0.5).samples.shape
    (24000, 1)
    """
    job = Rendering("render", patch, seconds, score, rate, block, seed, input, workers)
    job.check_size()
    with job.running() as machine:
        return job.sound(machine)


def sound_of(samples: Floats, rate: int) -> Sound:
    """`Sound` itself would take a few frames of many channels for an array the wrong way round."""
    sound = Sound(samples[:0], rate)
    sound.samples = samples
    return sound


def render_file(
    patch: Value,
    path: OutputFile,
    seconds: float | None = None,
    *,
    score: Scores | None = None,
    input: Source | None = None,
    rate: int = 48000,
    block: int = 256,
    seed: int = 0,
    bits: int = 24,
    format: str | None = None,
    workers: int | None = None,
) -> float:
    """As `render` and then `Sound.save`, in constant memory. Returns the length in seconds.

    A binary file object in place of `path` gets its bytes once the whole sound is rendered.

    >>> render_file(0.5 * sine(440), "tone.wav", seconds=2)
    2.0
    """
    job = Rendering("render_file", patch, seconds, score, rate, block, seed, input, workers)
    with (
        Writer(path, job.rate, job.root.channels, bits, job.frames or 0, format) as writer,
        closing(job.machine(writing=writer.cost)) as machine,
    ):
        for chunk in job.chunks(machine):
            writer.write(chunk)
    return writer.frames / job.rate
