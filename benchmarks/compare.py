"""Plectra beside other engines, as tables in Markdown. `peers/README.md` says what to install."""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path
from statistics import geometric_mean

from banks import BANKS
from cost import BLOCK, HELD, NOTES, RATE, RUNS, SECONDS
from everyday import EVERYDAY
from peers.run import VOICES
from textbook import TEXTBOOK

from plectra.native.target import TARGET

HERE = Path(__file__).parent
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
    command = [sys.executable, str(HERE / "cost.py"), name]
    return float(subprocess.check_output(command, env=os.environ | env, stderr=subprocess.DEVNULL))


def peer_costs(name: str, peer: str) -> list[tuple[float, str]]:
    options = f"--workload {name} --peer {peer} --block {BLOCK} --seconds {SECONDS[name]}"
    command = [sys.executable, str(HERE / "peers" / "run.py"), "--json", f"--runs={2 * RUNS}"]
    results = json.loads(
        subprocess.run([*command, *options.split()], stdout=subprocess.PIPE).stdout
    )
    return [(x["ns_per_voice_sample"], peer) for x in results if not x["variant"].endswith(UNLIKE)]


def against_peers(group: str) -> None:
    """Plectra is timed before each peer, so that all see much the same weather."""
    ours, gains = ([f"{word} {each}" for each in PROCESSORS] for word in ("Plectra", "ratio"))
    heading(group, "voices", *ours, "fastest peer", *gains)
    ratios = []
    for name in GROUPS[group]:
        own, others = [], []
        for peer in PEERS:
            own.append([own_cost(name, env) for env in PROCESSORS.values()])
            others += peer_costs(name, peer)
        if not others:
            sys.exit(f"no peer ran {name}: see {HERE / 'peers' / 'README.md'}")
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


def cpu_time(command: list[str], env: dict[str, str]) -> float:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(command, env=os.environ | env, check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def against_fluidsynth(pieces: list[Path], bank: Path) -> None:
    """Whole commands, in turn."""
    heading("piece", "FluidSynth, s", *(f"Plectra's speed over it {each}" for each in PROCESSORS))
    with tempfile.TemporaryDirectory() as folder:
        out = str(Path(folder) / "out.wav")
        for piece in map(str, pieces):
            ours = [sys.executable, "-m", "plectra", "render", piece, "-o", out]
            fluid = ["fluidsynth", "-ni", "-q", "-r", str(RATE), "-F", out, str(bank), piece]
            commands = [(fluid, dict[str, str]()), *((ours, env) for env in PROCESSORS.values())]
            times = [[cpu_time(*each) for each in commands] for _ in range(RUNS + 1)]
            theirs, *costs = map(min, zip(*times, strict=True))
            row(Path(piece).stem, theirs, *(theirs / each for each in costs))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("groups", nargs="*", help=f"any of {', '.join(GROUPS)} (default, with no flag: all)")
    add("--pieces", nargs="+", type=Path, default=[], help="MIDI files, beside FluidSynth")
    add("--bank", type=Path, default=Path("/usr/share/sounds/sf2/FluidR3_GM.sf2"))
    add("--release", type=Path, help="a folder with another Plectra, from pip install --target")
    args = parser.parse_args()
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
