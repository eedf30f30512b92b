"""256 stereo notes of samples on the default sound card: `python -m benchmarks.live.zones`.

The audio thread is taken to be the busiest. Its time and its page faults are read as on Linux.
"""

import os
import tempfile
import time
from pathlib import Path

import numpy as np

from plectra import Signal, Sound, instruments, play
from plectra.graph.nodes import Floats

NOTES, BLOCK, SECONDS, OWN_RATE = 256, 256, 3, 44100
KEYS = range(22, 107, 3)
BUSY = (
    "cutoff=3000 fileg_depth=2400 fileg_decay=9 fileg_sustain=0 pitchlfo_depth=9 pitchlfo_freq=5 "
    "amplfo_depth=1 amplfo_freq=3 ampeg_decay=60 ampeg_sustain=0"
)
CASES = {"plain": "", "filter, envelopes and LFOs": BUSY, "an octave up": f"{BUSY} transpose=12"}


def library(folder: Path, bits: int, opcodes: str) -> Signal:
    """A sample for every third key, in three layers of velocity."""
    noise = Sound(np.random.default_rng(0).uniform(-0.1, 0.1, (7 * OWN_RATE, 2)), OWN_RATE)
    lines = [f"<global> {opcodes}"]
    for layer in range(3):
        for key in KEYS:
            if not (path := folder / f"{bits} {layer} {key}.wav").exists():
                noise.save(path, bits=bits)
            ranges = (
                f"lokey={key - 1} hikey={key + 1} lovel={42 * layer + 1} hivel={42 * layer + 42}"
            )
            lines.append(f"<region> {ranges} pitch_keycenter={key} sample={path.name}")
    (text := folder / "library.sfz").write_text("\n".join(lines))
    return instruments.sfz(text, voices=NOTES)


def threads() -> dict[str, Floats]:
    """The seconds that each has run, and its page faults, whether they read the disk or not."""
    found = {}
    for task in Path("/proc/self/task").iterdir():
        fields = (task / "stat").read_text().rpartition(")")[2].split()
        minor, _, major, _, user, system = map(int, fields[7:13])
        found[task.name] = np.array([(user + system) / os.sysconf("SC_CLK_TCK"), minor + major])
    return found


def measure(patch: Signal) -> str:
    with play(0.01 * patch, block=BLOCK) as live:
        time.sleep(1)
        before = threads()
        for i in range(NOTES):
            live.note(21 + i % 87, 2 * SECONDS, (i // 87 + 0.5) / 3, part=i // 87)
        time.sleep(SECONDS)
        used = (x - before[name] for name, x in threads().items() if name in before)
        (seconds, faults), (voices,) = max(used, key=lambda x: x[0]), live.voices
        return (
            f"{voices.sounding} notes take {seconds / SECONDS:.0%} of a core, "
            f"with {faults:.0f} page faults and {live.stats.dropouts} dropouts"
        )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for bits in 16, 24:
            for name, opcodes in CASES.items():
                print(f"{bits} bits, {name}: {measure(library(Path(folder), bits, opcodes))}")


if __name__ == "__main__":
    main()
