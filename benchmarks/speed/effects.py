"""`hall`, `ladder` and `compressor` beside their likes in Faust and Csound, and the hall's tail.

Each runs on noise, whose cost is in every figure and has a row of its own.
"""

import math
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from numpy.typing import NDArray

from benchmarks.peers.run import CXXFLAGS, KIT, run
from benchmarks.speed import csound
from benchmarks.speed.compare import heading, row
from benchmarks.speed.timing import BLOCK, RATE, frame_cost, least
from plectra import Signal, compressor, hall, impulse, ladder, noise, render, reverb, sine
from plectra.compiler.fusion import policy

Floats = NDArray[np.float64]
Cost = Callable[[], float]
"""Nanoseconds of CPU time for a frame."""
SECONDS, RUNS = 60, 5

SWEEP = "asweep oscili 800, 2\n"
LADDERS = "moogvcf", "moogvcf2", "mvclpf1"
"""Csound's others that saturate, such as `moogladder2` and `mvclpf2`, are far slower."""
CASES: dict[str, tuple[Callable[[], Signal], list[str], dict[str, str]]] = {
    "noise alone": (noise, ["source"], {"rand": "ay = ax"}),
    "hall": (lambda: hall(noise()), ["zita_rev1"], {}),
    "ladder": (
        lambda: ladder(noise(), 1000, 0.7),
        ["diodeLadder"],
        {name: f"ay {name} ax, 1000, 0.7" for name in LADDERS},
    ),
    "ladder, swept": (
        lambda: ladder(noise(), 1000 + 800 * sine(2), 0.7),
        [],
        {name: f"{SWEEP}ay {name} ax, 1000 + asweep, 0.7" for name in LADDERS},
    ),
    "compressor": (
        lambda: compressor(noise()),
        ["compressor_mono", "peak_compression"],
        {
            "compress2": "ay compress2 ax, ax, -90, -20, -20, 4, 0.01, 0.2, 0",
            "dam": "ay dam ax, 0.1, 0.25, 1, 0.01, 0.2",
        },
    ),
}


def faust(name: str, options: list[str], folder: Path) -> Cost:
    folder.mkdir()
    source, driver = KIT / "faust" / "effects.dsp", folder / "driver"
    run(["faust", "-cn", "Bank", "-pn", name, *options, source, "-o", folder / "generated.h"])
    run(["g++", *CXXFLAGS, "-I", folder, KIT / "faust" / "driver.cpp", "-o", driver])

    def cpu(seconds: float) -> float:
        return run([driver, 1, 1, BLOCK, seconds, folder / "out.raw"]).cpu

    return lambda: 1e9 * (cpu(SECONDS) - cpu(0)) / (SECONDS * RATE)


def csound_cost(body: str) -> float:
    return 1e9 * csound.cpu_time("", f"ax rand 1\n{body}\nout ay", 1, SECONDS) / (SECONDS * RATE)


def unfused_cost(patch: Signal) -> float:
    """As in a short render, while the cache has no fused kernel for the patch."""
    with mock.patch.multiple(policy, WORTH_LOADING=math.inf, WORTH_COMPILING=math.inf, _shapes={}):
        return frame_cost(patch, seconds=SECONDS)


def speeds(folder: Path) -> None:
    times = "Plectra", "unfused", "fastest peer"
    heading("ns a frame", *times, "speed", "speed, unfused", "set-up, ms")
    for title, (make, in_faust, in_csound) in CASES.items():
        costs: dict[str, Cost] = {
            "fused": partial(frame_cost, make(), seconds=SECONDS),
            "unfused": partial(unfused_cost, make()),
        }
        for name in in_faust:
            costs[f"Faust's {name}"] = faust(name, [], folder / name)
            costs[f"Faust's {name}, -vec"] = faust(name, ["-vec", "-lv", "1"], folder / f"{name}-v")
        costs |= {f"Csound's {name}": partial(csound_cost, x) for name, x in in_csound.items()}
        rounds = [{name: cost() for name, cost in costs.items()} for _ in range(RUNS)]
        best = {name: min(each[name] for each in rounds) for name in costs}
        ours = best.pop("fused"), best.pop("unfused")
        theirs, peer = min((cost, name) for name, cost in best.items())
        set_up = 1e3 * least(partial(render, make(), 1 / RATE))
        row(title, *ours, f"{theirs:.2f} ({peer})", *(theirs / each for each in ours), set_up)


def echo_density(y: Floats, rate: int) -> Floats:
    """Abel and Huang's: the share of 20 ms that lies beyond its deviation, over that of noise."""
    window = np.hanning(round(0.02 * rate))
    window /= window.sum()
    power = np.lib.stride_tricks.sliding_window_view(y**2, len(window))[:: len(window) // 2]
    return np.asarray((power > (power @ window)[:, None]) @ window / math.erfc(0.5**0.5))


def roughness(y: Floats, rate: int) -> float:
    """The standard deviation of the spectrum, in dB, from 200 Hz to 5 kHz. Noise has 5.6."""
    freqs = np.fft.rfftfreq(len(y), 1 / rate)
    return float(np.std(20 * np.log10(abs(np.fft.rfft(y)[(freqs > 200) & (freqs < 5000)]))))


def decay_time(y: Floats, rate: int) -> float:
    """Schroeder's backward integral, from -5 to -35 dB."""
    level = 10 * np.log10(np.cumsum(y[::-1] ** 2)[::-1] / np.sum(y**2) + 1e-300)
    chosen = np.flatnonzero((level < -5) & (level > -35))
    return float(-60 / np.polyfit(chosen / rate, level[chosen], 1)[0])


def tails() -> None:
    """Each figure is the worst of both sides, at 44.1, 48 and 96 kHz.

    The density is taken every 10 ms from 0.1 s to 1 s, or until the tail is 30 dB down.
    """
    figures = "least echo density", "spectrum's deviation, dB", "decay time's error, %"
    heading("tail", "seconds", "damping", *figures, "the sides' correlation")
    cases = [(hall, seconds, damping) for seconds in (0.5, 2, 8) for damping in (0, 0.5)]
    for room, seconds, damping in [*cases, (reverb, 2, 0.5)]:
        found = []
        for rate in 44100, 48000, 96000:
            sides = render(room(impulse(), seconds, 1, damping), seconds, rate=rate).samples.T
            for y in sides:
                early = y[round(0.09 * rate) : round(min(seconds / 2, 1) * rate)]
                dense = echo_density(early, rate).min()
                error = 100 * abs(decay_time(y, rate) / seconds - 1)
                alike = abs(np.asarray(np.corrcoef(sides))[0, 1])
                found.append((-dense, roughness(y[rate // 10 :], rate), error, alike))
        row(room.__name__, str(seconds), str(damping), *abs(np.max(found, axis=0)))


if __name__ == "__main__":
    tails()
    with tempfile.TemporaryDirectory() as scratch:
        speeds(Path(scratch))
