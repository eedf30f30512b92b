"""Phase and hard sync, against the plain waves in continuous time."""

import numpy as np
import pytest
from measure import RATE, decibels, key, mono, rms, worst_spur
from scipy import signal

from plectra import impulse, line, noise, render, saw, sine, square, stack, triangle

# Each as a function, its value at a phase in turns, and the phases at which it is not smooth.
WAVES = {
    "saw": (saw, lambda x: 2 * ((x + 0.5) % 1) - 1, [0.5]),
    "pulse": (
        lambda f, **more: square(f, 0.3, **more),
        lambda x: 2 * (x % 1 < 0.3) - 0.6,
        [0, 0.3],
    ),
    "triangle": (triangle, lambda x: 1 - 4 * abs((x + 0.25) % 1 - 0.5), [0.25, 0.75]),
}


def series(name, ratio, start, k):
    """The complex amplitudes of a synced wave, by integrating each straight piece exactly."""
    _, shape, edges = WAVES[name]
    cuts = (np.add.outer(np.arange(-30, 30), edges).ravel() - start) / ratio
    cuts = np.unique([0, 1, *cuts[(cuts > 0) & (cuts < 1)]])
    a, b, s = cuts[:-1], cuts[1:], -2j * np.pi * k[:, None]
    low, high = (shape(start + ratio * (a + share * (b - a))) for share in (0.25, 0.75))
    first, last = 1.5 * low - 0.5 * high, 1.5 * high - 0.5 * low
    ends, slope = (np.exp(s * a), np.exp(s * b)), (last - first) / (b - a)
    return 2 * ((last * ends[1] - first * ends[0]) / s - slope * (ends[1] - ends[0]) / s**2).sum(1)


@pytest.mark.parametrize("name", WAVES)
@pytest.mark.parametrize(
    ("sync", "ratio", "phase"),
    [(110, 2.37, 0), (440, 0.4, 1), (1010, 3, 0), (3010, 7.3, -2), (4190, 13.1, 0), (330, -2.6, 5)],
)
def test_synced_harmonics_follow_the_fourier_series(name, sync, ratio, phase):
    y = mono(WAVES[name][0](sync * ratio, phase=phase, sync=sync), 0.2)[4800:]
    k = np.arange(1, int(0.4 * RATE / sync))
    wanted = series(name, ratio, phase / (2 * np.pi), k)
    assert 2 * np.fft.rfft(y)[k * sync // 10] / len(y) == pytest.approx(wanted, abs=3e-5)


@pytest.mark.parametrize("name", WAVES)
@pytest.mark.parametrize("rate", [44100, 96000])
def test_sync_has_no_alias_above_85_db(name, rate):
    syncs, ratios = key(np.arange(33, 109, 5)), np.resize([0.37, 1, 1.5, 2.718, 4.01, 7.3], 16)
    y = render(WAVES[name][0](syncs * ratios, sync=syncs), 0.7, rate=rate).samples
    for each, sync in zip(y[100:].T, syncs, strict=True):
        assert worst_spur(each, np.arange(rate / 2 / sync) * sync, rate) < -85


@pytest.mark.parametrize("name", WAVES)
@pytest.mark.parametrize("moves", ["freq", "sync", "phase"])
def test_a_sweep_is_the_plain_wave_at_a_far_higher_rate(name, moves):
    count, fine = 2400, 1024
    given = {"freq": 2500, "sync": 617.3, "phase": 0}
    given[moves] = {
        "freq": 700 * 2 ** line([(0, 0), (0.05, 2)]),
        "sync": 617.3 * (1 + 0.1 * sine(8)),
        "phase": 2 * sine(20),
    }[moves]
    freq, sync, phase = render(stack(*given.values()), (count + 1) / RATE).samples.T
    n, t = np.arange(count + 1), np.arange(count * fine) / fine
    own, clock = (np.append(0, np.cumsum(f[:-1])) / RATE for f in (freq, sync))
    restart = np.interp(np.floor(np.interp(t, n, clock)), clock, own)
    plain = WAVES[name][1](np.interp(t, n, own + phase / (2 * np.pi)) - restart)
    # All that is below 18 kHz, at twice the rate, where it cannot yet have aliased.
    wanted = signal.resample_poly(plain, 1, fine // 2, window=("kaiser", 12))
    got = np.zeros_like(wanted)
    got[::2] = 2 * mono(WAVES[name][0](given.pop("freq"), **given), count / RATE)
    lowpass = signal.firwin(801, 18000, window=("kaiser", 12), fs=2 * RATE)
    assert decibels(rms(np.convolve(got - wanted, lowpass, "valid")[100:-100]) / rms(plain)) < -70


@pytest.mark.parametrize("name", WAVES)
def test_a_phase_is_a_shift_in_time_and_may_move(name):
    make = WAVES[name][0]
    early = mono(make(100, phase=np.pi / 2), 0.1)
    assert early == pytest.approx(mono(make(100), 0.1025)[120:], abs=1e-9)
    turning = mono(make(100, phase=line([(0, 0), (1, 2 * np.pi)])), 0.1)
    wanted = WAVES[name][1](101 * np.arange(4800) / RATE)
    assert np.median(abs(turning - wanted)) < 0.01


@pytest.mark.parametrize("name", WAVES)
def test_a_sync_of_nothing_leaves_it_free_and_a_trigger_restarts_both(name):
    make, shape, _ = WAVES[name]
    free = mono(make(3.7, sync=0), 1) - shape(3.7 * np.arange(RATE) / RATE)
    assert np.percentile(abs(free), 98) < 1e-9
    again = mono(make(345, sync=123.4, trigger=impulse(10)), 0.3).reshape(3, -1)
    assert again == pytest.approx(np.tile(mono(make(345, sync=123.4), 0.1), (3, 1)), abs=1e-9)


@pytest.mark.parametrize("name", WAVES)
def test_sync_stays_bounded_under_any_modulation(name):
    depths = [30, 3000, 30000, 1e6]
    y = WAVES[name][0](depths * noise(), phase=9 * noise(), sync=depths * noise(4)[::-1])
    assert abs(render(y, 0.05).samples).max() < 3
