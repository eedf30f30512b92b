"""What conveniences, loops and start-up cost: `python -m benchmarks.speed.summary --help`."""

import argparse

from benchmarks.speed import alone, latency, loops, overheads, spectral

PARTS = {
    "overheads": overheads.rows,
    "loops": loops.rows,
    "alone": alone.rows,
    "latency": latency.rows,
    "spectral": spectral.rows,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)} (default: all)")
    args = parser.parse_args()
    print("| what | measured |\n| --- | --- |")
    for part in args.parts or PARTS:
        for what, figure in PARTS[part]():
            print(f"| {what} | {figure} |", flush=True)


if __name__ == "__main__":
    main()
