"""Bringing a sound to a loudness, under a ceiling for its true peak."""

import itertools
import math
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from plectra.analysis.levels import gated, highest_peak, weighted_powers
from plectra.errors import Advice, PatchError
from plectra.files import reading
from plectra.files.writing import Writer
from plectra.finishing.spool import Spool, skipping
from plectra.graph.control import audio_in
from plectra.graph.latency import latency
from plectra.graph.nodes import Floats
from plectra.runtime.stream import Stream
from plectra.units.dynamics import limiter

HIGHEST, CEILING = -1.1, -1.2
"""In dB. Meters of true peak differ a little, so a file is accepted under the first, and the
limiter aims for the second."""
NEAR, NEAR_ENOUGH = 0.02, 0.05
"""In LU: the search ends at the first, and after `TRIALS` it settles for the second."""
TRIALS = 12
DEEPEST = 30.0
"""The most dB that the limiter may take off the highest peak."""
LEAST_SLOPE = 0.02
"""In LU for each dB of gain. It keeps the search's steps finite."""


class Mastering(NamedTuple):
    """A gain, and then a limiter if the sound's peak would pass the ceiling. All are in dB."""

    gain: float = 0.0
    ceiling: float = math.inf
    peak: float = 0.0

    @property
    def limiting(self) -> float:
        return max(self.peak + self.gain - self.ceiling, 0.0)

    @property
    def factor(self) -> float:
        return float(10 ** (self.gain / 20))

    def applied(self, sound: Spool) -> Iterator[Floats]:
        """The result is as long as the sound, and no later."""
        louder = (self.factor * each for each in sound.blocks())
        if not self.limiting:
            yield from louder
            return
        patch = limiter(audio_in(sound.channels), 10 ** (self.ceiling / 20), true_peak=True)
        with Stream(patch, rate=sound.rate, history=False) as stream:
            late = stream.latency + latency(patch, sound.rate)
            padded = itertools.chain(louder, [np.zeros((late, sound.channels))])
            yield from skipping(map(stream.process, padded), late)


def mastering_for(sound: Spool, lufs: float, lossy: str | None) -> Mastering:
    """`lossy` is the suffix of a format whose encoder moves the loudness and the peaks.

    Limiting takes away some of the loudness that the gain adds, so the gain is found by secants.
    """
    peak, powers = _peak(sound), weighted_powers(sound.blocks(), sound.rate, sound.channels)
    if peak == -math.inf or gated(powers * 10 ** (-peak / 10)) == -math.inf:
        raise PatchError(Advice.of("bounce", "lufs", "the sound is silent, so {} cannot be met"))
    gain = -peak
    for _ in range(4):  # as the absolute gate makes a quiet sound's loudness depend on its level
        if (found := gated(powers * 10 ** (gain / 10))) > -math.inf:
            gain += lufs - found
    ceiling, slope = CEILING, 1.0
    tried: list[tuple[Mastering, float]] = []
    passed: list[tuple[float, Mastering]] = []
    for _ in range(TRIALS):
        most = ceiling - peak + DEEPEST
        trial = Mastering(min(gain, most), ceiling, peak)
        found, top = _measured(trial, sound, lossy)
        miss = lufs - found
        if top <= HIGHEST:
            passed.append((abs(miss), trial))
            if abs(miss) <= NEAR:
                break
        if tried and tried[-1][0].ceiling == ceiling and tried[-1][0].gain != trial.gain:
            slope = (found - tried[-1][1]) / (trial.gain - tried[-1][0].gain)
        tried.append((trial, found))
        if not math.isfinite(miss) or (gain >= most and miss > NEAR):
            break
        if top > HIGHEST:
            ceiling = min(ceiling, peak + trial.gain) - (top - CEILING)
        gain = trial.gain + miss / min(max(slope, LEAST_SLOPE), 1.0)
    if passed and min(passed)[0] <= NEAR_ENOUGH:
        return min(passed)[1]
    nearest, found = min(tried, key=lambda each: abs(lufs - each[1]))
    text = (
        f"{lufs:g} LUFS cannot be reached under a true peak of -1 dB: the nearest was {found:.1f} "
        f"LUFS, with {nearest.limiting:.0f} dB of limiting. Pass another {{}}"
    )
    raise PatchError(Advice.of("bounce", "lufs", text))


def _peak(sound: Spool) -> float:
    peak = highest_peak(sound.blocks(), sound.channels)
    return 20 * math.log10(peak) if peak > 1e-100 else -math.inf


def _measured(trial: Mastering, sound: Spool, lossy: str | None) -> tuple[float, float]:
    """The loudness and the true peak that the file would have."""
    result = Spool(sound.folder, sound.rate, sound.channels)
    try:
        blocks = trial.applied(sound)
        result.fill(_encoded(blocks, sound, lossy) if lossy else blocks)
        return gated(weighted_powers(result.blocks(), sound.rate, sound.channels)), _peak(result)
    finally:
        result.close()


def _encoded(blocks: Iterator[Floats], like: Spool, suffix: str) -> Iterator[Floats]:
    with tempfile.TemporaryDirectory(dir=like.folder, prefix=".plectra-") as folder:
        path = Path(folder, f"trial{suffix}")
        with Writer(path, like.rate, like.channels, 24) as writer:
            for block in blocks:
                writer.write(block)
        with reading.opened(path) as file:
            yield from file.blocks()
