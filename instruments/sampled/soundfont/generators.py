"""SoundFont's generators, and the values of a zone that they become."""

from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple


class Gen(IntEnum):
    """The generators that are not simply a value. The numbers are those of SoundFont 2.04."""

    CUTOFF, RESONANCE = 8, 9
    INSTRUMENT, KEYS, VELOCITIES, KEY, VELOCITY, ATTENUATION = 41, 43, 44, 46, 47, 48
    COARSE_TUNE, FINE_TUNE, SAMPLE, LOOP_MODE, SCALE_TUNING = 51, 52, 53, 54, 56
    EXCLUSIVE_CLASS, ROOT_KEY = 57, 58


class Effect(NamedTuple):
    """A generator or a modulator adds `scale` times its own amount to the zone's value `target`."""

    target: str
    scale: float = 1
    default: int = 0
    least: float = -32768
    most: float = 32767


INSTANT = -12000
"""In timecents, which are 1200 times the binary logarithm of the seconds."""
SHORTEST_RELEASE = -7200
"""16 ms. Banks that leave the release at its default count on it not to click."""
COARSE = 32768
ATTENUATION_SHARE = 0.4
"""The Sound Blaster applied only this much of the generator, and banks are made for that."""


def _envelope(name: str, first: int, shortest_release: int) -> dict[int, Effect]:
    stages = (
        Effect(f"{name}_delay_cents", 1, INSTANT, INSTANT, 5000),
        Effect(f"{name}_attack_cents", 1, INSTANT, INSTANT, 8000),
        Effect(f"{name}_hold_cents", 1, INSTANT, INSTANT, 5000),
        Effect(f"{name}_decay_cents", 1, INSTANT, INSTANT, 8000),
        Effect(f"{name}_sustain", -0.001, 0, 0, 1000),
        Effect(f"{name}_release_cents", 1, INSTANT, shortest_release, 8000),
    )
    return dict(enumerate(stages, first))


def _lfo(name: str, first: int) -> dict[int, Effect]:
    return {
        first: Effect(f"{name}_delay_cents", 1, INSTANT, INSTANT, 5000),
        first + 1: Effect(f"{name}_freq_cents", 1, 0, -16000, 4500),
    }


OFFSETS = {
    0: Effect("start"),
    1: Effect("end"),
    2: Effect("loop_start"),
    3: Effect("loop_end"),
    4: Effect("start", COARSE),
    12: Effect("end", COARSE),
    45: Effect("loop_start", COARSE),
    50: Effect("loop_end", COARSE),
}
AMOUNTS: dict[int, Effect] = {
    **OFFSETS,
    5: Effect("mod_lfo_to_pitch", 1, 0, -12000, 12000),
    6: Effect("vibrato_to_pitch", 1, 0, -12000, 12000),
    7: Effect("mod_env_to_pitch", 1, 0, -12000, 12000),
    Gen.CUTOFF: Effect("cutoff", 1, 13500),
    Gen.RESONANCE: Effect("resonance", 0.1, 0, 0, 960),
    10: Effect("mod_lfo_to_cutoff", 1, 0, -12000, 12000),
    11: Effect("mod_env_to_cutoff", 1, 0, -12000, 12000),
    13: Effect("mod_lfo_to_level", 0.1, 0, -960, 960),
    15: Effect("chorus", 0.001, 0, 0, 1000),
    16: Effect("reverb", 0.001, 0, 0, 1000),
    17: Effect("pan", 0.002, 0, -500, 500),
    **_lfo("mod_lfo", 21),
    **_lfo("vibrato", 23),
    **_envelope("mod_env", 25, INSTANT),
    **_envelope("amp_env", 33, SHORTEST_RELEASE),
    Gen.ATTENUATION: Effect("level", -0.1),
    Gen.COARSE_TUNE: Effect("tune", 100),
    Gen.FINE_TUNE: Effect("tune"),
    Gen.SCALE_TUNING: Effect("keytrack", 1, 100),
}
BY_KEY = {31: 27, 32: 28, 39: 35, 40: 36}
"""These add their amount to a hold or a decay, for each key that the note lies below middle C."""
ONLY_IN_INSTRUMENTS = frozenset(
    [*OFFSETS, Gen.KEY, Gen.VELOCITY, Gen.LOOP_MODE, Gen.EXCLUSIVE_CLASS, Gen.ROOT_KEY]
)


def summed(instrument: Mapping[int, int], preset: Mapping[int, int]) -> dict[int, float]:
    """A preset's generators add to an instrument's, or to the defaults."""
    found: dict[int, float] = dict(instrument)
    for number, amount in preset.items():
        if number in AMOUNTS or number in BY_KEY:
            default = AMOUNTS[number].default if number in AMOUNTS else 0
            found[number] = found.get(number, default) + amount
    if Gen.ATTENUATION in found:
        found[Gen.ATTENUATION] *= ATTENUATION_SHARE
    return found
