"""Plectra's speed, as tables in Markdown: `python benchmarks/speed.py --help`."""

import argparse
import json
import os
import statistics
import subprocess
import sys
from pathlib import Path

import alone
import latency
import overheads
import spectral
from banks import WORKLOADS
from timing import BLOCK, frame_cost

PARTS = {
    "overheads": overheads.rows,
    "alone": alone.rows,
    "latency": latency.rows,
    "spectral": spectral.rows,
}


def own_cost(name: str, **env: str) -> float:
    """In a process of its own, as the choice of processor is made at import."""
    command = [sys.executable, __file__, "--only", name]
    return float(subprocess.check_output(command, env=os.environ | env))


def against_peers(runner: Path, runs: int) -> None:
    print("| workload | voices | Plectra | AVX2 only | fastest peer | ratio | AVX2 only |")
    print("| --- " * 7 + "|")
    ratios = []
    for name, (_, voices) in WORKLOADS.items():
        options = f"--workload {name} --block {BLOCK} --runs {runs} --json"
        before = own_cost(name), own_cost(name, PLECTRA_CPU="avx2")
        command = [sys.executable, str(runner), *options.split()]
        results = json.loads(subprocess.check_output(command, stderr=subprocess.DEVNULL))
        full, avx2 = (
            min(before[0], own_cost(name)),
            min(before[1], own_cost(name, PLECTRA_CPU="avx2")),
        )
        exact = [each for each in results if not each["variant"].endswith("-table")]
        best = min(exact, key=lambda each: each["ns_per_voice_sample"])
        cost = best["ns_per_voice_sample"]
        ratios.append((cost / full, cost / avx2))
        print(
            f"| {name} | {voices} | {full:.2f} | {avx2:.2f} | {cost:.2f} ({best['peer']}) "
            f"| {cost / full:.1f} | {cost / avx2:.1f} |",
            flush=True,
        )
    means = (f"{statistics.geometric_mean(column):.1f}" for column in zip(*ratios, strict=True))
    print(f"| geometric mean | | | | | {' | '.join(means)} |\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)} (default: all)")
    parser.add_argument("--peers", type=Path, help="a runner that times other engines, as JSON")
    parser.add_argument("--runs", type=int, default=4, help="for each peer")
    parser.add_argument(
        "--only", choices=WORKLOADS, help="print one workload's ns per voice-sample"
    )
    args = parser.parse_args()
    if args.only:
        make, voices = WORKLOADS[args.only]
        print(min(frame_cost(make(voices), seconds=10) for _ in range(args.runs)) / voices)
        return
    if args.peers:
        against_peers(args.peers, args.runs)
    print("| what | measured |\n| --- | --- |")
    for part in args.parts or PARTS:
        for what, figure in PARTS[part]():
            print(f"| {what} | {figure} |", flush=True)


if __name__ == "__main__":
    main()
