import math

import numpy as np
import pytest
from measure import RATE, decibels, rms
from scipy import signal

from plectra import Score, hall, impulse, lowpass, noise, param, ramp, render, reverb, saw, where


def reverberation_time(y, rate):
    """Schroeder's backward integral, from -5 to -35 dB."""
    level = decibels(np.sqrt(np.cumsum(y[::-1] ** 2)[::-1] / np.sum(y**2)))
    chosen = np.flatnonzero((level < -5) & (level > -35))
    return -60 / np.polyfit(chosen / rate, level[chosen], 1)[0]


@pytest.mark.parametrize("rate", [32000, 48000, 96000])
@pytest.mark.parametrize("seconds", [0.7, 2, 6])
@pytest.mark.parametrize("damping", [0, 0.5, 1])
def test_reverb_takes_its_time_and_dulls(seconds, damping, rate):
    patch = reverb(impulse(), seconds, wet=1, damping=damping)
    left, right = render(patch, 1.5 * seconds, rate=rate).samples.T
    audible, middle, high = (
        signal.sosfilt(signal.butter(4, band, "bandpass", fs=rate, output="sos"), left)
        for band in ([20, 15900], [350, 1400], [9000, 11000])
    )
    assert reverberation_time(middle, rate) == pytest.approx(seconds, rel=0.1)
    assert reverberation_time(audible, rate) == pytest.approx(seconds, rel=0.1)
    assert reverberation_time(high, rate) < (1.1 - 0.4 * damping) * seconds
    assert abs(np.corrcoef(left, right)[0, 1]) < 0.1


@pytest.mark.parametrize("room", [reverb, hall])
def test_predelay(room):
    now, later = (render(room(impulse(), wet=1, predelay=t), 1).samples for t in (0, 0.1))
    assert np.allclose(later[4800:], now[:-4800], rtol=1e-6, atol=1e-12)
    assert not later[:4800].any()


@pytest.mark.parametrize("room", [reverb, hall])
def test_wet_is_a_crossfade(room):
    dry, half, wet = (render(room(noise(2), wet=w), 0.5).samples for w in (0, 0.5, 1))
    assert np.array_equal(dry, render(noise(2), 0.5).samples)
    assert np.allclose(half, (dry + wet) / 2, rtol=1e-6, atol=1e-12)
    assert 0.2 < rms(wet) / rms(dry) < 1


def band(y, low, high, rate=RATE):
    return signal.sosfilt(signal.butter(4, [low, high], "bandpass", fs=rate, output="sos"), y)


def echo_density(y, rate):
    """Abel and Huang's: the share of 20 ms that lies beyond its deviation, over that of noise."""
    window = np.hanning(round(0.02 * rate))
    window /= window.sum()
    power = np.lib.stride_tricks.sliding_window_view(y**2, len(window))[:: len(window) // 2]
    return (power > (power @ window)[:, None]) @ window / math.erfc(0.5**0.5)


def roughness(y, rate):
    """The standard deviation of the spectrum, in dB, from 200 Hz to 5 kHz."""
    freqs = np.fft.rfftfreq(len(y), 1 / rate)
    return decibels(np.fft.rfft(y))[(freqs > 200) & (freqs < 5000)].std()


def test_noise_has_the_known_density_and_roughness():
    y = np.random.default_rng(0).normal(size=RATE)
    assert echo_density(y, RATE).mean() == pytest.approx(1, abs=0.02)
    assert roughness(y, RATE) == pytest.approx(5.57, abs=0.2)


@pytest.mark.parametrize("rate", [44100, 48000, 96000])
@pytest.mark.parametrize("seconds", [0.5, 2, 8])
@pytest.mark.parametrize("damping", [0, 0.5])
def test_the_hall_is_dense_smooth_wide_and_on_time(seconds, damping, rate):
    sides = render(hall(impulse(), seconds, 1, damping), seconds, rate=rate).samples.T
    assert abs(np.corrcoef(sides)[0, 1]) < 0.2
    for y in sides:
        assert (
            echo_density(y[round(0.09 * rate) : round(min(seconds / 2, 1) * rate)], rate).min()
            > 0.85
        )
        assert roughness(y[rate // 10 :], rate) < 6.5
        assert reverberation_time(y, rate) == pytest.approx(seconds, rel=0.1)
        assert reverberation_time(band(y, 350, 1400, rate), rate) == pytest.approx(seconds, rel=0.1)


@pytest.mark.parametrize("rate", [44100, 96000])
@pytest.mark.parametrize("damping", [0, 0.5, 1])
def test_damping_shortens_the_halls_highs(damping, rate):
    y = render(hall(impulse(), 4, 1, damping), 4, rate=rate).samples[:, 0]
    high = reverberation_time(band(y, 8500, 9500, rate), rate)
    assert high == pytest.approx(4 / (1 + damping), rel=0.25 if damping else 0.05)


@pytest.mark.parametrize("seconds", [0.3, 2, 6])
@pytest.mark.parametrize("channels", [1, 2])
def test_the_hall_is_as_loud_as_reverb(seconds, channels):
    x = lowpass(noise(channels), 4000)
    ours, theirs = (rms(render(room(x, seconds, 1), 3).samples) for room in (hall, reverb))
    assert abs(decibels(ours / theirs)) < 1


def test_each_side_of_the_hall_may_have_its_own_time():
    sides = render(hall(impulse(), [0.5, 1.5], 1, 0), 2).samples.T
    assert [reverberation_time(y, RATE) for y in sides] == pytest.approx([0.5, 1.5], rel=0.1)


def test_a_render_waits_for_the_halls_tail():
    y = render(hall(impulse(), 1, 0.3, predelay=0.6)).samples
    assert 1.4 < len(y) / RATE < 3 and np.abs(y[-100:]).max() < 1e-4


@pytest.mark.parametrize("switch", [ramp(1) < 0.5, ramp(13) < 0.5, noise() > 0])
def test_no_change_of_time_makes_the_hall_burst(switch):
    y = render(hall(noise(), where(switch, 0.01, 100), 1, switch), 2).samples
    assert 0 < rms(y) < 1 and np.abs(y).max() < 4


@pytest.mark.parametrize("room", [hall, reverb])
@pytest.mark.parametrize("smooth", [0, 0.02])
def test_a_time_that_is_turned_down_to_nothing_and_up_again(room, smooth):
    patch = room(0.5 * saw(110), param("time", 2, 0, 10, smooth=smooth), wet=1)
    score = Score().set(0.2, "time", 0).set(0.5, "time", 10).set(0.7, "time", 0)
    at_rest = abs(render(patch, 1).samples).max()
    assert abs(render(patch, 1, score=score).samples).max() < 3 * at_rest


@pytest.mark.parametrize("room", [hall, reverb])
def test_a_time_that_falls_from_endless_lets_out_no_burst(room):
    patch = room(noise(), param("time", 1e6, 0, 1e6), wet=1, damping=0)
    y = render(patch, 61, rate=8000, score=Score().set(60, "time", 0.3)).samples
    assert abs(y).max() < 3
