import numpy as np
import pytest
from measure import RATE, amplitudes, decibels, key, mono, response, rms, worst_spur
from scipy import signal, special

from plectra import (
    Sound,
    additive,
    decay,
    fm_operator,
    impulse,
    line,
    pink_noise,
    pluck,
    render,
    sample,
    sample_hold,
    saw,
    sine,
    square,
    steps,
    triangle,
    wavetable,
)

CYCLE = np.random.default_rng(4).uniform(-1, 1, 600)
# Each as a function, and the complex amplitude of its harmonic k.
SERIES = {
    "saw": (saw, lambda k: 2j * (-1.0) ** k / (np.pi * k)),
    "square": (square, lambda k: -4j * (k % 2) / (np.pi * k)),
    "pulse": (
        lambda f: square(f, 0.2),
        lambda k: 2 * (1 - np.exp(-0.4j * np.pi * k)) / (1j * np.pi * k),
    ),
    "triangle": (triangle, lambda k: -8j * np.sin(np.pi * k / 2) / (np.pi * k) ** 2),
    "table": (lambda f: wavetable(f, CYCLE), lambda k: np.fft.fft(CYCLE)[k] / 300),
}


@pytest.mark.parametrize("name", SERIES)
@pytest.mark.parametrize("freq", [70, 441, 3001, 15000])
def test_harmonics_follow_the_fourier_series(name, freq):
    make, series = SERIES[name]
    spectrum = 2 * np.fft.rfft(mono(make(freq), 1)) / RATE
    k = np.arange(1, int(0.8 * RATE / 2 / freq) + 1)
    assert spectrum[k * freq] == pytest.approx(series(k), abs=1e-5)
    assert abs(spectrum[0]) < 1e-5


@pytest.mark.parametrize("name", SERIES)
@pytest.mark.parametrize("rate", [44100, 96000])
def test_no_alias_is_above_90_db_on_any_key(name, rate):
    freqs = key(np.arange(21, 109))
    samples = render(SERIES[name][0](freqs), 1.5, rate=rate).samples
    for y, freq in zip(samples.T, freqs, strict=True):
        assert worst_spur(y, np.arange(1, rate / 2 / freq) * freq, rate) < -90


@pytest.mark.parametrize("name", SERIES)
def test_a_glide_has_no_dc_and_no_pops(name):
    samples = mono(SERIES[name][0](line([(0, 8000), (1, 2000)])), 1)
    spectrum = np.abs(np.fft.rfft(samples * np.hanning(RATE)))
    assert spectrum[:1500].max() < 2e-4 * spectrum.max()


def test_additive_has_its_partials_and_drops_those_that_would_alias():
    samples = mono(additive(7000, [0.5, 0.25, 0.125, 1]), 1)
    assert amplitudes(samples, [7000, 14000, 21000, 20000]) == pytest.approx(
        [0.5, 0.25, 0.125, 0], abs=1e-8
    )
    both = render(additive([100, 200], [1, 0.5], ratios=[1, 2.7]), 1).samples
    assert amplitudes(both[:, 1], [200, 540]) == pytest.approx([1, 0.5])


@pytest.mark.parametrize("index", [0.5, 2.4048, 8])
def test_fm_sidebands_are_bessel_functions(index):
    n = np.arange(-14, 15)
    samples = mono(fm_operator(5000, index * fm_operator(130)), 1)
    got = np.array([2j * response(samples, f)[0] / RATE for f in 5000 + 130 * n])
    assert got == pytest.approx(special.jv(n, index), abs=1e-6)


def test_fm_feedback_gives_the_series_of_keplers_equation():
    n = np.arange(1, 8)
    got = amplitudes(mono(fm_operator(20, feedback=0.7), 2), 20 * n)
    assert got == pytest.approx(2 * special.jv(n, 0.7 * n) / (0.7 * n), rel=2e-3)


@pytest.mark.parametrize("rate", [44100, 96000])
def test_pink_noise_has_the_same_power_in_each_octave(rate):
    samples = mono(pink_noise(), 60, rate)
    freqs, power = signal.welch(samples, rate, nperseg=16384)
    octaves = [power[(freqs >= f) & (freqs < 2 * f)].sum() for f in 60 * 2 ** np.arange(8)]
    assert np.ptp(decibels(np.sqrt(octaves))) < 1
    assert rms(samples) == pytest.approx(0.2, rel=0.15)


def test_a_sample_at_other_speeds_looped_and_retriggered():
    data, n = np.arange(1.0, 11), np.arange(40)

    def played(**options):
        return mono(sample(data, **options), 40 / RATE)

    assert np.array_equal(played(speed=-1), np.maximum(10 - n, 0))
    assert np.array_equal(played(loop=True), 1 + n % 10)
    assert np.array_equal(played(trigger=impulse(RATE / 16)), np.where(n % 16 < 10, 1 + n % 16, 0))
    assert played(speed=0.25)[:40:4] == pytest.approx(data, abs=1e-12)
    for speed in 0.25, 2:  # a straight line is band-limited away from its ends
        got = mono(sample(np.arange(4000.0), speed), 1000 / RATE)[400:]
        assert got == pytest.approx(speed * np.arange(400, 1000), abs=1e-3)
    assert render(sample(np.r_[np.zeros(3 * RATE), 1], 0.5)).seconds == pytest.approx(6, abs=0.01)


def test_triggers():
    n, clock = np.arange(RATE), sample(np.arange(RATE) % 9600 >= 4800)
    wanted = np.where(n < 4800, 0, 1000 ** (-((n - 4800) % 9600) / 4800))
    assert mono(decay(0.1, trigger=clock), 1) == pytest.approx(wanted)
    assert np.array_equal(
        mono(steps([5, 7, 2], impulse(10)), 1), np.array([5, 7, 2])[n // 4800 % 3]
    )
    held = np.sin(2 * np.pi * 3 * (n // 4800) / 10)
    assert mono(sample_hold(sine(3), impulse(10)), 1) == pytest.approx(held, abs=1e-9)
    peaks = np.abs(mono(pluck(440, 0.05, trigger=clock), 1)).reshape(10, -1).max(axis=1)
    assert peaks[0] == 0
    assert peaks[::2].max() < 1e-4
    assert peaks[1::2].min() > 0.5


CYCLES = [CYCLE, np.linspace(-1, 1, 2048), np.sin(np.arange(7) * 2 * np.pi / 7)]


@pytest.mark.parametrize(
    ("position", "shares"), [(0, [1, 0, 0]), (0.3, [0.4, 0.6, 0]), (1, [0, 0, 1])]
)
def test_a_position_fades_from_each_cycle_to_the_next(position, shares):
    k = np.arange(1, 44)
    spectra = [np.pad(2 * np.fft.rfft(each) / len(each), (0, 44))[k] for each in CYCLES]
    got = 2 * np.fft.rfft(mono(wavetable(440, CYCLES, position=position), 0.1))[44 * k] / 4800
    assert got == pytest.approx(np.dot(shares, spectra), abs=1e-5)


def test_a_moving_position_is_held_within_the_cycles_however_they_are_given():
    t, turns = np.arange(4800) / RATE, np.arange(64) * 2 * np.pi / 64
    rows = np.sin(np.outer([1, 2, 3], turns))
    shares = 1 - np.minimum(abs(np.clip(40 * t - 1, 0, 2) - np.arange(3)[:, None]), 1)
    wanted = (shares * np.sin(2 * np.pi * 100 * np.outer([1, 2, 3], t))).sum(axis=0)
    for cycles in rows, rows.tolist(), [Sound(each, 8000) for each in rows]:
        moving = wavetable(100, cycles, position=line([(0, -0.5), (0.1, 1.5)]))
        assert mono(moving, 0.1) == pytest.approx(wanted, abs=1e-6)
    for one in rows[:1], rows[:1].T, Sound(rows[0], 8000):
        got = mono(wavetable(100, one, position=0.7), 0.1)
        assert got == pytest.approx(np.sin(2 * np.pi * 100 * t), abs=1e-6)


def test_many_cycles_have_no_alias_above_90_db():
    freqs = key(np.arange(24, 109, 7))
    for position in 0.25, 0.5:
        samples = render(wavetable(freqs, CYCLES, position=position), 1.2).samples
        for y, freq in zip(samples.T, freqs, strict=True):
            assert worst_spur(y, np.arange(1, RATE / 2 / freq) * freq) < -90
