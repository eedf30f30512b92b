"""`prepare`: a patch that is planned once, and rendered many times."""

import pickle
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from plectra.errors import Advice, PatchError
from plectra.graph.latency import latency, with_defaults
from plectra.graph.limits import RATE, whole
from plectra.graph.nodes import Node
from plectra.graph.signal import Signal, Value
from plectra.native.target import WIDTH
from plectra.plan.build import planned
from plectra.plan.passes.examples import suits_lanes
from plectra.plan.passes.lower import FEW
from plectra.runtime.bulk.examples import Examples, named
from plectra.runtime.input import to_process
from plectra.runtime.machine import CHUNK, check_patch
from plectra.runtime.offline import Rendering
from plectra.runtime.reuse import Machines
from plectra.runtime.scheduling.interface import Interface
from plectra.runtime.scheduling.playlist import Scores
from plectra.runtime.workload import check_workers
from plectra.sound import Sound, Source, check_size

MOST_IN_LANES = 1 << 29
"""The most bytes that the state and the inputs of a group of examples may take."""
MOST_PLANS = 8
"""A plan for examples in lanes is kept for so many sets of params that vary."""


class Prepared:
    """A patch that has been planned for one `rate`, and gives so many `channels`.

    `prepare` makes one. Every call starts from silence, and any number of threads may call at once.
    `params` is a dict of values for the patch's params, which hold from the first sample on. It can
    be pickled, with any units of your own, to send it to another process.
    """

    rate: int
    channels: int

    def __init__(self, root: Node, rate: int) -> None:
        self._patch, self.rate, self.channels = Signal(root), rate, root.channels
        self._singles = Machines(planned(root, rate))
        self._interface = Interface(self._singles.plan.params, (), [])
        self._groups: dict[frozenset[str], Machines | None] = {}
        self._latency = latency(self._patch, rate) if self._singles.plan.inputs else 0

    def render(
        self,
        seconds: float | None = None,
        *,
        score: Scores | None = None,
        input: Source | None = None,
        params: Mapping[str, float] | None = None,
        seed: int = 0,
    ) -> Sound:
        """The sound that `render` gives for the same arguments."""
        job = Rendering("render", self._patch, seconds, score, self.rate, CHUNK, seed, input)
        job.check_size()
        values = self._checked(params, "render")
        with job.running(self._singles) as machine:
            machine.preset(values)
            return job.sound(machine)

    def process(
        self, samples: ArrayLike, *, params: Mapping[str, float] | None = None, seed: int = 0
    ) -> NDArray[Any]:
        """Feed `audio_in` with (frames,) or (frames, channels), and give as many frames.

        The result has the shape (frames, channels), and floats keep their dtype. The patch's
        `latency` is taken out, so that the result lines up with the input. A tail is cut off, so
        pad the input with zeros to hear it.
        """
        wanted, values = self._singles.plan.inputs, self._checked(params, "process")
        heard = to_process(samples, wanted, self.rate, "prepared patch")
        dtype = np.asarray(samples).dtype
        late = latency(with_defaults(self._patch, values), self.rate) if values else self._latency
        check_size("process", len(heard), self.channels, self.rate, "pass less at a time")
        out, rate = np.empty((late + len(heard), self.channels), heard.dtype), self.rate
        job = Rendering("process", self._patch, len(out) / rate, None, rate, CHUNK, seed)
        job.input = heard
        with job.running(self._singles) as machine:
            machine.preset(values)
            job.write(machine, out)
        return out[late:].astype(dtype if dtype.kind == "f" else float, copy=False)

    def batch(
        self,
        seconds: float,
        *,
        params: Mapping[str, ArrayLike] | None = None,
        scores: Sequence[Scores | None] | None = None,
        inputs: Sequence[Source] | NDArray[Any] | None = None,
        seeds: Sequence[int] | NDArray[Any] | None = None,
        dtype: DTypeLike = "float64",
        workers: int | None = None,
    ) -> NDArray[Any]:
        """Render many examples, into an array of (examples, frames, channels).

        A param has one value, or one for each example. `scores`, `inputs` and `seeds` have one for
        each example. Example i is `render` of its own arguments, with the seed i by default,
        whatever else is in the batch. `dtype` is "float64" or "float32". `workers` is the most
        threads to use, and by default every core is used if the batch is large enough.
        """
        from plectra.runtime.bulk.batches import WORTH_THREADS, Batch

        if seconds is None:
            raise TypeError("batch: seconds must be a number, as all examples have one length")
        frames = Rendering("batch", self._patch, seconds, None, self.rate, CHUNK, 0).frames or 0
        examples = Examples(self._interface, params, scores=scores, inputs=inputs, seeds=seeds)
        if self._singles.plan.inputs and inputs is None:
            text = "the patch reads audio_in(), so pass {}: a sound for each example"
            raise PatchError(Advice.of("batch", "inputs", text))
        is_small = workers is None and examples.count * frames < WORTH_THREADS
        workers = 1 if is_small else check_workers(workers, "batch")
        out = examples.array(frames, self.channels, dtype)
        Batch(examples, out, self._singles, self._in_lanes(examples, frames)).run(workers)
        return out

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle  # which carries the code of a unit that cannot be imported

        return _unpickled, (cloudpickle.dumps(self._patch), self.rate)

    def __repr__(self) -> str:
        return f"<Prepared at {self.rate} Hz, {self.channels} channel{'s' * (self.channels > 1)}>"

    def _checked(self, params: object, unit: str) -> dict[str, float]:
        return {
            x: self._interface.check_change(x, value) for x, value in named(params, unit).items()
        }

    def _in_lanes(self, examples: Examples, frames: int) -> Machines | None:
        """The machines that compute these examples side by side, if that can be done and pays."""
        plan, varying = self._singles.plan, frozenset(examples.varying)
        size = WIDTH * (self._singles.size + 8 * frames * plan.inputs)
        has_unused = "inputs" in examples.lists and not plan.inputs
        if (
            examples.count <= FEW
            or "scores" in examples.lists
            or size > MOST_IN_LANES
            or has_unused
        ):
            return None
        if varying not in (groups := self._groups):
            if len(groups) >= MOST_PLANS:
                self._groups = groups = {}
            suits = suits_lanes(plan, varying)
            groups[varying] = (
                Machines(planned(plan.patch[-1], self.rate, varying=varying)) if suits else None
            )
        return groups[varying]


def prepare(patch: Value, *, rate: int = 48000) -> Prepared:
    """Plan a patch once, so that each of many short renders costs little more than its samples.

    >>> synth = prepare(lowpass(saw(param("freq", 110)), 900) * decay(1), rate=16000)
    >>> synth.render(1, params={"freq": 220}).samples.shape
    (16000, 1)
    >>> synth.batch(1, params={"freq": [110, 220, 330]}, dtype="float32").shape
    (3, 16000, 1)
    >>> prepare(hall(audio_in(2))).process([[0, 0], [1, 1], [0, 0]]).shape
    (3, 2)
    """
    return Prepared(check_patch(patch, "prepare"), whole(rate, "prepare", "rate", RATE))


def _unpickled(patch: bytes, rate: int) -> Prepared:
    return prepare(pickle.loads(patch), rate=rate)
