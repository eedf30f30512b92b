"""On the default sound card: `python benchmarks/live.py`."""

import time

import numpy as np
from workloads import pluck_bank

from plectra import Signal, decay, play, reson, sine

SECONDS, BLOCK = 30, 256
MOST_LOAD, PERCENTILE = 0.8, 0.999


def worst_load(strings: int) -> float:
    with play(0.001 * pluck_bank(strings), block=BLOCK) as live:
        live.wait(SECONDS)
    shares = np.cumsum(live._loads) / live._loads.sum()
    return float(np.searchsorted(shares, PERCENTILE) + 1) / 100


def most_strings() -> int:
    """By bisection, to within a twentieth."""
    good, bad = 0, 1 << 15
    while bad - good > max(good // 20, 32):
        count = (good + bad) // 64 * 32
        load = worst_load(count)
        print(f"  {count} strings: {load:.0%}", flush=True)
        good, bad = (count, bad) if load < MOST_LOAD else (good, count)
    return good


def hundred_units(freq: float) -> Signal:
    """A chain, so that nothing in it can be put in lanes."""
    x = sine(freq)
    for i in range(33):
        x = reson(x, freq + i, 500) * decay(100 + i)
    return x


def swap_time() -> float:
    times = []
    with play(hundred_units(200), block=BLOCK) as live:
        for freq in range(201, 241):
            live.wait(0.1)
            start = time.perf_counter()
            live.swap(hundred_units(freq))
            times.append(time.perf_counter() - start)
    return float(np.median(times))


if __name__ == "__main__":
    print(f"from an edit of 100 units to the start of its fade: {1000 * swap_time():.0f} ms")
    print(f"the most strings with 99.9% of blocks under {MOST_LOAD:.0%} load: {most_strings()}")
