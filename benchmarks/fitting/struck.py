"""Fits the laws of the piano, the xylophone, the bass and the harp to recorded notes.

    python -m benchmarks.fitting.struck FOLDER [KIND ...] [--rounds N] [--bank OTHER.sf2]

FOLDER is as for `sound/likeness.py`. The recordings are from nbrosowsky/tonejs-instruments
(CC-BY 3.0), which edited them from VSCO 2 by Versilian Studios, and Karoryfer's bass.

It starts from the laws in the source, and prints new ones to put there; a `gain` must then be set
again. Every third key is kept out of the fit, to check it. With `--rounds 0` it only checks, and
with `--bank` it also takes that bank's notes as recordings of another instrument.
"""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.fitting.laws import Model, fit, written
from benchmarks.sound.likeness import (
    PROGRAMS,
    VELOCITIES,
    Array,
    nearest,
    picture,
    played,
    recordings,
    sampled,
)
from plectra import Note, Signal
from plectra.instruments.controls import POSITION
from plectra.instruments.keys import XYLOPHONE, rosewood
from plectra.instruments.laws import Laws
from plectra.instruments.piano import PIANO, grand
from plectra.instruments.strings import BASS, HARP, HARP_PLACE, fingered


class Kind(NamedTuple):
    model: Model
    laws: Laws
    velocity: float = 0.7
    """At which the recordings are taken to have been played."""


def finger(laws: Laws, place: float) -> Kind:
    def model(note: Note, fitted: Laws) -> Signal:
        return fingered(note, None, {**laws, **fitted}, place)

    return Kind(model, {name: laws[name] for name in ("edge", "bright")})


KINDS = {
    "piano": Kind(lambda note, laws: grand(note, None, laws), PIANO, velocity=0.45),
    "xylophone": Kind(lambda note, laws: rosewood(note, None, laws), XYLOPHONE),
    "bass": finger(BASS, POSITION.default),
    "harp": finger(HARP, HARP_PLACE),
}


def ratio(voice: Callable[[Note], Signal], program: int, real: dict[int, Array]) -> float:
    """The voice's distance over FluidR3's."""
    ours = [nearest(own, (played(voice, key, x) for x in VELOCITIES)) for key, own in real.items()]
    return float(np.sum(ours) / sum(map(nearest, real.values(), sampled(program, real))))


def refit(name: str, folder: Path, rounds: int, bank: str | None) -> None:
    (model, start, velocity), program = KINDS[name], PROGRAMS[name]
    real = recordings(folder / name)
    kept_out = {key: real[key] for key in list(real)[1::3]}
    used = {key: own for key, own in real.items() if key not in kept_out}
    laws = fit(model, start, used, velocity, rounds)
    checks = {"the keys fitted": used, "the keys kept out": kept_out}
    if bank:
        for each, notes in zip(
            VELOCITIES, sampled(program, real, bank).swapaxes(0, 1), strict=True
        ):
            checks[f"the other bank at {each}"] = dict(zip(real, map(picture, notes), strict=True))
    print(f"{name}:\n{written(laws)}")
    for what, pictures in checks.items():
        print(f"  {ratio(lambda note: model(note, laws), program, pictures):.0%} on {what}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("kinds", nargs="*", help=f"of {', '.join(KINDS)}; by default all")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--bank", help="a SoundFont that is not FluidR3")
    given = parser.parse_args()
    for kind in given.kinds or KINDS:
        refit(kind, given.folder, given.rounds, given.bank)
