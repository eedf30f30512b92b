"""Dropouts of `plectra demo` through PulseAudio and PipeWire, with no flags and at high latency."""

import importlib
import re
import subprocess
import sys
from pathlib import Path

SECONDS, ROUNDS, HIGH = 15, 3, 0.1

if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
    server = importlib.import_module("sound_servers").server
    for kind in "pulse", "pipewire":
        counts: dict[str, list[int]] = {"": [], f"--latency {HIGH}": []}
        with server(kind) as card:
            for flags in ROUNDS * [*counts]:
                command = f"-m plectra demo --seconds {SECONDS} {flags}".split()
                done = subprocess.run(
                    [sys.executable, *command], env=card.env, capture_output=True, check=True
                )
                found = re.findall(rb"dropouts: (\d+)", done.stdout + done.stderr)
                counts[flags].append(int(found[-1]) if found else 0)
        print(kind, *(f"{flags or 'no flags'}: {each};" for flags, each in counts.items()))
