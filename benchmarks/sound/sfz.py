"""How like sfizz an SFZ file sounds: python -m benchmarks.sound.sfz FOLDER [WORD ...]

Each file under the folder gets the same short takes from both players. Both play a copy, which has
stand-ins for the samples that are missing, and lacks the opcodes that Plectra does not play.
A file with random opcodes gets many notes, and the ranges of what they vary are compared instead.
"""

import argparse
import os
import re
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pysfizz

from plectra import PatchError, Score, Sound, instruments, prepare
from plectra.graph.nodes import Floats
from plectra.instruments.sampled.sfz.faults import LibraryFaults
from plectra.instruments.sampled.sfz.folders import Folders
from plectra.instruments.sampled.sfz.reader import read_sfz
from plectra.instruments.sampled.sfz.regions import parsed

RATE, BLOCK, WINDOW = 48000, 480, 9600
"""At any other rate, the filters of pysfizz 0.1.3 are out of tune."""
OCTAVES = 1000 * 2 ** np.arange(-4.5, 4)
"""The edges of the bands, from 44 Hz to 11 kHz."""
RANGE_DB, WITHIN_DB = 30, 1.5
"""Only a band within the first of a file's loudest is compared."""
RANDOM = re.compile(r"_random=|rand=|cc13[56]=")
RANDOM_NOTES = 60


class Take(NamedTuple):
    seconds: float
    notes: list[tuple[float, int, float, int]]
    """Time, key, length and velocity."""
    controllers: dict[int, int]
    bend: int = 0
    moved_at: float = 0
    """When the controllers are set."""


def takes_for(path: Path, text: str) -> Iterator[Take]:
    layout, zones = instruments.sfz_layout(path), read_sfz(path).zones.presets[0, 0]
    keys = sorted({min(max(60, zone.keys[0]), zone.keys[1]) for zone in zones})[:8]
    keys += [key for key in (55, 67) if key in layout.keys and "key" in text]
    first, wait = keys[0], "smoothcc" in text  # a second, for sfizz's controllers to arrive
    for key in keys:
        yield Take(4, [(0.2, key, 2.4, 127)], {})
    for velocity in (30, 80) if "vel" in text or "cc131" in text else (80,):
        yield Take(4, [(0.2, first, 2.4, velocity)], {})
    for number in layout.controllers:
        for value in 40, 127:
            yield Take(4 + wait, [(0.2 + wait, first, 2.4, 100)], {number: value})
        if "smoothcc" in text:
            yield Take(4, [(0.2, first, 3.4, 100)], {number: 127}, moved_at=1)
    if "sustain_" in text:
        yield Take(3, [(0.2, first, 1, 100)], {64: 127})
    for switch in layout.switches:
        yield Take(2, [(0.2, switch, 0.2, 100), (0.6, keys[-1], 1, 100)], {})
    for bend in (-1, 1) if "bend" in text else ():
        yield Take(2, [(0.2, first, 1, 100)], {}, bend)
    if re.search("off_?by|seq_|trigger|sw_|polyphony", text):
        held = [*keys, *keys[::-1]][:6] if "seq_" not in text else [first] * 6
        # A key is not struck while it is down, as sfizz would end both notes together.
        lengths = [0.6 if key == after else 1.2 for key, after in pairwise([*held, None])]
        yield Take(6, [(0.2 + 0.8 * i, key, lengths[i], 100) for i, key in enumerate(held)], {})


def prepared(path: Path, folder: Path) -> bool:
    """Make a file in a copy of the folder fit for both players, and say whether it lost opcodes."""
    text = re.sub("//.*", "", path.read_text("latin-1"))
    for name in (unplayed := instruments.sfz_layout(path).unplayed):
        name = re.escape(name.partition(" ")[0])
        whole = rf"{name}[^<]*" if name.startswith("<") else rf"(?<![^\s>]){name}(=\S*|(?!\S))"
        text = re.sub(whole, "", text, flags=re.IGNORECASE)
    path.unlink()
    # sfizz drops out now and then when it streams its samples.
    hint = "<control> hint_ram_based=1 "
    path.write_text(f"{hint}<global>\n" + text.replace("<control>", hint), "latin-1")
    for region in parsed(path, Folders(), LibraryFaults("")).regions:
        name = (region.default_path + region.get("sample", "*")).replace("\\", "/")
        if "*" not in name and not Folders().find(path.parent, name):
            add_stand_in((path.parent / name).resolve(), folder)
    return bool(unplayed)


def add_stand_in(path: Path, folder: Path) -> None:
    """A file of the same name from elsewhere in the folder, or else a falling tone."""
    if not path.is_relative_to(folder):
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    if namesake := next((x for x in folder.rglob("*") if x.name == path.name), None):
        shutil.copy(namesake, path)
    else:
        t = np.arange(RATE) / RATE
        Sound(0.5 * np.sin(2 * np.pi * 1000 * (1 - np.exp(-2 * t))), RATE).save(path)


def by_sfizz(path: Path, take: Take) -> Floats:
    (player := pysfizz.Synth(RATE, BLOCK)).load_sfz_file(path)
    synth, blocks = player._synth, []
    synth.pitch_wheel(0, 8191 * take.bend)
    for block in range(round(take.seconds * RATE / BLOCK)):
        if round(take.moved_at * RATE / BLOCK) == block:
            for number, value in take.controllers.items():
                synth.cc(0, number, value)
        for at, key, seconds, velocity in take.notes:
            if round((at + seconds) * RATE / BLOCK) == block:
                synth.note_off(0, key, 0)
            if round(at * RATE / BLOCK) == block:
                synth.note_on(0, key, velocity)
        blocks.append(np.array(synth.render_block()))
    return np.hstack(blocks).T.astype(float)


def by_plectra(path: Path) -> Callable[[Take], Floats]:
    synth = prepare(instruments.sfz(path, voices=32), rate=RATE)

    def play(take: Take) -> Floats:
        score = Score().control(0, "bend", 2 * take.bend)
        for number, value in take.controllers.items():
            if number < 120:
                score.control(take.moved_at, f"cc{number}", value / 127)
        for at, key, seconds, velocity in take.notes:
            score.note(at, key, seconds, velocity / 127)
        return synth.render(take.seconds, score=score).samples

    return play


def spectra(samples: Floats) -> Floats:
    """Power, by window, frequency and channel."""
    windows = samples[: len(samples) // WINDOW * WINDOW].reshape(-1, WINDOW, 2)
    return np.abs(np.fft.rfft(windows * np.hanning(WINDOW)[:, None], axis=1)) ** 2


def bands(power: Floats) -> Floats:
    """In dB. Each band fades into its neighbours, so that a tone on an edge is in both."""
    octaves = np.log2(np.maximum(np.fft.rfftfreq(WINDOW, 1 / RATE), 1))
    weights = np.maximum(1 - np.abs(octaves - np.log2(OCTAVES[:-1, None]) - 0.5), 0)
    return np.asarray(10 * np.log10(weights @ power + 1e-9))


def centroids(power: Floats) -> Floats:
    """In cents, for each window."""
    whole = power.sum(axis=2) + 1e-30
    return np.asarray(1200 * np.log2(whole @ np.arange(whole.shape[1]) / whole.sum(axis=1)))


def differences(path: Path, text: str) -> tuple[float, float, float, str]:
    """The worst in dB, that before the last release, the median in cents, and the worst place."""
    play, takes = by_plectra(path), list(takes_for(path, text))
    powers = [(spectra(play(take)), spectra(by_sfizz(path, take))) for take in takes]
    levels = [(bands(ours), bands(theirs)) for ours, theirs in powers]
    floor = max(each.max() for pair in levels for each in pair) - RANGE_DB
    worst, held, place, cents = 0.0, 0.0, "", [0.0]
    for take, (a, b), (ours, theirs) in zip(takes, levels, powers, strict=True):
        gaps = np.abs(np.maximum(a, floor) - np.maximum(b, floor))
        end = max(at + seconds for at, _, seconds, _ in take.notes)
        held = max(held, gaps[: round(end * RATE / WINDOW)].max())
        if gaps.max() > worst:
            at = np.unravel_index(gaps.argmax(), gaps.shape)
            worst = gaps.max()
            place = f"{a[at]:.1f} for {b[at]:.1f} dB at {at[0] / 5} s in band {at[1]} of {take[1:]}"
        is_heard = np.minimum(a, b).max(axis=(1, 2)) > floor
        cents += list(np.abs(centroids(ours) - centroids(theirs))[is_heard])
    return worst, held, float(np.median(cents)), place


def ranges(path: Path) -> str:
    """Of the level, the side, the centroid and the delay of many notes, in each player."""
    take = Take(2 * RANDOM_NOTES, [(2.0 * i, 60, 1.6, 127) for i in range(RANDOM_NOTES)], {})
    lines = []
    for name, samples in ("plectra", by_plectra(path)(take)), ("sfizz", by_sfizz(path, take)):
        notes = samples.reshape(RANDOM_NOTES, -1, 2)
        power = np.array([spectra(each).sum(axis=0) for each in notes])
        sides = power.sum(axis=1) + 1e-30
        found = {
            "dB": 10 * np.log10(sides.sum(axis=1)),
            "right": sides[:, 1] / sides.sum(axis=1),
            "cents": centroids(power),
            "s": (np.abs(notes).max(axis=2) > 1e-4).argmax(axis=1) / RATE,
        }
        spans = (f"{x.min():.1f} to {x.max():.1f} {unit}" for unit, x in found.items())
        lines.append(f"\n    {name:8}" + ", ".join(spans))
    return "".join(lines)


def compare(folder: Path, words: list[str]) -> None:
    results: dict[bool, list[tuple[float, float, float]]] = {False: [], True: []}
    for path in sorted(folder.rglob("*.sfz")):
        name = str(path.relative_to(folder))
        if words and not any(word in name for word in words):
            continue
        try:
            is_reduced, text = prepared(path, folder), path.read_text("latin-1")
            name += " (reduced)" * is_reduced
            if RANDOM.search(text):
                print(f"{name}{ranges(path)}", flush=True)
                continue
            db, held, cents, place = differences(path, text)
        except PatchError as error:
            print(f"not played: {error}")
            continue
        results[is_reduced].append((db, held, cents))
        place = f"\n    {place}" * bool(db > WITHIN_DB)
        print(f"{db:5.1f} dB, {held:4.1f} held, {cents:6.1f} cents  {name}{place}", flush=True)
    for is_reduced, found in results.items():
        if found:
            (worst, held, off), kind = np.transpose(found), "reduced" if is_reduced else "whole"
            within, while_held = ((each <= WITHIN_DB).sum() for each in (worst, held))
            print(f"{within} of {len(found)} {kind} files are within {WITHIN_DB} dB")
            print(f"    {while_held} are while the keys are held")
            print(f"    the median is {np.median(worst):.2f} dB, {np.median(off):.2f} cents")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("words", nargs="*", help="only the files whose paths have one of these")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as name:
        copy = Path(name).resolve() / "copy"
        shutil.copytree(args.folder.resolve(), copy, copy_function=os.symlink)
        compare(copy, args.words)


if __name__ == "__main__":
    main()
