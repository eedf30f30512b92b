"""Fits the numbers of the bowed and blown instruments, and prints them as source.

    python -m benchmarks.fitting.sustained FOLDER [NAME ...] [--folds N]

FOLDER is as for `sound/likeness.py`. Its violin, flute and trumpet are from VSCO 2 by Versilian
Studios, and its cello is by flcellogrl, as edited in nbrosowsky/tonejs-instruments (CC-BY 3.0). The
voices that only the band has are fitted to Frank Wen's FluidR3 (MIT), as is the trumpet's forte.

The fit computes likeness.py's pictures from a `Timbre`'s spectra, which is far quicker than playing
it. The ratios that it prints are from played notes. With `--folds`, each key is also played by a
fit that has not seen it.
"""

import argparse
import dataclasses
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft, optimize

from benchmarks.sound import likeness
from benchmarks.sound.likeness import BANDS, HOP, RANGE_DB, SIZE, VELOCITIES, Array
from benchmarks.speed.timing import RATE
from plectra import Note, Signal, midi_to_hz
from plectra.instruments import bowed, orchestra, winds
from plectra.instruments.controls import tone_of
from plectra.instruments.sustained import BEGINNING, Spectra, Timbre, sustained

Take = tuple[int, Array, tuple[float, ...]]
"""A key, its picture, and the velocities that may stand for it."""
Range = tuple[float, float, float]
"""A first guess, and the least and the most that is plausible and playable."""

PINK = 0.00482
"""The power of `pink_noise` in each Hz, times the frequency."""
FREQS = fft.rfftfreq(SIZE, 1 / RATE)
CUTS = [1, 2, 3, 4, 6, 8, 11, 15, 20, 28, 40, 60, 90, 135, 185]
"""Between these frames, a picture is taken to be steady."""
STIFFNESS = 0.6
"""How hard each number is drawn to its guess. It keeps a fit to five notes smooth."""

# A guess at each body's formants in Hz, and the programs and keys that are taken from FluidR3.
FORMANTS = {
    "violin": [280, 520, 1100, 2500, 4000],
    "cello": [110, 200, 900, 1400, 2300],
    "flute": [800, 2000],
    "trumpet": [1300, 2300],
    "ensemble": [450, 2500],
    "horn": [500, 1200],
    "saxophone": [600, 2500],
    "oboe": [1100, 3000],
}
SAMPLED = {
    "trumpet": {56: range(58, 83, 12)},
    "ensemble": {48: range(31, 95, 3)},
    "horn": {58: range(29, 46, 3), 57: range(44, 66, 4), 60: range(50, 78, 3)},
    "saxophone": {66: range(44, 74, 3), 65: range(50, 82, 3)},
    "oboe": {70: range(34, 60, 3), 68: range(59, 90, 3)},
}


def ranges(name: str, shipped: Timbre) -> dict[str, Any]:
    """The fields that are fitted. The others are chosen."""
    low = shipped.span[0]
    slope, sharpest = (0.2, -0.5, 1), 5 if shipped.ripple else 2.5  # wood has the sharper modes
    found = {
        "knee": (1, 0.2, 6),
        "edge": ((2000, 200, 9000), (0.7, 0.35, 1.5), slope),
        "top": ((5000, 800, 14000), (1, 0.5, 3), slope),
        "cutoff": ((1.2 * low, 0.4 * low, 4 * low), (0.8, 0.5, 2)),
        "formants": tuple(
            ((hz, hz / 1.4, hz * 1.4), (3, -12, 14), (1.5, 0.7, sharpest)) for hz in FORMANTS[name]
        ),
        "noise": ((-22, -40, -10), (0, -1.5, 1.5)),
        "band": ((300, 30, 3000), (0.3, 0, 1.5), (6000, 1500, 9000)),
        "scrape": ((2, 0.1, 12), (0.3, 0.1, 0.6)),
        "onset": ((0.04, 0.02, 0.06), (0, -0.2, 0.35), (0.8, 0.3, 3)),
        "swell": (0.3, 0, 0.9),
    }
    if name not in likeness.PROGRAMS:
        found |= {"growth": (0.3, 0, 0.8)}
    if name == "trumpet":
        found |= {"force": (3, 2, 5)}
    return found


def leaves(tree: Any) -> list[Range]:
    return [x for each in tree for x in leaves(each)] if isinstance(tree[0], tuple) else [tree]


def filled(tree: Any, numbers: Any) -> Any:
    return tuple(filled(x, numbers) for x in tree) if isinstance(tree[0], tuple) else next(numbers)


def bands_of(freqs: Array) -> Array:
    """The power in each band of a sine of amplitude 1, for each frequency."""
    phases = 2 * np.pi * freqs[:, None] / RATE * np.arange(SIZE)
    return abs(fft.fft(np.exp(1j * phases) * likeness.WINDOW / 2)[:, : len(FREQS)]) ** 2 @ BANDS


class Target:
    """One recording, and the pictures that a timbre would make of its key."""

    TIMES = (np.add(CUTS[:-1], CUTS[1:]) - 1)[:, None] / 2 * HOP / RATE
    SHARES = np.diff(CUTS)[:, None] / (CUTS[-1] - CUTS[0])
    # The noise is summed in pieces, as its spectrum is smooth. A Hann window is 1.5 bins wide.
    PIECES = np.unique(np.geomspace(1, len(FREQS) - 2, 300).astype(int))
    NOISE = np.add.reduceat(BANDS, PIECES)[:-1] * 0.75 * FREQS[1]
    UNIT = 2 * bands_of(np.array([1000.0])).sum()
    """What all the bands have of a sound whose RMS is 1."""
    AT = (FREQS[PIECES[:-1]] + FREQS[PIECES[1:] - 1]) / 2
    SPECTRA = Spectra(AT)

    def __init__(self, key: int, picture: Array, velocities: tuple[float, ...]) -> None:
        self.freq, self.velocity = midi_to_hz(key), np.array(velocities)[:, None, None]
        self.count, self.floor = int(14000 / self.freq), picture.max() - RANGE_DB
        self.bands = bands_of(self.freq * np.arange(1, self.count + 1))
        self.real = np.array([np.median(x, axis=0) for x in np.split(picture, CUTS)[1:-1]])
        self.total = (10 ** (picture / 10)).sum(axis=1).mean()

    def energy(self, power: Array) -> Array:
        return (power * self.SHARES).sum(axis=(-1, -2), keepdims=True)

    def errors(self, timbre: Timbre) -> Array:
        """In dB, at the nearest velocity."""
        freq, velocity, t = self.freq, self.velocity, self.TIMES
        tone = 0.5 + 0.6 * (velocity - 0.7)
        low, high = (each @ self.bands for each in timbre.powers(freq, tone, self.count))
        usual = timbre.effort(0.8, BEGINNING)
        total = (low * np.mean(usual**2) + high * np.mean(usual**4)).sum(-1, keepdims=True)
        effort = timbre.effort(velocity, t)
        voiced = (low + effort**2 * high) * (self.UNIT / total)
        hiss = timbre.radiated(
            self.SPECTRA, timbre.unvoiced(self.SPECTRA, 1, freq, tone), freq, tone
        )
        scrape = 1 + timbre.scrape[0] * 0.001 ** (t / timbre.scrape[1])
        made = effort**2 * (voiced + scrape**2 * ((PINK / self.AT * abs(hiss) ** 2) @ self.NOISE))
        db = 10 * np.log10(made * self.total / self.energy(made) + 1e-30)
        off = np.maximum(db, self.floor) - np.maximum(self.real, self.floor)
        return off[self.energy(abs(off)).argmin()]


def fit(name: str, shipped: Timbre, targets: list[Target]) -> Timbre:
    """The least mean error, near enough. A number that must be positive is fitted as its log."""
    fields = ranges(name, shipped)
    table = np.array(leaves(tuple(fields.values())), float)
    is_log = table[:, 1] > 0
    table[is_log] = np.log(table[is_log])
    guess, least, most = table.T

    def timbre(x: Array, digits: int = 17) -> Timbre:
        numbers = (float(f"{each:.{digits}g}") for each in np.where(is_log, np.exp(x), x))
        return dataclasses.replace(shipped, **{k: filled(v, numbers) for k, v in fields.items()})

    def residuals(x: Array) -> Array:
        tried = timbre(x)
        errors = np.array([each.errors(tried) for each in targets])
        softened = errors / (errors**2 + 4) ** 0.25  # its square is nearly the absolute error
        weighted = softened * (Target.SHARES / BANDS.shape[1]) ** 0.5
        return np.append(weighted, STIFFNESS * (x - guess) / (most - least))

    found = optimize.least_squares(
        residuals, guess, bounds=(least, most), x_scale=most - least, ftol=1e-3, max_nfev=30
    )
    return timbre(found.x, 3)


def from_bank(name: str) -> list[Take]:
    """FluidR3's notes. They give the trumpet its forte, which the recordings do not have."""
    i = 2 if name == "trumpet" else 1
    return [
        (key, likeness.picture(notes[i]), (VELOCITIES[i],))
        for program, keys in SAMPLED.get(name, {}).items()
        for key, notes in zip(keys, likeness.sampled(program, keys), strict=True)
    ]


def recorded(name: str, folder: Path) -> list[Take]:
    real = likeness.recordings(folder / name)
    if name == "trumpet":  # it was played softly, and the file named C3 sounds C4
        return [(60 if key == 48 else key, each, VELOCITIES[:1]) for key, each in real.items()]
    return [(key, each, VELOCITIES) for key, each in real.items()]


def voice(timbre: Timbre, note: Note) -> Signal:
    return sustained(timbre, note, tone_of(note, None))


def distance(timbre: Timbre, take: Take) -> float:
    notes = (likeness.played(partial(voice, timbre), take[0], each) for each in VELOCITIES)
    return likeness.nearest(take[1], notes)


def report(name: str, folder: Path, folds: int) -> Timbre:
    shipped = {**vars(bowed), **vars(winds), **vars(orchestra)}[name.upper()]
    known = recorded(name, folder) if name in likeness.PROGRAMS else []
    targets, extra = ([Target(*x) for x in each] for each in (known, from_bank(name)))
    best = fit(name, shipped, targets + extra)
    print(f"{name.upper()} = {best}")
    if known:
        theirs = likeness.sampled(likeness.PROGRAMS[name], [each[0] for each in known])
        bank = sum(likeness.nearest(a[1], b) for a, b in zip(known, theirs, strict=True))
        print(f"# on the keys fitted: {sum(distance(best, each) for each in known) / bank:.0%}")
        unseen = 0.0
        for fold in range(folds):
            kept = [x for i, x in enumerate(targets) if i % folds != fold]
            other = fit(name, shipped, kept + extra)
            unseen += sum(distance(other, each) for each in known[fold::folds])
        if folds:
            print(f"# on keys left out: {unseen / bank:.0%}")
    return best


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", help=f"of {', '.join(FORMANTS)}; by default all")
    parser.add_argument("--folds", type=int, default=0, help="how many fits share the keys out")
    given = parser.parse_args()
    for each in given.names or FORMANTS:
        report(each, given.folder, given.folds)
