"""`bounce`: a patch's mix and its stems, as files."""

import itertools
import math
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

import numpy as np

from plectra.errors import Advice, PatchError
from plectra.events import Contents
from plectra.files.paths import AnyPath, expanded
from plectra.files.writing import Writer
from plectra.finishing.normalising import Mastering, mastering_for
from plectra.finishing.solo import Solo, before_the_limiter, for_params
from plectra.finishing.spool import Spool, skipping
from plectra.graph.limits import Limit, number
from plectra.graph.nodes import Floats, Param, walk
from plectra.graph.signal import Signal, Value
from plectra.native.events import NOTE_ON
from plectra.runtime.offline import Rendering
from plectra.runtime.scheduling.playlist import MOST_PIECES, Scores, gathered
from plectra.score import Score, contents, score_of
from plectra.sound import Source

LUFS = Limit(least=-60, most=0, measure="LUFS")
NO_PART = "other"
"""The name of the stem for what sounds without any note."""
NEGLIGIBLE = 1e-5
"""A share of the mix's peak."""


class Bounce(NamedTuple):
    seconds: float
    stems: list[Path]
    gain: float
    """The gain that `lufs` called for, which the stems have too."""
    limiting: float
    """The gain by which the highest peak was then turned down, or 1."""


def bounce(
    patch: Value,
    path: AnyPath | None = None,
    seconds: float | None = None,
    *,
    lufs: float | None = None,
    stems: AnyPath | None = None,
    names: Mapping[int, str] | None = None,
    score: Scores | None = None,
    input: Source | None = None,
    rate: int = 48000,
    block: int = 256,
    seed: int = 0,
    bits: int = 24,
) -> Bounce:
    """As `render_file`, but at a loudness of `lufs`, and with a WAV for each part in `stems`.

    `path` is for the mix, and `stems` is a folder. Either may be left out. `names` gives parts
    other names for their files than "part-00" and so on, and parts of one name share a file. The
    result has `seconds`, the paths of the `stems`, the `gain` that was applied, and `limiting`,
    which is the further gain at the highest peak.
    """
    job = Rendering("bounce", patch, seconds, score, rate, block, seed, input, None)
    lufs = None if lufs is None else number(lufs, "bounce", "lufs", LUFS)
    if path is None and stems is None:
        raise PatchError("bounce: pass a path for the mix, a folder as stems=, or both")
    parts = None if stems is None else Stems(job, Path(expanded(stems)), names or {}, path)
    with ExitStack() as held:
        with ExitStack() as writing:
            writer, lossy = None, None
            if path is not None:
                writer = Writer(path, job.rate, job.root.channels, bits, job.frames or 0)
                writing.enter_context(writer)
                lossy = Path(path).suffix if writer.format.lossy else None
            folder = parts.folder if parts else Path(expanded(path or "")).parent
            mix = held.enter_context(closing(Spool(folder, job.rate, job.root.channels)))
            mix.fill(_earlier(job, parts.late if parts else 0))
            mastering = Mastering() if lufs is None else mastering_for(mix, lufs, lossy)
            if writer:
                _write(writer, mastering.applied(mix))
        written = parts.write(mix, mastering.factor, bits) if parts else []
    return Bounce(
        mix.frames / job.rate, written, mastering.factor, 10 ** (-mastering.limiting / 20)
    )


def _rendered(job: Rendering) -> Iterator[Floats]:
    with closing(job.machine()) as machine:
        yield from job.chunks(machine)


def _earlier(job: Rendering, frames: int) -> Iterator[Floats]:
    """The sound, so many frames earlier and just as long."""
    silence = np.zeros((frames if job.frames is None else 0, job.root.channels))
    if job.frames is not None:
        job.frames += frames
    return skipping(itertools.chain(_rendered(job), [silence]), frames)


def _write(writer: Writer, blocks: Iterable[Floats]) -> None:
    for block in blocks:
        writer.write(block)


class Stems:
    def __init__(
        self, job: Rendering, folder: Path, names: Mapping[int, str], mix: AnyPath | None
    ) -> None:
        """This makes the folder, and joins a generator's scores so that they can be replayed."""
        if isinstance(job.score, Iterator):
            seconds = (job.frames or 0) / job.rate
            job.score, is_all = gathered(job.score, seconds)
            if not is_all and job.score.seconds <= seconds:
                text = f"the generator gives over {MOST_PIECES} scores, which is too many for {{}}"
                raise PatchError(Advice.of(job.unit, "stems", text))
        self.job, self.folder, self.score = job, folder, contents(job.score or Score())
        self.unlimited, self.late = before_the_limiter(job.root, job.rate)
        self.solo = Solo(self.unlimited)
        rows = self.score.all_rows()
        self.parts: dict[Path, list[int]] = defaultdict(list)
        for part in filter(self.solo.plays, np.unique(rows["part"][rows["kind"] == NOTE_ON])):
            self.parts[folder / f"{names.get(part, f'part-{part:02}')}.wav"].append(int(part))
        if not self.parts:
            text = "{} needs parts, but the patch plays no note of a score"
            raise PatchError(Advice.of(job.unit, "stems", text))
        self.other = folder / f"{NO_PART}.wav"
        taken = [each.resolve() for each in (*self.parts, self.other)]
        if len(set(taken)) < len(taken):
            raise PatchError(f"{job.unit}: names cannot have {NO_PART!r}, which is for no part")
        if mix is not None and Path(expanded(mix)).resolve() in taken:
            raise PatchError(f"{mix} is the name of a stem, so give the mix another")
        if folder.exists() and not folder.is_dir():
            raise PatchError(f"{folder} is a file, and the stems need a folder")
        folder.mkdir(parents=True, exist_ok=True)

    def write(self, mix: Spool, gain: float, bits: int) -> list[Path]:
        """Each stem is taken from `mix`, which is left with what the stems do not account for."""
        like = mix.folder, mix.rate, mix.channels
        params = {x.name for x in walk(self.unlimited) if isinstance(x, Param)}
        score = self.score.mapped(lambda rows: for_params(rows, params))
        with closing(Spool(*like)) as other, closing(Spool(*like)) as stem:
            if self.unlimited is not self.job.root:
                self._render(mix, Signal(self.unlimited), score, mix.frames)
            peak, written = mix.peak(), list(self.parts)
            self._render(other, self.solo.patch, self.solo.score(score, ()), mix.frames)
            for path, parts in self.parts.items():
                self._render(stem, self.solo.patch, self.solo.score(score, parts), mix.frames)
                stem.subtract(other)
                mix.subtract(stem)
                _save(stem, path, gain, bits)
            if other.peak() > NEGLIGIBLE * peak:
                mix.subtract(other)
                _save(other, self.other, gain, bits)
                written.append(self.other)
        stems = (
            x for each in ("part-*", "channel-*", NO_PART) for x in self.folder.glob(f"{each}.wav")
        )
        if stale := sorted(each.name for each in stems if each not in written):
            text = f"{self.folder} still has {', '.join(stale)} from another render"
            warnings.warn(text, stacklevel=3)
        if (left := mix.peak()) > NEGLIGIBLE * peak > 0:
            warnings.warn(
                "the stems do not sum to the mix: the difference peaks at "
                f"{20 * math.log10(left / peak):.0f} dB of the mix's peak. Several parts pass "
                "through something that is not linear, such as a distortion",
                stacklevel=3,
            )
        return written

    def _render(self, into: Spool, patch: Signal, score: Contents, frames: int) -> None:
        job = self.job
        settings = job.rate, job.block, job.seed, job.input, job.workers
        with warnings.catch_warnings(action="ignore"):  # the mix has given them
            again = Rendering(job.unit, patch, frames / job.rate, score_of(score), *settings)
            into.fill(_rendered(again))


def _save(stem: Spool, path: Path, gain: float, bits: int) -> None:
    """No limiter guards a stem, so one that would clip is written in floats."""
    bits = 32 if gain * stem.peak() > 1 else bits
    with Writer(path, stem.rate, stem.channels, bits, stem.frames) as writer:
        _write(writer, (gain * each for each in stem.blocks()))
