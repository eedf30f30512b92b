"""How far ahead of real time MIDI files render: `python benchmarks/pieces.py FILE...`."""

import sys
import time

import numpy as np

from plectra import render
from plectra.cli.band import band

for path in sys.argv[1:]:
    patch, score = band(path)
    start = time.perf_counter()
    sound = render(patch, score=score)
    speed = sound.seconds / (time.perf_counter() - start)
    peak = np.abs(sound.samples).max(initial=0)
    tail = sound.seconds - score.seconds
    print(f"{speed:5.0f} times real time, peak {peak:.2f}, {tail:.1f} s of tail: {path}")
