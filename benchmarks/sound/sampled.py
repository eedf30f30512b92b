"""How true a stretched or transposed sound is, beside librosa and Rubber Band."""

import importlib.util
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.speed.timing import RATE
from plectra import Sound, pitch_shift, render, sample, stretch, transpose
from plectra.graph.nodes import Floats

Change = Callable[[Floats, float, float], Floats]
"""Of samples, by a factor in length or by semitones."""
CHORDS, SECONDS = 40, 3
SHAPES = (0, 4, 7), (0, 3, 7), (0, 3, 8), (0, 5, 9), (0, 4, 7, 10)
CHANGES = (0.8, 0), (1.5, 0), (3, 0), (1, -12), (1, -5), (1, 4), (1, 7)


def whole(x: Floats, factor: float, semitones: float) -> Floats:
    sound = Sound(x, RATE)
    return (transpose(sound, semitones) if semitones else stretch(sound, factor)).samples[:, 0]


def live(x: Floats, factor: float, semitones: float) -> Floats:
    return render(pitch_shift(sample(x), semitones), len(x) / RATE).samples[:, 0]


def by_librosa(x: Floats, factor: float, semitones: float) -> Floats:
    import librosa

    if semitones:
        return np.asarray(librosa.effects.pitch_shift(x, sr=RATE, n_steps=semitones))
    return np.asarray(librosa.effects.time_stretch(x, rate=1 / factor))


def by_rubber_band(engine: str, x: Floats, factor: float, semitones: float) -> Floats:
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder) / "in.wav", Path(folder) / "out.wav"
        Sound(x, RATE).save(source, bits=32)
        command = [
            "rubberband",
            "-q",
            engine,
            "-t",
            str(factor),
            "-p",
            str(semitones),
            source,
            target,
        ]
        subprocess.run(list(map(str, command)), check=True, capture_output=True)
        return Sound.load(target).samples[:, 0]


def cents_off(x: Floats, freqs: Floats) -> float:
    """The worst note's strongest line within a semitone."""
    x = x[RATE // 2 : 2 * RATE]
    size = np.abs(np.fft.rfft((x * np.hanning(len(x)))[::8], 1 << 18))[1:]
    off = np.abs(1200 * np.log2(np.fft.rfftfreq(1 << 18, 8 / RATE)[1:] / freqs[:, None]))
    return float(max(each[np.argmax(size * (each < 100))] for each in off))


def detunings(change: Change) -> Iterator[float]:
    """Of chords of five harmonics to a note, on roots from A2 to A4."""
    random, t = np.random.default_rng(0), np.arange(SECONDS * RATE) / RATE
    for i in range(CHORDS):
        freqs = 110 * 2 ** ((random.integers(25) + np.array(SHAPES[i % len(SHAPES)])) / 12)
        partials = [(k * freq, k) for freq in freqs for k in range(1, 6)]
        x = np.sum([np.sin(2 * np.pi * (f * t + random.random())) / k / 12 for f, k in partials], 0)
        factor, semitones = CHANGES[i % len(CHANGES)]
        if semitones or change is not live:
            yield cents_off(change(x, factor, semitones), freqs * 2 ** (semitones / 12))


def attack(change: Change) -> float:
    """Milliseconds that hold 80% of the energy of a click of 2 ms, stretched to twice."""
    x = np.zeros(RATE)
    x[20000:20096] = np.random.default_rng(0).uniform(-0.5, 0.5, 96)
    energy = np.cumsum(change(x, 2, 0) ** 2)
    return float(np.diff(np.searchsorted(energy / energy[-1], [0.1, 0.9]))[0] * 1000 / RATE)


def alias(change: Change) -> float:
    """Decibels left of 15 kHz, an octave up."""
    x = 0.5 * np.sin(2 * np.pi * 15000 / RATE * np.arange(RATE))
    return float(20 * np.log10(change(x, 1, 12)[15000:35000].std() / x.std() + 1e-10))


if __name__ == "__main__":
    ways: dict[str, Change] = {"`stretch`, `transpose`": whole, "`pitch_shift`": live}
    if importlib.util.find_spec("librosa"):
        ways["librosa"] = by_librosa
    if shutil.which("rubberband"):
        ways["Rubber Band"] = partial(by_rubber_band, "--fast")
        ways["Rubber Band, `--fine`"] = partial(by_rubber_band, "--fine")
    print(
        "| | chords within 3 cents | worst, cents | attack, ms | alias, dB |\n" + "| --- " * 5 + "|"
    )
    for name, way in ways.items():
        off = np.array(list(detunings(way)))
        click = "" if way is live else f"{attack(way):.1f}"
        chords = f"{sum(off < 3)} of {len(off)} | {off.max():.1f}"
        print(f"| {name} | {chords} | {click} | {alias(way):.0f} |")
