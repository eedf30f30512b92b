"""The five banks of equal voices on which Plectra is timed beside other engines, all at 48 kHz."""

import math
from collections.abc import Callable

import numpy as np

from plectra import Signal, allpass, buzz, comb, decay, mix, noise, ramp, reson, sine, string

RATE = 48000


def envelope(voices: int) -> Signal:
    return decay(np.linspace(10, 20, voices))


def pluck_bank(voices: int) -> Signal:
    bursts = noise() * (ramp(1) < 0.01)
    return mix(string(bursts, np.geomspace(55, 1760, voices), decay=4))


def buzz_bank(voices: int) -> Signal:
    freq = np.geomspace(55, 880, voices)
    vibrato = sine(5, math.tau * np.arange(voices) / voices)
    source = buzz(freq + 0.01 * freq * vibrato, np.floor(RATE / 2 / (1.01 * freq)))
    vowel = reson(source, 700, 80) + reson(source, 1220, 90) + reson(source, 2600, 120)
    return mix(vowel * envelope(voices))


def fm_bank(voices: int) -> Signal:
    freq, level = np.geomspace(55, 1760, voices), envelope(voices)
    return mix(level * sine(freq, 5 * level * sine(1.4 * freq)))


def reson_bank(voices: int) -> Signal:
    freq = np.geomspace(100, 10000, voices)
    return mix(reson(noise(), freq, freq / 50))


def reverb_bank(voices: int) -> Signal:
    source, i = noise(), np.arange(voices)
    delays = [(length + 8 * i) / RATE for length in (1433, 1601, 1867, 2053, 2251, 2399)]
    combs = [comb(source, delay, 0.001 ** (delay / 2), damping=0.2) for delay in delays]
    echoes = sum(combs, -len(combs) * source)  # the peers' combs leave out the direct sound
    return mix(allpass(echoes, (347 + 2 * i) / RATE, 0.7))


BANKS: dict[str, tuple[Callable[[int], Signal], int]] = {
    "pluck": (pluck_bank, 256),
    "buzz": (buzz_bank, 128),
    "fm": (fm_bank, 256),
    "resons": (reson_bank, 1024),
    "reverb": (reverb_bank, 32),
}
