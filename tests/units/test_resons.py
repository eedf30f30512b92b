import numpy as np
import pytest
from measure import RATE, farthest, impulse_response, mono, response
from scipy import optimize, signal

from plectra import noise, reson, reson_r, reson_z, sine, where


def test_the_books_pole_radius():
    """Ch. 5: a bandwidth of 20 Hz at 44.1 kHz. The radius is fitted to the impulse response."""
    y = impulse_response(lambda x: reson(x, 440, 20), 1000, 44100)
    (_, a2), *_ = np.linalg.lstsq(np.stack([y[1:-1], y[:-2]], axis=1), y[2:])
    assert round(np.sqrt(-a2), 5) == 0.99858


@pytest.mark.parametrize("unit", [reson, reson_z, reson_r])
@pytest.mark.parametrize(("freq", "bandwidth"), [(20, 300), (440, 20), (9000, 2000), (23000, 50)])
def test_resons_are_the_books_filters(unit, freq, bandwidth):
    r, psi = np.exp(-np.pi * bandwidth / RATE), 2 * np.pi * freq / RATE
    if unit is reson:
        cos = 2 * r / (1 + r * r) * np.cos(psi)
        zeros = [(1 - r * r) * np.sqrt(1 - cos * cos)]
    elif unit is reson_z:
        cos, zeros = (1 + r * r) / (2 * r) * np.cos(psi), np.array([1, 0, -1]) * (1 - r * r) / 2
    else:
        cos, zeros = np.cos(psi), np.array([1, 0, -r]) * (1 - r)
    wanted = signal.lfilter(zeros, [1, -2 * r * cos, r * r], mono(noise(), 0.2))
    assert farthest(mono(unit(noise(), freq, bandwidth), 0.2), wanted) <= 1e-8


@pytest.mark.parametrize("unit", [reson, reson_z, reson_r])
@pytest.mark.parametrize("freq", [60, 250, 1000, 5000, 15000])
@pytest.mark.parametrize("q", [10, 50])
def test_peak_gain_and_width(unit, freq, q):
    width = freq / q
    y = impulse_response(lambda x: unit(x, freq, width), round(5 * RATE / width))

    def gain(f):
        return abs(response(y, f)[0])

    bounds = freq - width, freq + width
    peak = optimize.minimize_scalar(lambda f: -gain(f), bounds=bounds).x
    low, high = (optimize.brentq(lambda f: gain(f) - 0.5**0.5, peak, end) for end in bounds)
    assert peak == pytest.approx(freq, rel=1e-2 if unit is reson_r else 1e-5)
    assert gain(freq) == pytest.approx(1, rel=1e-5)
    assert high - low == pytest.approx(width, rel=0.01)


@pytest.mark.parametrize("unit", [reson, reson_z, reson_r])
@pytest.mark.parametrize("speed", [3, 440, 2000, 11025])
def test_bounded_under_audio_rate_sweeps(unit, speed):
    smooth_sweep = unit(noise() + sine(1000), 1000 + 990 * sine(speed), 1)
    jumps = unit(sine(1000), where(sine(speed) > 0, 1000, 30000), where(sine(3) > 0, 0.1, 9000))
    # reson's state cannot pass twice its input, which is at most 2. The lattices cannot gain
    # energy from a sweep, but can keep it longer than their bandwidth says.
    for patch in smooth_sweep, jumps:
        assert np.abs(mono(patch, 20)).max() < (4 if unit is reson else 10)
