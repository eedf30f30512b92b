"""Each instrument's distance from recorded notes, as a percentage of FluidR3's.

    python -m benchmarks.sound.likeness FOLDER [KIND ...]

FOLDER has a folder for each kind, of single notes named by pitch, such as `piano/Cs4.mp3`. Those
used are from nbrosowsky/tonejs-instruments (CC-BY 3.0), which edited them from VSCO 2 by Versilian
Studios, the University of Iowa's guitar, Karoryfer's bass and flcellogrl's cello. The yardstick
needs `apt install fluidsynth fluid-soundfont-gm`.

A note's picture is its first two seconds at unit energy, in dB, in 40 bands that are evenly spaced
in ERBs from 40 Hz to 12 kHz. A distance is the mean difference of two pictures wherever either is
within 60 dB of the recording's peak, at the nearest of three velocities.
"""

import argparse
import subprocess
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

import mido
import numpy as np
import soxr
from numpy.typing import NDArray
from scipy import fft, signal, stats

from benchmarks.speed.timing import RATE
from plectra import Note, Score, Signal, Sound, instruments, phrase, poly, render

Array = NDArray[np.float64]
Voice = Callable[[Note], Signal]
PROGRAMS = {
    "piano": 0,
    "xylophone": 13,
    "guitar": 25,
    "bass": 33,
    "violin": 40,
    "cello": 42,
    "harp": 46,
    "trumpet": 56,
    "clarinet": 71,
    "flute": 73,
}
BANK = "/usr/share/sounds/sf2/FluidR3_GM.sf2"
VELOCITIES = (0.4, 0.7, 1.0)
FRAMES, SIZE, HOP, RANGE_DB = 2 * RATE, 2048, 512, 60
TICKS = 1000
"""In a second."""
ONSET = 0.03
"""A note starts where it first passes this share of its peak."""


def erbs(freq: Array) -> Array:
    """Glasberg and Moore's scale."""
    return 21.4 * np.log10(1 + 0.00437 * freq)


LOWEST, HIGHEST = erbs(np.array([40.0, 12000]))
CENTRES, SPACING = np.linspace(LOWEST, HIGHEST, 40, retstep=True)
APART = abs(erbs(fft.rfftfreq(SIZE, 1 / RATE))[:, None] - CENTRES)
BANDS = np.clip(1 - APART / (2 * SPACING), 0, 1).astype(np.float32)
WINDOW = signal.get_window("hann", SIZE).astype(np.float32) / (SIZE / 2)


def picture(samples: Array) -> Array:
    """(times, bands). In float32, since a fit takes many thousands."""
    heard = samples[np.argmax(abs(samples) > ONSET * abs(samples).max()) :][:FRAMES]
    padded = np.zeros(-(-FRAMES // HOP) * HOP + SIZE, np.float32)
    padded[SIZE // 2 :][: len(heard)] = heard / np.linalg.norm(heard)
    bins = fft.rfft(np.lib.stride_tricks.sliding_window_view(padded, SIZE)[::HOP] * WINDOW)
    return 10 * np.log10((bins.real**2 + bins.imag**2) @ BANDS + 1e-30)


def distance(real: Array, made: Array) -> float:
    """Between two pictures, in dB."""
    above = np.maximum([real, made] - (real.max() - RANGE_DB), 0)
    return float(abs(above[0] - above[1])[above.any(axis=0)].mean())


def nearest(real: Array, notes: Iterable[Array]) -> float:
    return min(distance(real, picture(each)) for each in notes)


def recordings(folder: Path) -> dict[int, Array]:
    """The picture of each key's recording."""
    found = {}
    for path in folder.iterdir():
        sound, key = Sound.load(path), phrase(path.stem.replace("s", "#")).notes[0].pitch
        found[round(key)] = picture(soxr.resample(sound.samples[:, 0], sound.rate, RATE))
    return dict(sorted(found.items()))


def played(voice: Voice, key: float, velocity: float) -> Array:
    return render(poly(voice), 2.2, score=Score().note(0, key, 3, velocity)).samples[:, 0]


def sampled(program: int, keys: Iterable[int], bank: str = BANK) -> Array:
    """A bank's notes: (keys, velocities, frames). Each is held for 3 s of its 6, and then cut."""
    # FluidSynth plays half a tick early, so with long ticks a note would lose its attack.
    song = mido.MidiFile(ticks_per_beat=TICKS // 2)
    track = song.add_track()
    track.append(mido.Message("program_change", program=program))
    for key in (keys := list(keys)):
        for velocity in VELOCITIES:
            track.append(mido.Message("note_on", note=key, velocity=round(127 * velocity)))
            track.append(mido.Message("note_off", note=key, time=3 * TICKS))
            for seconds in 1, 2:
                track.append(mido.Message("control_change", control=120, time=seconds * TICKS))
    with tempfile.TemporaryDirectory() as folder:
        song.save(source := f"{folder}/notes.mid")
        flags = f"-niq -R0 -C0 -O float -r {RATE} -F".split()
        command = ["fluidsynth", *flags, out := f"{folder}/notes.wav", bank, source]
        subprocess.run(command, check=True, capture_output=True)
        mono = Sound.load(out).samples.mean(axis=1)
    shape = len(keys), len(VELOCITIES), 6 * RATE
    return np.resize(mono, shape)[..., : 3 * RATE]


def distances(kind: str, voice: Voice, folder: Path) -> Array:
    """The voice's and FluidR3's, over the keys that both have."""
    real = recordings(folder / kind)
    pairs = [
        (nearest(own, (played(voice, key, each) for each in VELOCITIES)), nearest(own, theirs))
        for (key, own), theirs in zip(real.items(), sampled(PROGRAMS[kind], real), strict=True)
        if theirs.any(axis=1).all()
    ]
    return np.mean(pairs, axis=0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("kinds", nargs="*", help=f"of {', '.join(PROGRAMS)}; by default all")
    given, ratios = parser.parse_args(), []
    for name in given.kinds or PROGRAMS:
        ours, bank = distances(name, getattr(instruments, name), given.folder)
        ratios.append(ours / bank)
        print(f"| {name} | {ours:.1f} | {bank:.1f} | {ours / bank:.0%} |")
    print(f"| geometric mean | | | {stats.gmean(ratios):.0%} |")
