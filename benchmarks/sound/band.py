"""The General MIDI band beside FluidSynth with FluidR3.

    python -m benchmarks.sound.band FILE...   # each piece's long-term spectrum, less FluidR3's
    python -m benchmarks.sound.band           # the levels for `instruments/programs.py`

A spectrum is the share of a whole piece's energy in each octave, in dB. FluidSynth's chorus is off,
as it makes some of the bank's synthesizers 13 dB louder.
"""

import argparse
import subprocess
import tempfile
from collections.abc import Sequence
from functools import cache
from itertools import pairwise, product
from pathlib import Path

import mido
import numpy as np
from scipy import fft, signal

from benchmarks.sound.likeness import BANK, Array
from benchmarks.speed.timing import RATE
from plectra import Score, Sound, poly, render
from plectra.instruments import band
from plectra.instruments.percussion import KIT
from plectra.instruments.programs import DRUM_LEVELS, DRUMMER, PLAYERS, Voicing

OCTAVES = 1000 * 2.0 ** np.arange(-4, 5)
VELOCITY, HELD, APART = 96, 0.6, 2
TICKS = 1000
"""To a second."""
LOW, MIDDLE, HIGH = (30, 35, 40, 45, 50), (45, 52, 59, 66, 73), (60, 66, 72, 78, 84)
REGISTERS = dict.fromkeys([*range(32, 40), 42, 43, 47, 58], LOW)
REGISTERS |= dict.fromkeys(range(27, 31), (40, 45, 50, 57, 66))
REGISTERS |= dict.fromkeys([*range(8, 15), 40, 41, 56, 59, *range(72, 80), 110, 112], HIGH)
OVER_FLUIDSYNTH = 2.5
"""A voice's power over FluidSynth's, at its default gain."""
MOST_DB, WORTH = 10, 1.5
"""Of a shelf, and the dB that it must take off the error to pay for its time."""


def by_fluidsynth(piece: Path, *flags: str) -> Array:
    with tempfile.TemporaryDirectory() as folder:
        out = f"{folder}/out.wav"
        command = ["fluidsynth", "-niq", *flags, "-O", "float", "-r", str(RATE), "-F", out, BANK]
        subprocess.run([*command, piece], check=True, capture_output=True)
        return Sound.load(out).samples


def decibels(power: Array) -> Array:
    return 10 * np.log10(power)


@cache
def octaves(frames: int) -> Array:
    """Which bins of a transform lie in each."""
    freqs = np.maximum(fft.rfftfreq(frames, 1 / RATE), 1)
    return (abs(np.log2(freqs / OCTAVES[:, None])) < 0.5).astype(np.float32)


def spectrum(samples: Array, size: int = 8192) -> Array:
    power = signal.welch(samples.T.astype(np.float32), nperseg=size, noverlap=0)[1].sum(axis=0)
    return decibels(octaves(size) @ power / power.sum())


def spectra(pieces: list[Path]) -> None:
    print("| piece |", " | ".join(f"{each:.0f}" for each in OCTAVES), "|")
    rows = {}
    for piece in pieces:
        patch, score = band(piece)
        ours = spectrum(render(patch, score=score).samples)
        rows[piece.stem] = ours - spectrum(by_fluidsynth(piece, "-C0"))
    for name, row in (rows | {"mean": np.mean([*rows.values()], axis=0)}).items():
        print(f"| {name} |", " | ".join(f"{each:.1f}" for each in row), "|")


def energies(samples: Array, count: int) -> Array:
    """(notes, octaves). The notes begin half a second into their turns."""
    turns = np.resize(samples.astype(np.float32), (count, APART * RATE, samples.shape[1]))
    bins = fft.rfft(turns[:, RATE // 4 :], axis=1)
    return (abs(bins) ** 2).sum(axis=2) @ octaves(APART * RATE - RATE // 4).T + 1e-20


def theirs(notes: Sequence[tuple[int, int]], channel: int = 0) -> Array:
    """For pairs of a program and a key."""
    song = mido.MidiFile(ticks_per_beat=TICKS // 2)
    track, rest = song.add_track(), round((APART - 0.5 - HELD) * TICKS)
    for program, key in notes:
        for kind, time, fields in [
            ("program_change", 0, {"program": program}),
            ("note_on", TICKS // 2, {"note": key, "velocity": VELOCITY}),
            ("note_off", round(HELD * TICKS), {"note": key}),
            ("control_change", rest, {"control": 120}),
        ]:
            track.append(mido.Message(kind, channel=channel, time=time, **fields))
    with tempfile.TemporaryDirectory() as folder:
        song.save(path := Path(folder, "notes.mid"))
        return energies(by_fluidsynth(path, "-R0", "-C0"), len(notes)) * OVER_FLUIDSYNTH


def ours(player: Voicing, keys: Sequence[int]) -> Array:
    score = Score()
    for i, key in enumerate(keys):
        score.note(APART * i + 0.5, key, HELD, VELOCITY / 127).control(APART * (i + 1), "cut", 1)
    return energies(render(poly(player.sound), APART * len(keys), score=score).samples, len(keys))


def best_shelf(wanted: Array, found: Array) -> tuple[float, int]:
    """The corner and the dB that bring one spectrum nearest to another, if any is worth it."""
    weights = (np.maximum(wanted / wanted.sum(), found / found.sum())) ** 0.4

    def error(shelf: tuple[float, int]) -> float:
        corner, db = shelf
        gain, over = 10 ** (db / 20), (OCTAVES / corner) ** 4
        made = found * (1 + gain * over) / (1 + over / gain)
        off = decibels(made / made.sum() * wanted.sum() / wanted).clip(-15, 15)
        return float(np.average(off**2, weights=weights) ** 0.5 + WORTH * bool(db))

    return min(product(OCTAVES[1:7].tolist(), range(-MOST_DB, MOST_DB + 1, 2)), key=error)


def levels() -> None:
    """Each player's shelf, and then a line through its shortfall on its programs' usual keys."""
    notes = [(each, key) for each in range(128) for key in REGISTERS.get(each, MIDDLE)]
    bank = np.concatenate([theirs(notes[i : i + 160]) for i in range(0, len(notes), 160)])
    for first, end in pairwise([*PLAYERS, 128]):
        rows = [i for i, (program, _) in enumerate(notes) if first <= program < end]
        rows = [i for i in rows if bank[i].sum() > 1e-4 * bank[rows].max()]  # some keys are silent
        keys, wanted = np.array([notes[i][1] for i in rows]), bank[rows]
        once, places = np.unique(keys, return_inverse=True)
        plain = Voicing(PLAYERS[first].voice, 0)
        corner, db = best_shelf(wanted.sum(axis=0), ours(plain, once.tolist())[places].sum(axis=0))
        shelved = plain._replace(corner=corner, shelf=db)
        short = decibels(wanted.sum(axis=1) / ours(shelved, once.tolist())[places].sum(axis=1))
        heights = (keys - 60) / 12
        tilt = int(np.clip(np.polyfit(heights, short, 1)[0], -2, 2))
        level = round(np.mean(short - tilt * heights))
        print(f"{first}: {level}, {tilt}" + f", {corner:g}, {db}" * bool(db))
    drums = theirs([(0, key) for key in KIT], 9), ours(Voicing(DRUMMER.voice, 0), list(KIT))
    short = decibels(drums[0].sum(axis=1) / drums[1].sum(axis=1))
    print(np.round(short + DRUM_LEVELS).astype(int).tolist())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("pieces", nargs="*", type=Path)
    if given := parser.parse_args().pieces:
        spectra(given)
    else:
        levels()
