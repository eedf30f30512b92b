"""Aliases and images of a transposed sample, beside FluidSynth's and sfizz's.

Run `python -m benchmarks.sound.transposing`. A sample is one sine in 24 bits at 44.1 kHz. All that
comes out besides the transposed sine is given in dB below the level of a low, untransposed one.
"""

import importlib
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pysfizz
from scipy import optimize

from benchmarks.sound.fluid import Fluid
from benchmarks.speed.timing import RATE
from plectra import Score, Sound, instruments, render
from plectra.graph.nodes import Floats

OWN_RATE, ROOT = 44100, 60
FREQS = 1000, 3000, 6000, 10000, 13000, 16000, 18000, 21000
SEMITONES = -36, -24, -17, -12, -7, -1, 0, 1, 2, 5, 7, 12, 19, 24, 36
SECONDS, MEASURED = 0.25, slice(6000, 10800)
FLAT_TO = 16000
"""In Hz, both before and after the transposition."""
Player = Callable[[int], Floats]
"""Gives the left side of a key's sound."""


def players(folder: Path, x: Floats) -> Iterator[tuple[str, Player]]:
    banks = importlib.import_module("soundfonts")
    sample = banks.Sample(x, (0, len(x)), OWN_RATE, ROOT)
    (bank := folder / "a.sf2").write_bytes(banks.bank([[banks.zone(sample=0)]], None, [sample], 24))
    Sound(x, OWN_RATE).save(folder / "a.wav", bits=24)
    (text := folder / "a.sfz").write_text("<control> hint_ram_based=1 <region> sample=a.wav")
    ours, fluid, sfizz = instruments.sfz(text), Fluid(str(bank)), pysfizz.Synth(RATE)
    sfizz.load_sfz_file(text)

    def by_plectra(key: int) -> Floats:
        return render(ours, SECONDS, score=Score().note(0, key, 1), rate=RATE).samples[:, 0]

    def by_fluidsynth(order: int, key: int) -> Floats:
        fluid.call("set_interp_method", -1, order)
        return fluid.note((0, 0), key, 127, SECONDS, 0)[:, 0]

    def by_sfizz(quality: int, key: int) -> Floats:
        sfizz._synth.set_sample_quality(quality)
        return np.array(sfizz.render_note(key, 127, SECONDS, SECONDS + 0.1)[0], float)

    yield "Plectra", by_plectra
    yield from ((f"FluidSynth, order {each}", partial(by_fluidsynth, each)) for each in (4, 7))
    yield from ((f"sfizz, quality {each}", partial(by_sfizz, each)) for each in (2, 10))


def split(y: Floats, freq: float) -> tuple[float, float]:
    """The RMS of the sine near `freq`, and of all else. A peer may be a little out of tune."""
    if freq >= RATE / 2:
        return 0.0, float(y.std())

    def fitted(hertz: float) -> Floats:
        angles = 2 * np.pi * hertz / RATE * np.arange(len(y))
        waves = np.column_stack([np.sin(angles), np.cos(angles)])
        return np.asarray(waves @ np.linalg.lstsq(waves, y)[0])

    peak = np.argmax(abs(np.fft.rfft(y, RATE))[(low := int(0.998 * freq)) : int(1.002 * freq) + 2])
    best = optimize.minimize_scalar(
        lambda off: np.var(y - fitted(low + peak + off)), bounds=(-1, 1), options={"xatol": 1e-7}
    )
    return float(fitted(low + peak + best.x).std()), float(best.fun**0.5)


def main() -> None:
    sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tests"))
    found: dict[str, list[tuple[float, float, float, float]]] = {}
    for freq in FREQS:
        x = 0.5 * np.sin(2 * np.pi * freq / OWN_RATE * np.arange(3 * OWN_RATE))
        with tempfile.TemporaryDirectory() as folder:
            for name, player in players(Path(folder), x):
                for shift in SEMITONES:
                    heard = freq * 2 ** (shift / 12)
                    sizes = split(player(ROOT + shift)[MEASURED], heard)
                    found.setdefault(name, []).append((freq, heard, *sizes))
    print(f"{'':22}  up to 6 kHz, in the band | in the band | past Nyquist | droop to {FLAT_TO} Hz")
    for name, rows in found.items():
        freqs, heard, wanted, rest = np.array(rows).T
        wanted, rest = 20 * np.log10(np.array([wanted, rest]) / wanted[SEMITONES.index(0)] + 1e-30)
        inside = heard < RATE / 2
        spurs = rest[inside & (freqs <= 6000)], rest[inside], rest[~inside]
        droop = abs(wanted[np.maximum(freqs, heard) <= FLAT_TO]).max()
        print(f"{name:22}", *(f"{each.max():15.0f}" for each in spurs), f"{droop:15.2f}")


if __name__ == "__main__":
    main()
