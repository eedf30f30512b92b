"""Chains of effects over many clips, beside pedalboard: `python -m benchmarks.speed.clips`.

Each side builds its chain and then processes every float32 clip from silence, in the layout that it
prefers. Times are CPU time for the whole job, with Plectra's compiled code already in the cache.

The effects are of like kinds, and do not give the same samples. pedalboard's highpass and lowpass
are of the first order, and Plectra's of the second. Its one reverb is Freeverb, and its limiter has
no lookahead.
"""

import argparse
import statistics
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pedalboard as pb

from plectra import (
    Signal,
    Sound,
    audio_in,
    chorus,
    comb,
    compressor,
    convolve,
    db_to_gain,
    hall,
    high_shelf,
    highpass,
    ladder,
    limiter,
    low_shelf,
    lowpass,
    peaking,
    phaser,
    prepare,
    reverb,
    soft_clip,
)

RATE = 44100
Effect = Callable[[Signal], Signal]


class Pair(NamedTuple):
    """One effect, as each side makes it."""

    ours: Effect
    theirs: Callable[[], Any]


def room() -> Any:
    """A stereo impulse response of one second."""
    noise = np.random.default_rng(1).normal(size=(RATE, 2))
    return np.float32(0.02 * noise * 0.001 ** np.linspace(0, 1, RATE)[:, None])


EFFECTS = {
    "gain": Pair(lambda x: db_to_gain(3) * x, lambda: pb.Gain(3)),
    "highpass": Pair(lambda x: highpass(x, 80), lambda: pb.HighpassFilter(80)),
    "lowpass": Pair(lambda x: lowpass(x, 6000), lambda: pb.LowpassFilter(6000)),
    "peaking": Pair(lambda x: peaking(x, 2500, db_to_gain(4)), lambda: pb.PeakFilter(2500, 4, 1)),
    "low_shelf": Pair(
        lambda x: low_shelf(x, 200, db_to_gain(-3)), lambda: pb.LowShelfFilter(200, -3)
    ),
    "high_shelf": Pair(
        lambda x: high_shelf(x, 8000, db_to_gain(2)), lambda: pb.HighShelfFilter(8000, 2)
    ),
    "compressor": Pair(lambda x: compressor(x, 0.1, 4), lambda: pb.Compressor(-20, 4, 10, 200)),
    "limiter": Pair(lambda x: limiter(x, db_to_gain(-1)), lambda: pb.Limiter(-1, 200)),
    "soft_clip": Pair(lambda x: soft_clip(db_to_gain(20) * x), lambda: pb.Distortion(20)),
    "chorus": Pair(chorus, lambda: pb.Chorus(0.6)),
    "phaser": Pair(phaser, lambda: pb.Phaser(0.3, feedback=0.5)),
    "echo": Pair(lambda x: comb(x, 0.3, 0.4), lambda: pb.Delay(0.3, 0.4)),
    "ladder": Pair(
        lambda x: ladder(x, 1200, 0.5),
        lambda: pb.LadderFilter(pb.LadderFilter.Mode.LPF24, 1200, 0.5),
    ),
    "reverb": Pair(reverb, pb.Reverb),
    "hall": Pair(hall, pb.Reverb),
    "convolve": Pair(
        lambda x: convolve(x, Sound(room(), RATE)),
        lambda: pb.Convolution(room().T.copy(), sample_rate=RATE),
    ),
}
CHAINS = {
    "voice": "highpass peaking high_shelf compressor gain limiter",
    "tone": "highpass lowpass peaking gain",
    "equaliser": "highpass low_shelf peaking high_shelf lowpass gain",
    "guitar": "compressor soft_clip lowpass chorus echo reverb",
    "pad": "chorus phaser echo hall",
    "synth": "ladder phaser gain reverb limiter",
    "room": "highpass compressor convolve gain",
    "master": "highpass low_shelf peaking compressor soft_clip hall limiter",
}


def clips(count: int) -> list[Any]:
    """Bursts of noise over a chord, from two to four seconds long."""
    random = np.random.default_rng(0)
    t = np.arange(4 * RATE)[:, None] / RATE
    chord = sum(0.1 * np.sin(2 * np.pi * each * t * [1, 1.003]) for each in (110, 165, 277))
    whole = chord + 0.3 * random.normal(size=(len(t), 2)) * np.exp(-8 * (t % 0.5))
    return [whole[: random.integers(2 * RATE, 4 * RATE)].astype(np.float32) for _ in range(count)]


def by_plectra(names: list[str], sounds: list[Any]) -> None:
    patch = audio_in(2)
    for name in names:
        patch = EFFECTS[name].ours(patch)
    effect = prepare(patch, rate=RATE)
    for each in sounds:
        effect.process(each)


def by_pedalboard(names: list[str], sounds: list[Any]) -> None:
    board = pb.Pedalboard([EFFECTS[name].theirs() for name in names])
    for each in sounds:
        board(each, RATE)


def cpu_time(job: Callable[[], None]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def main(options: argparse.Namespace) -> None:
    sounds, speeds = clips(options.clips), []
    turned, frames = [each.T.copy() for each in sounds], sum(map(len, sounds))
    chains = {name: name for name in EFFECTS} if options.each else CHAINS
    print("| chain | effects | Plectra, ns a frame | pedalboard | speed |\n" + "| --- " * 5 + "|")
    for title, text in chains.items():
        names = text.split()
        by_plectra(names, sounds[:5])  # fills the cache
        jobs = partial(by_plectra, names, sounds), partial(by_pedalboard, names, turned)
        times = [[cpu_time(job) for job in jobs] for _ in range(options.runs)]
        ours, theirs = np.min(times, axis=0) / frames * 1e9
        speeds.append(theirs / ours)
        print(f"| {title} | {', '.join(names)} | {ours:.1f} | {theirs:.1f} | {speeds[-1]:.2f} |")
    print(f"| geometric mean | | | | {statistics.geometric_mean(speeds):.2f} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clips", type=int, default=100)
    parser.add_argument("--runs", type=int, default=2, help="the best is taken")
    parser.add_argument("--each", action="store_true", help="time each effect alone")
    main(parser.parse_args())
