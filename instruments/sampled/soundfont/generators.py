"""SoundFont's generators, and the values of a zone that they become."""

import math
from collections.abc import Iterable, Mapping
from enum import IntEnum
from typing import NamedTuple

from plectra.instruments.sampled.filter import KEY_0
from plectra.instruments.sampled.values import LOWPASS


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
SHORTEST_FALL, SHORTEST_RELEASE = -11460, -7200
"""Of the volume: FluidSynth's 1.3 and 16 ms. Banks count on their defaults not to click."""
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
EFFECTS: dict[int, Effect] = {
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
OWN = ONLY_IN_INSTRUMENTS - {Gen.KEY, Gen.VELOCITY}
OWN |= {Gen.ATTENUATION, Gen.COARSE_TUNE, Gen.FINE_TUNE}
"""These differ from sample to sample, and have no range and no bearing on other generators."""
OF_PITCH = frozenset(
    [5, 6, 7, 23, 24, Gen.KEY, Gen.COARSE_TUNE, Gen.FINE_TUNE, Gen.SCALE_TUNING, Gen.ROOT_KEY]
)
TIMINGS = {5: range(21, 23), 7: range(25, 33)}
"""The generators that bear on the pitch only if the modulation LFO or envelope moves it."""
DEPTHS = {
    "mod_env": ("mod_env_to_pitch", "mod_env_to_cutoff"),
    "mod_lfo": ("mod_lfo_to_pitch", "mod_lfo_to_cutoff", "mod_lfo_to_level"),
    "vibrato": ("vibrato_to_pitch",),
}
FILTERING = "resonance", "mod_env_to_cutoff", "mod_lfo_to_cutoff"
_USUAL = {each.target: float(each.scale * each.default) for each in EFFECTS.values()}
_LIMITS = [
    (each.target, min(ends), max(ends))
    for each in EFFECTS.values()
    if each.most < 32767
    for ends in [(each.scale * each.least, each.scale * each.most)]
]
_BASES = [
    (name, name.removesuffix("_cents"), KEY_0 if "freq" in name else 1.0)
    for name in _USUAL
    if name.endswith("_cents")
]
"""Each value in cents, the value that it scales, and what that is at 0 cents."""
_SKIPPABLE = {x for x in _USUAL if "delay" in x}
"""At about their least, which is 1 ms, these stages are meant to take no time."""


def summed(instrument: Mapping[int, int], preset: Mapping[int, int]) -> dict[int, float]:
    """A preset's generators add to an instrument's, or to the defaults."""
    found: dict[int, float] = dict(instrument)
    for number, amount in preset.items():
        if number in EFFECTS or number in BY_KEY:
            default = EFFECTS[number].default if number in EFFECTS else 0
            found[number] = found.get(number, default) + amount
    return found


def additions(generators: Mapping[int, int]) -> list[tuple[str, float]]:
    """What those of the generators that are a zone's OWN add to its values."""
    return [
        (each.target, each.scale * amount * (ATTENUATION_SHARE if number == Gen.ATTENUATION else 1))
        for number, amount in generators.items()
        if amount and number in OWN and (each := EFFECTS.get(number))
    ]


def values_of(
    amounts: Mapping[int, float], constants: Iterable[tuple[str, float]], moved: frozenset[str]
) -> tuple[dict[str, float], tuple[str, ...]]:
    """A zone's values, and the envelope and LFOs that are left out of them as they do nothing.

    `constants` are added. A value that modulators have `moved` is held in range by the voice.
    """
    values = dict(_USUAL)
    for number, amount in amounts.items():
        if each := EFFECTS.get(number):
            values[each.target] += each.scale * (amount - each.default)
    for name, amount in constants:
        values[name] += amount
    for name, low, high in _LIMITS:
        if not low <= values[name] <= high and name not in moved:
            values[name] = low if values[name] < low else high
    if (fall := -values["amp_env_sustain"]) > 0 and "amp_env_decay_cents" not in moved:
        # The time is that of a whole fall, so a short one to a high sustain would be a click.
        least = SHORTEST_FALL - 1200 * math.log2(min(fall, 1))
        values["amp_env_decay_cents"] = max(values["amp_env_decay_cents"], least)

    def acts(names: tuple[str, ...]) -> bool:
        return any(map(values.get, names)) or not moved.isdisjoint(names)

    if values["cutoff"] < _USUAL["cutoff"] or "cutoff" in moved or acts(FILTERING):
        values["filter"] = LOWPASS
    idle = tuple([source for source, depths in DEPTHS.items() if not acts(depths)])
    for cents, name, base in _BASES:
        if cents in _SKIPPABLE and values[cents] < SHORTEST_FALL and cents not in moved:
            del values[cents]
        else:
            values[name] = base
    values["amp_env_sustain"] += 1
    values["mod_env_sustain"] += 1
    return {name: value for name, value in values.items() if not name.startswith(idle)}, idle
