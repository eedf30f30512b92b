"""Plectra beside other engines, as tables in Markdown. `peers/README.md` says what to install."""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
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


def times_of(command: list[str], env: dict[str, str]) -> tuple[float, float]:
    """Seconds of CPU time, and on the clock."""
    before, start = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), time.perf_counter()
    subprocess.run(command, env=os.environ | env, check=True, capture_output=True)
    return sum(
        resource.getrusage(resource.RUSAGE_CHILDREN)[:2]
    ) - before, time.perf_counter() - start


def against_fluidsynth(pieces: list[Path], bank: Path) -> None:
    """Whole commands, in turn."""
    kinds = "in CPU time", "on the clock"
    speeds = (f"Plectra's speed {kind} {each}" for each in PROCESSORS for kind in kinds)
    heading("piece", *(f"FluidSynth {kind}, s" for kind in kinds), *speeds)
    with tempfile.TemporaryDirectory() as folder:
        out = str(Path(folder) / "out.wav")
        for piece in map(str, pieces):
            ours = [sys.executable, "-m", "plectra", "render", piece, "-o", out]
            fluid = ["fluidsynth", "-ni", "-q", "-r", str(RATE), "-F", out, str(bank), piece]
            commands = [(fluid, dict[str, str]()), *((ours, env) for env in PROCESSORS.values())]
            times = [[times_of(*each) for each in commands] for _ in range(RUNS + 1)]
            least = np.min(times, axis=0)
            row(Path(piece).stem, *least[0], *(least[0] / least[1:]).flat)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("groups", nargs="*", help=f"any of {', '.join(GROUPS)} (default, with no flag: all)")
    add("--pieces", nargs="+", type=Path, default=[], help="MIDI files, beside FluidSynth")
    add("--bank", type=Path, default=Path("/usr/share/sounds/sf2/FluidR3_GM.sf2"))
    add("--release", type=Path, help="a folder with another Plectra, from pip install --target")
    args = parser.parse_args()
    if args.release and not (args.release / "plectra").is_dir():  # or it would time itself twice
        parser.error(f"{args.release} has no folder named plectra")
    print(f"On {TARGET.cpu}, with {TARGET.vector} lanes to a register.")
    for group in args.groups or (() if args.pieces or args.release else GROUPS):
        against_peers(group)
    if args.pieces:
        against_fluidsynth(args.pieces, args.bank)
    if args.release:
        against_release(args.release, "instrument, and notes held", HELD)
        against_release(args.release, "the set-up of", NOTES)


if __name__ == "__main__":
    main()
