"""The General MIDI band beside FluidSynth with FluidR3.

    python benchmarks/band.py FILE...   # each piece's long-term spectrum, less FluidR3's
    python benchmarks/band.py           # the levels for `instruments/programs.py`

A spectrum is the share of a whole piece's energy in each octave, in dB.
"""

import argparse
import subprocess
import tempfile
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import mido
import numpy as np
from likeness import BANK, Array
from scipy import signal
from timing import RATE

from plectra import Score, Sound, poly, render
from plectra.instruments import band
from plectra.instruments.percussion import KIT
from plectra.instruments.programs import DRUM_LEVELS, DRUMMER, PLAYERS, Player

OCTAVES = 1000 * 2.0 ** np.arange(-4, 5)
VELOCITY, HELD, APART = 96, 0.6, 2
TICKS = 1000
"""To a second."""
LOW, MIDDLE, HIGH = (30, 35, 40, 45, 50), (45, 52, 59, 66, 73), (60, 66, 72, 78, 84)
REGISTERS = dict.fromkeys([*range(32, 40), 42, 43, 47, 58], LOW)
REGISTERS |= dict.fromkeys([*range(8, 15), 40, 41, 56, 59, *range(72, 80), 110, 112], HIGH)
OVER_FLUIDSYNTH = 4
"""The dB by which a voice of the band is above one side of FluidSynth's, at its default gain."""


def by_fluidsynth(piece: Path, *flags: str) -> Array:
    with tempfile.TemporaryDirectory() as folder:
        out = f"{folder}/out.wav"
        command = ["fluidsynth", "-niq", *flags, "-O", "float", "-r", str(RATE), "-F", out, BANK]
        subprocess.run([*command, piece], check=True, capture_output=True)
        return Sound.load(out).samples


def spectrum(samples: Array) -> Array:
    freqs, power = signal.welch(samples.astype(np.float32), RATE, nperseg=8192, noverlap=0, axis=0)
    inside = abs(np.log2(freqs[1:] / OCTAVES[:, None])) < 0.5
    return 10 * np.log10(inside @ power[1:].sum(axis=1) / power.sum())


def spectra(pieces: list[Path]) -> None:
    print("| piece |", " | ".join(f"{each:.0f}" for each in OCTAVES), "|")
    rows = {}
    for piece in pieces:
        patch, score = band(piece)
        ours = spectrum(render(patch, score=score).samples)
        rows[piece.stem] = ours - spectrum(by_fluidsynth(piece))
    for name, row in (rows | {"mean": np.mean([*rows.values()], axis=0)}).items():
        print(f"| {name} |", " | ".join(f"{each:.1f}" for each in row), "|")


def energies(samples: Array, count: int) -> Array:
    """Of each note, in dB. They begin half a second into their turns."""
    turns = np.resize((samples**2).sum(axis=1), (count, APART * RATE))
    return 10 * np.log10(turns[:, RATE // 4 :].sum(axis=1) + 1e-20)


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
        return energies(by_fluidsynth(path, "-R0", "-C0"), len(notes)) + OVER_FLUIDSYNTH


def ours(player: Player, keys: Sequence[int]) -> Array:
    score = Score()
    for i, key in enumerate(keys):
        score.note(APART * i + 0.5, key, HELD, VELOCITY / 127).control(APART * (i + 1), "cut", 1)
    return energies(render(poly(player.sound), APART * len(keys), score=score).samples, len(keys))


def levels() -> None:
    """A line through each player's shortfall, over its programs and their usual keys."""
    for first, end in pairwise([*PLAYERS, 128]):
        notes = [(each, key) for each in range(first, end) for key in REGISTERS.get(each, MIDDLE)]
        keys, wanted = np.array([key for _, key in notes]), theirs(notes)
        short = wanted - ours(Player(PLAYERS[first].voice, 0), keys.tolist())
        heard = wanted > wanted.max() - 40  # the bank has no sound for some keys
        octaves, short = (keys[heard] - 60) / 12, short[heard]
        tilt = int(np.clip(np.trunc(np.polyfit(octaves, short, 1)[0]), -3, 3))
        print(f"{first}: {round(np.mean(short - tilt * octaves))}, {tilt}")
    short = theirs([(0, key) for key in KIT], 9) - ours(DRUMMER, list(KIT))
    print(np.round(short + DRUM_LEVELS).astype(int).tolist())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("pieces", nargs="*", type=Path)
    if given := parser.parse_args().pieces:
        spectra(given)
    else:
        levels()
