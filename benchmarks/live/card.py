"""On the default sound card: `python -m benchmarks.live.card`."""

import time
from collections.abc import Callable

import numpy as np

from benchmarks.speed.banks import pluck_bank
from plectra import (
    MidiIn,
    Signal,
    comb,
    convolve,
    decay,
    delay,
    feedback,
    lowpass,
    mix,
    noise,
    play,
    poly,
    probe,
    render,
    reson,
    reverb,
    sine,
)
from plectra.midi.ports import binding

SECONDS, BLOCK = 30, 256
MOST_LOAD, PERCENTILE = 0.8, 0.999


def worst_load(patch: Signal) -> float:
    with play(0.001 * patch, block=BLOCK) as live:
        live.wait(SECONDS)
    shares = np.cumsum(live._output.loads) / live._output.loads.sum()
    return float(np.searchsorted(shares, PERCENTILE) + 1) / 100


def most_strings() -> int:
    """By bisection, to within a tenth."""
    good, bad = 0, 1 << 12
    while bad - good > max(good // 10, 32):
        count = (good + bad) // 64 * 32
        load = worst_load(pluck_bank(count))
        print(f"  {count} strings: {load:.0%}", flush=True)
        good, bad = (count, bad) if load < MOST_LOAD else (good, count)
    return good


def hundred_units(freq: float) -> Signal:
    """A chain, so that nothing in it can be put in lanes."""
    x = sine(freq)
    for i in range(33):
        x = reson(x, freq + i, 500) * decay(1e4 + i)
    return x


def in_a_hall(freq: float) -> Signal:
    """With 16 lines in a network, two reverbs and a long echo: 5 s of delay in all."""

    def network(y: Signal) -> Signal:
        ends = delay(y, np.geomspace(0.03, 0.2, 16))
        return source + lowpass(0.9 * (ends - mix(ends) / 8), 5000)

    source = hundred_units(freq)
    return 0.01 * reverb(reverb(comb(mix(feedback(network, 16)), 2, 0.5)))


def swap_times(make: Callable[[float], Signal], keep: bool) -> str:
    """The patch is made inside the time. A click would show in the second difference."""
    times, bend = [], 0.0
    with play(probe(make(200), "out"), block=BLOCK) as live:
        live.wait(8)
        before = live.stats.dropouts
        for freq in range(201, 241):
            live.wait(0.2)
            heard = live.probe("out", live.rate // 2)
            bend = max(bend, abs(np.diff(heard, 2, axis=0)).max() / abs(heard).max())
            start = time.perf_counter()
            live.swap(probe(make(freq), "out"), keep=keep)
            times.append(time.perf_counter() - start)
        dropouts = live.stats.dropouts - before
    smooth = (2 * np.pi * 240 / live.rate) ** 2
    return (
        f"{1000 * np.median(times):.0f} ms, at most {1000 * max(times):.0f} ms; "
        f"{dropouts} dropouts, against {before} in as long before; "
        f"the sharpest bend is {bend / smooth:.1f} times a sine's"
    )


def midi_delays() -> tuple[float, float, float]:
    """From a JACK MIDI port to the callback with the note's first sample: the median, the 99th
    percentile, and the device's own latency, in seconds."""
    midi = binding()
    out = midi.MidiOut(midi.RtMidiAPI.UNIX_JACK, "bench").open_virtual_port("out")
    delays = []
    with play(poly(lambda note: note.gate), block=BLOCK) as live:
        live.listen(MidiIn("bench"))
        for i in range(200):
            time.sleep(0.03 + i % 17 / 3000)
            heard, start = live._machine.engine.heard, time.perf_counter()
            out.send_message([0x90, 60, 100])
            while live._machine.engine.heard == heard:
                time.sleep(1e-4)
            delays.append(time.perf_counter() - start)
            out.send_message([0x80, 60, 0])
        return (
            float(np.median(delays)),
            float(np.percentile(delays, 99)),
            live._output.stream.latency,
        )


if __name__ == "__main__":
    print(f"from an edit of 100 units to the start of its fade: {swap_times(hundred_units, False)}")
    print(f"the same in a hall, with keep: {swap_times(in_a_hall, True)}")
    middle, worst, device = (f"{1000 * each:.1f} ms" for each in midi_delays())
    print(f"from a MIDI message to its sample: {middle}, 99% within {worst}, plus {device}")
    hall = convolve(noise(2), render(noise(2) * decay(3), 3))
    print(f"99.9% of blocks of a 3 s stereo convolution: under {worst_load(hall):.0%} load")
    print(f"the most strings with 99.9% of blocks under {MOST_LOAD:.0%} load: {most_strings()}")
