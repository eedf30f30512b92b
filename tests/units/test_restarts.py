"""Recordings that are started again, or whose arguments go wild."""

import numpy as np
import pytest
from measure import RATE, above, farthest, mono

from plectra import (
    PatchError,
    Sound,
    granular,
    impulse,
    noise,
    ramp,
    render,
    sample,
    sampler,
    stack,
    wavetable,
)

T = np.arange(RATE // 2) / RATE
DRUM = 0.8 * np.sin(2 * np.pi * 45 * T) * np.exp(-2 * T)
TONE = 0.5 * np.cos(2 * np.pi * 480 * T)
FADE = 240


def triggers(*frames):
    return sample(np.bincount(frames).astype(float))


@pytest.mark.parametrize("loop", [False, (0, 0.025)])
def test_the_old_sound_fades_under_the_new_one_which_is_whole(loop):
    """The loop's end falls within the fade."""
    got = mono(sample(TONE, loop=loop, trigger=triggers(0, 1125)), 3000 / RATE)
    left = np.linspace(1, 0, FADE + 1)
    wanted = np.append(TONE[:1125], TONE[:1875])
    wanted[1125 : 1126 + FADE] += (3 * left**2 - 2 * left**3) * TONE[1125 : 1126 + FADE]
    assert farthest(got, wanted) < 1e-12


@pytest.mark.parametrize("speed", [1, 0.7, 1.5])
@pytest.mark.parametrize("gaps", [[], [2], [30], [100, 100], [239, 2, 60], [50] * 30, [3] * 200])
def test_no_restart_steps_even_during_a_fade(gaps, speed):
    frames = np.cumsum([0, 1350, *gaps])
    got = mono(sample(DRUM, speed, trigger=triggers(*frames)), 0.1)
    assert abs(np.diff(got)).max() < 0.02
    alone = mono(sample(DRUM, speed), 0.1)
    assert np.array_equal(got[frames[-1] + FADE :], alone[FADE : len(got) - frames[-1]])


def test_a_restart_does_not_click():
    swell = TONE * np.tanh(T / 0.02) ** 3
    got = mono(sample(swell, trigger=triggers(0, 3000, 3100, 4210)), 0.1)
    assert abs(above(got, 6000)).max() < 2e-4


def test_each_channel_fades_by_itself():
    clocks = [triggers(0, 900 + 70 * i, 1000 + 90 * i) for i in range(6)]
    together = render(sample(DRUM, 1.1, trigger=stack(*clocks)), 0.05).samples
    for got, clock in zip(together.T, clocks, strict=True):
        assert farthest(got, mono(sample(DRUM, 1.1, trigger=clock), 0.05)) < 1e-12


@pytest.mark.parametrize("trigger", [impulse(24000), impulse(30000 * ramp(9) ** 8), noise() - 0.8])
def test_rapid_restarts_do_not_pile_up(trigger):
    assert 1 <= abs(mono(sample(np.ones(9000), trigger=trigger), 0.5)).max() < 4


CYCLES = [TONE[:100], TONE[:200]]
UNITS = {
    "sample speed": lambda x: sample(TONE, x),
    "sample speed, restarted": lambda x: sample(TONE, x, trigger=impulse(170)),
    "loop speed": lambda x: sample(Sound(TONE, 44100), x, loop=(0.01, 0.0234)),
    "sample start": lambda x: sample(TONE, start=x, trigger=impulse(170)),
    "loop start": lambda x: sample(TONE, -1.1, start=x, loop=True, trigger=impulse(170)),
    "sample trigger": lambda x: sample(TONE, trigger=x),
    "sampler": lambda x: sampler({60: TONE, 90: TONE})(Played(x)),
    "granular position": lambda x: granular(TONE, x, 0.01, 300),
    "granular size": lambda x: granular(TONE, 0.1, x, 300),
    "granular density": lambda x: granular(TONE, 0.1, 0.01, x),
    "granular semitones": lambda x: granular(TONE, 0.1, 0.01, 300, x),
    "granular spread": lambda x: granular(TONE, 0.1, 0.01, 300, spread=x),
    "wavetable freq": lambda x: wavetable(x, CYCLES, position=0.5),
    "wavetable phase": lambda x: wavetable(300, CYCLES, x),
    "wavetable position": lambda x: wavetable(300, CYCLES, position=x),
}


class Played:
    """A note whose frequency is any signal."""

    key = pitch = 60
    velocity = 1

    def __init__(self, freq):
        self.freq = freq


@pytest.mark.parametrize("name", UNITS)
def test_wild_arguments_give_bounded_sound_or_the_error(name):
    dice = np.random.default_rng(0)
    finite = np.array(
        [[x, 1] for x in (0, 1e-300, 0.01, 1, -1, 63, 500, -1e5, 1e15, 1e300, -1e308)]
    )
    for wild in [], [[0, 0]], [[1, 0]], [[-1, 0]]:  # as fractions: NaN and both infinities
        for hold in 1, 150:
            choices = np.array([*finite, *wild * 3])
            pairs = sample(np.repeat(dice.choice(choices, 4800 // hold), hold, axis=0))
            for x in pairs[0] / pairs[1], pairs[0] / pairs[1] * [1, -1, 0.5, 2, 1]:
                try:
                    assert abs(render(UNITS[name](x), 0.1).samples).max() < 5
                except PatchError as error:
                    assert "blew up" in str(error)
                    assert name.startswith("wavetable")
