"""How soon a large SFZ library sounds, and in how much memory, beside sfizz. For Linux.

python -m benchmarks.speed.sfz [--megabytes 1000] [--format wav] [--bits 24]

The library is written to a temporary folder, so it is in the system's cache of files.
"""

import argparse
import importlib.util
import io
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile

KEYS, LAYERS, RATE = range(21, 109), 8, 48000
PEAK = "\nprint(next(x.split()[1] for x in open('/proc/self/status') if 'VmHWM' in x))"
PLAYERS = {
    "plectra": """
import sys
from plectra import Score, instruments, render
assert render(instruments.sfz(sys.argv[1]), 0.1, score=Score().note(0, 60, 1)).samples.any()""",
    "sfizz": """
import sys, pysfizz
(synth := pysfizz.Synth()).load_sfz_file(sys.argv[1])
assert synth.render_note(60, 100, 0.1, 0.1).any()""",
}


def library(folder: Path, size: int, kind: str, bits: int) -> Path:
    """A piano of stereo samples that take `size` bytes, with a file for each key and layer."""
    frames = size // (len(KEYS) * LAYERS * 2 * bits // 8)
    t = np.arange(frames)[:, None] / RATE
    noise = np.random.default_rng(0).normal(0, 1e-3, (frames, 2))
    sound = io.BytesIO()
    samples = np.exp(-t) * (0.5 * np.sin(2 * np.pi * t * [220, 221]) + noise)
    soundfile.write(sound, samples, RATE, "VORBIS" if kind == "ogg" else f"PCM_{bits}", format=kind)
    lines = ["<global> ampeg_release=0.5"]
    for layer in range(LAYERS):
        lines.append(f"<group> lovel={16 * layer} hivel={16 * layer + 15}")
        for key in KEYS:
            (folder / (name := f"{key} v{layer}.{kind}")).write_bytes(sound.getvalue())
            lines.append(f"<region> sample={name} key={key}")
    (path := folder / "piano.sfz").write_text("\n".join(lines))
    return path


def run(script: str, path: Path) -> tuple[float, float]:
    """The seconds of the whole process, and its peak in MB."""
    start = time.perf_counter()
    done = subprocess.check_output([sys.executable, "-c", script + PEAK, str(path)])
    return time.perf_counter() - start, int(done) * 1024 / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=1000)
    parser.add_argument("--format", choices=["wav", "flac", "ogg"], default="wav")
    parser.add_argument("--bits", type=int, choices=[16, 24], default=24)
    args = parser.parse_args()
    bits = 16 if args.format == "ogg" else args.bits  # as Plectra keeps it
    with tempfile.TemporaryDirectory() as name:
        if shutil.disk_usage(name).free < 2e6 * args.megabytes:
            parser.error(f"there is too little room in {name}")
        (small := Path(name, "small")).mkdir()
        tiny = library(small, 10**6, args.format, bits)
        large = library(Path(name), args.megabytes * 10**6, args.format, bits)
        for player, script in PLAYERS.items():
            if player == "plectra" or importlib.util.find_spec("pysfizz"):
                least = min(run(script, tiny)[1] for _ in range(2))
                seconds, peak = min(run(script, large) for _ in range(2))
                print(f"{player:8} {seconds:.2f} s, {peak:.0f} MB, and {least:.0f} MB for 1 MB")


if __name__ == "__main__":
    main()
