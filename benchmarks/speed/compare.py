"""Plectra beside other engines, as tables in Markdown. `peers/README.md` says what to install."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path
from statistics import geometric_mean

import numpy as np

from benchmarks.peers.run import VOICES
from benchmarks.speed.banks import BANKS
from benchmarks.speed.cost import BLOCK, HELD, NOTES, RATE, RUNS, SECONDS
from benchmarks.speed.everyday import EVERYDAY
from benchmarks.speed.textbook import TEXTBOOK
from plectra.native.target import TARGET

PEERS_FOLDER = Path(__file__).parents[1] / "peers"
GROUPS = {"everyday": list(EVERYDAY), "textbook": list(TEXTBOOK), "banks": list(BANKS)}
PROCESSORS = {"AVX-512": {}, "AVX2": {"PLECTRA_CPU": "avx2"}} if TARGET.vector == 8 else {"": {}}
UNLIKE = ("-table", "MoogFF")
"""Variants that do less: an uninterpolated sine, and a ladder that does not saturate."""
PEERS = ("csound", "faust", "supercollider")
MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, capture_output=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
unit = 1 if sys.platform == "darwin" else 1024
print(used.ru_utime + used.ru_stime, time.perf_counter() - start, used.ru_maxrss * unit / 1e6)
"""
ONE_NOTE = """
import sys
from plectra import Score, render
from plectra.instruments import soundfont
patch = soundfont(sys.argv[1], *map(int, sys.argv[2:]))
assert render(patch, 0.1, score=Score().note(0, 60, 1)).samples.any()
"""


def row(*cells: object) -> None:
    words = (f"{each:.2f}" if isinstance(each, float) else str(each) for each in cells)
    print(f"| {' | '.join(words)} |", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*(each.strip() for each in cells))
    row(*["---"] * len(cells))


def own_cost(name: str, env: dict[str, str]) -> float:
    """In a process of its own, as the choice of processor is made at import."""
    command = [sys.executable, "-m", "benchmarks.speed.cost", name]
    return float(subprocess.check_output(command, env=os.environ | env, stderr=subprocess.DEVNULL))


def peer_costs(name: str, peer: str) -> list[tuple[float, str]]:
    options = f"--workload {name} --peer {peer} --block {BLOCK} --seconds {SECONDS[name]}"
    command = [sys.executable, str(PEERS_FOLDER / "run.py"), "--json", f"--runs={2 * RUNS}"]
    results = json.loads(
        subprocess.run([*command, *options.split()], stdout=subprocess.PIPE).stdout
    )
    return [(x["ns_per_voice_sample"], peer) for x in results if not x["variant"].endswith(UNLIKE)]


def against_peers(group: str) -> None:
    """Plectra is timed before each peer, so that other programs disturb all alike."""
    ours, gains = ([f"{word} {each}" for each in PROCESSORS] for word in ("Plectra", "speed"))
    heading(group, "voices", *ours, "fastest peer", *gains)
    ratios = []
    for name in GROUPS[group]:
        own, others = [], []
        for peer in PEERS:
            own.append([own_cost(name, env) for env in PROCESSORS.values()])
            others += peer_costs(name, peer)
        if not others:
            sys.exit(f"no peer ran {name}: see {PEERS_FOLDER / 'README.md'}")
        theirs, peer = min(others)
        costs = [min(each) / VOICES[name] for each in zip(*own, strict=True)]
        ratios.append([theirs / each for each in costs])
        row(name, VOICES[name], *costs, f"{theirs:.2f} ({peer})", *ratios[-1])
    row("geometric mean", *[""] * (len(ours) + 2), *map(geometric_mean, zip(*ratios, strict=True)))


def against_release(folder: Path, title: str, names: Iterable[str]) -> None:
    heading(title, *(f"speed over the other's {each}" for each in PROCESSORS))
    ratios: list[list[float]] = []
    with tempfile.TemporaryDirectory() as cache:
        other = {"PYTHONPATH": str(folder), "PLECTRA_CACHE_DIR": cache}
        for name in names:
            ratios.append([])
            for env in PROCESSORS.values():
                pairs = [(own_cost(name, env | other), own_cost(name, env)) for _ in range(2)]
                theirs, ours = map(min, zip(*pairs, strict=True))
                ratios[-1].append(theirs / ours)
            row(name, *ratios[-1])
    row("geometric mean", *map(geometric_mean, zip(*ratios, strict=True)))


def costs_of(command: list[str], env: dict[str, str]) -> tuple[float, float, float]:
    """Seconds of CPU time, seconds on the clock, and the most memory in MB.

    A small process starts the command, as a child's peak counts the memory of its parent.
    """
    launcher = [sys.executable, "-S", "-c", MEASURE, *command]
    cpu, clock, memory = map(float, subprocess.check_output(launcher, env=os.environ | env).split())
    return cpu, clock, memory


def against_fluidsynth(pieces: list[Path], bank: Path, is_sampled: bool, runs: int) -> None:
    """Whole commands, in turn."""
    kinds = "in CPU time", "on the clock"
    processors = dict([next(iter(PROCESSORS.items()))]) if is_sampled else PROCESSORS
    speeds = (f"Plectra's speed {kind} {each}" for each in processors for kind in kinds)
    theirs = (f"FluidSynth {kind}, s" for kind in kinds)
    heading("piece", *theirs, *speeds, "FluidSynth, MB", "Plectra, MB")
    with tempfile.TemporaryDirectory() as folder:
        out = str(Path(folder) / "out.wav")
        for piece in map(str, pieces):
            ours = [sys.executable, "-m", "plectra", "render", piece, "-o", out]
            ours += ["--soundfont", str(bank)] * is_sampled
            fluid = ["fluidsynth", "-ni", "-q", "-r", str(RATE), "-F", out, str(bank), piece]
            commands = [(fluid, dict[str, str]()), *((ours, env) for env in processors.values())]
            least = np.min([[costs_of(*each) for each in commands] for _ in range(runs)], axis=0)
            times, memory = least[:, :2], map(round, least[:2, 2])
            row(Path(piece).stem, *times[0], *(times[0] / times[1:]).flat, *memory)


def first_sound(bank: Path, runs: int) -> None:
    """A new process that renders the start of one note, which is heard by then."""
    heading("preset", "seconds from the start of Python to its sound", "MB")
    for program, number in (0, 0), (48, 0), (0, 128):
        command = [sys.executable, "-c", ONE_NOTE, str(bank), str(program), str(number)]
        _, clock, memory = np.min([costs_of(command, {}) for _ in range(runs)], axis=0)
        row(f"program {program} of bank {number}", clock, round(memory))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("groups", nargs="*", help=f"any of {', '.join(GROUPS)} (default, with no flag: all)")
    add("--pieces", nargs="+", type=Path, default=[], help="MIDI files, beside FluidSynth")
    add("--bank", type=Path, default=Path("/usr/share/sounds/sf2/FluidR3_GM.sf2"))
    add("--soundfont", action="store_true", help="Plectra plays the bank too, and one note of it")
    add("--runs", type=int, default=RUNS + 1, help="of each whole command")
    add("--release", type=Path, help="a folder with another Plectra, from pip install --target")
    args = parser.parse_args()
    if args.release and not (args.release / "plectra").is_dir():  # or it would time itself twice
        parser.error(f"{args.release} has no folder named plectra")
    print(f"On {TARGET.cpu}, with {TARGET.vector} lanes to a register.")
    for group in args.groups or (() if args.pieces or args.release or args.soundfont else GROUPS):
        against_peers(group)
    if args.pieces:
        against_fluidsynth(args.pieces, args.bank, args.soundfont, args.runs)
    if args.soundfont:
        first_sound(args.bank, args.runs)
    if args.release:
        against_release(args.release, "instrument, and notes held", HELD)
        against_release(args.release, "the set-up of", NOTES)


if __name__ == "__main__":
    main()
