from functools import partial

import numpy as np
import pytest
from measure import RATE, amplitudes, farthest, frames, mono

from plectra import (
    Sound,
    additive,
    adsr,
    buzz,
    decay,
    fm_operator,
    impulse,
    line,
    pan,
    ramp,
    render,
    sample,
    saw,
    sine,
    smooth,
    square,
    stack,
    triangle,
    wavetable,
)

T = np.arange(RATE) / RATE


@pytest.mark.parametrize("rate", [8000, 44100])
def test_decay(rate):
    assert mono(decay(0.5), 1, rate) == pytest.approx(1000 ** (-np.arange(rate) / rate / 0.5))


def bent(phase, curve):
    phase = np.clip(phase, 0, 1)
    return np.expm1(curve * phase) / np.expm1(curve) if curve else phase


@pytest.mark.parametrize("curve", [0, -4, 3, 50])
@pytest.mark.parametrize("gate", [0.6, 0.05])
def test_a_curved_adsr_ends_each_stage_on_time_and_releases_from_where_it_is(curve, gate):
    got = mono(adsr(sample(gate > T), 0.1, 0.2, 0.4, 0.25, curve=curve), 1)
    t = T + 1 / RATE
    held = bent(t / 0.1, curve) - 0.6 * bent((t - 0.1) / 0.2, curve)
    released = held[gate > T][-1] * (1 - bent((t - gate) / 0.25, curve))
    assert farthest(got, np.where(gate > T, held, released)) < 1e-8
    assert got[-1] == 0


def test_a_curved_adsr_is_silent_before_its_gate_and_rises_again_from_its_level():
    gate = ((T >= 0.1) & (T < 0.4)) | (T >= 0.5)
    got = mono(adsr(sample(gate), 0.1, 0.1, 0.5, 0.2, curve=0), 1)
    corners = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7], [0, 1, 0.5, 0.5, 0.25, 1, 0.5]
    assert farthest(got, np.interp(T + 1 / RATE, *corners)) < 1e-8


def test_a_line_waits_for_its_trigger_and_starts_again_at_each():
    fired = np.array([4800, 7200, 30000])
    trigger = np.isin(np.arange(RATE), [*fired, 4801])
    since = T - fired[np.maximum(np.searchsorted(fired, np.arange(RATE), "right") - 1, 0)] / RATE
    got = mono(line([(0, 0.2), (0.1, 1), (0.3, -1)], trigger=sample(trigger)), 1)
    assert farthest(got, np.interp(since, [0, 0.1, 0.3], [0.2, 1, -1])) < 1e-9


def test_a_triggered_line_follows_signals_and_has_a_channel_for_each_trigger():
    got = render(line([(0, 0), (0.1, sine(3))], trigger=impulse([2, 4, 5])), 1).samples
    since = np.arange(RATE)[:, None] % [24000, 12000, 9600] / RATE
    assert farthest(got, np.minimum(since / 0.1, 1) * np.sin(6 * np.pi * T)[:, None]) < 1e-6


def test_adsr_has_its_four_stages():
    got = mono(adsr(sample(T < 0.6), 0.1, 0.2, 0.5, 0.25), 1)
    t = T + 1 / RATE
    held = np.where(t <= 0.1, t / 0.1, 0.5 + 0.5 * 1000 ** (-(t - 0.1) / 0.2))
    assert got == pytest.approx(
        np.where(T < 0.6, held, 0.5 * 1000 ** (-(t - 0.6) / 0.25)), abs=1e-7
    )


def test_adsr_goes_on_from_where_it_is_and_ends_at_zero():
    got = mono(adsr(sample((T < 0.05) | ((T > 0.08) & (T < 0.3))), 0.1, 0.2, 0.5, 0.2), 1)
    assert np.abs(np.diff(got)).max() < 1e-3
    assert got.max() == pytest.approx(1)
    assert got[-1] == 0


def test_line_is_numpys_interpolation():
    points = [(0.1, 2), (0.25, -1), (0.25001, 3), (0.7, 3), (0.9, 0.5)]
    assert mono(line(points), 1) == pytest.approx(np.interp(T, *zip(*points, strict=True)))


def test_line_jumps_where_two_points_share_a_time():
    got = mono(line([(0, 0), (0.5, 0), (0.5, 1)]), 1)
    assert np.array_equal(got, T >= 0.5)


def test_smooth_starts_at_its_input_and_settles_in_its_time():
    got = mono(smooth(sample(np.where(T < 0.5, 3.0, 1.0)), 0.1), 1)
    wanted = np.where(T < 0.5, 3, 1 + 2 * 1000 ** (-(T + 1 / RATE - 0.5) / 0.1))
    assert got == pytest.approx(wanted)


def test_sample_plays_an_array_a_sound_and_a_file():
    data = np.random.default_rng(0).uniform(-1, 1, (100, 5)).astype(np.float32)
    Sound(data, RATE).save("five.wav", bits=32)
    for source in data, Sound(data, RATE), "five.wav":
        got = render(sample(source), 150 / RATE).samples
        assert np.array_equal(got, np.pad(data, [(0, 50), (0, 0)]))
    assert not frames(sample([]), 10).any()


def test_a_sound_keeps_its_pitch_and_length_at_another_rate():
    tone = Sound(np.sin(2 * np.pi * 1000 * np.arange(22050) / 22050), 22050)
    played = render(sample(tone))
    assert played.seconds == pytest.approx(1, abs=1e-3)
    assert amplitudes(played.samples[:, 0], 1000) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("position", [-1, -0.3, 0, 1])
def test_pan_has_equal_power(position):
    angle = (position + 1) * np.pi / 4
    assert render(pan(2, position), 0.01).samples[0] == pytest.approx(
        [2 * np.cos(angle), 2 * np.sin(angle)], abs=1e-10
    )


def test_pan_mixes_several_channels_to_a_pair():
    assert render(pan(stack(1, 2, 4), [-1, 1, 1]), 0.01).samples[0] == pytest.approx([1, 6])


def test_an_attack_rises_in_a_line_from_where_the_decay_is():
    got = mono(decay(0.5, trigger=impulse(10), attack=0.01), 0.2)
    fall = 1000 ** (-np.arange(4321) / 24000)
    assert got[:480] == pytest.approx(np.arange(1, 481) / 480)
    assert got[479:4800] == pytest.approx(fall)
    assert got[4800:5280] == pytest.approx(np.linspace(fall[-1], 1, 481)[1:], abs=1e-3)


@pytest.mark.parametrize(
    "oscillator",
    [
        sine,
        saw,
        square,
        triangle,
        buzz,
        ramp,
        fm_operator,
        partial(additive, amplitudes=[1, 0.5]),
        partial(wavetable, cycle=[[0, 1, -1], [1, 0]], position=0.3),
    ],
)
def test_a_trigger_starts_an_oscillator_again(oscillator):
    got = mono(oscillator(123.4, trigger=impulse(10)), 0.3).reshape(3, -1)
    assert farthest(got, np.tile(mono(oscillator(123.4), 0.1), (3, 1))) <= 1e-7


def test_the_values_of_a_line_may_be_signals_and_arrays():
    times, wave = [0.1, 0.3, 0.5, 0.6, 0.7, 0.9], sine(7)
    values = [wave, 2, [1, -1], wave, sine(3), 0.5 * wave]
    seven, three = np.sin(2 * np.pi * np.outer([7, 3], T))
    got = render(line(zip(times, values, strict=True)), 1).samples
    for side, third in zip(got.T, [1, -1], strict=True):
        known = [seven, 2, third, seven, three, 0.5 * seven]
        wanted = sum(np.interp(T, times, row) * x for row, x in zip(np.eye(6), known, strict=True))
        assert farthest(side, wanted) <= 1e-9
