import numpy as np
import pytest
from measure import RATE, amplitudes, decibels, farthest, frames, mono, rms, worst_spur
from scipy import signal

from plectra import (
    audio_in,
    butterworth,
    chebyshev,
    db_to_gain,
    follower,
    gain_to_db,
    hz_to_midi,
    impulse,
    latency,
    limiter,
    midi_to_hz,
    mu_compress,
    mu_expand,
    noise,
    quantize,
    render,
    sample,
    sine,
    soft_clip,
    square,
    stack,
)
from plectra.units.dynamics import _true_peak

X = np.linspace(-1, 1, 1001)


def test_sixteen_bits_give_the_books_ratio():
    tone = 0.999 * sine(997.123)
    assert round(-decibels(rms(mono(quantize(tone, 16) - tone, 10))), 1) == 101.1
    assert list(np.unique(mono(quantize(2 * tone, 2), 1))) == [-1, -0.5, 0, 0.5]


def test_dither_turns_distortion_into_noise():
    tone = 0.01 * sine(1000)
    plain, dithered = (mono(quantize(tone, 8, dither=on) - tone, 10) for on in (False, True))
    assert amplitudes(dithered, [3000, 5000]).max() < 0.1 * amplitudes(plain, [3000, 5000]).max()
    assert rms(dithered) == pytest.approx(0.5 / 128, rel=0.02)


def test_mu_law_and_the_soft_clipper():
    wanted = np.sign(X) * np.log(1 + 255 * abs(X)) / np.log(256)
    assert frames(mu_compress(sample(X)), len(X)) == pytest.approx(wanted, abs=1e-14)
    assert frames(mu_expand(sample(wanted)), len(X)) == pytest.approx(X, abs=1e-14)
    assert frames(soft_clip(sample(30 * X)), len(X)) == pytest.approx(np.tanh(30 * X), abs=1e-15)


def test_chebyshev_gives_exactly_the_harmonics_asked_for():
    wanted = [0.5, 0.25, 0, 0.1, 0, 0, 0.3]
    samples = mono(chebyshev(sine(500), wanted), 1)
    assert amplitudes(samples, 500 * np.arange(1, 8)) == pytest.approx(wanted, abs=1e-9)
    assert worst_spur(samples, 500 * np.array([1, 2, 4, 7])) < -170


def test_conversions_of_numbers_arrays_and_signals():
    pairs = [
        (midi_to_hz, hz_to_midi, [57, 60], [220, 261.6255653006]),
        (db_to_gain, gain_to_db, [-20, 6], [0.1, 1.99526231497]),
    ]
    for forth, back, a, b in pairs:
        assert [forth(a[0]), *forth(a), *frames(forth(sample(a)), 2)] == pytest.approx(
            [b[0], *b, *b]
        )
        assert [back(b[0]), *back(b), *frames(back(sample(b)), 2)] == pytest.approx([a[0], *a, *a])
    assert frames(gain_to_db(sine(0)), 1) == pytest.approx(-300)


def test_a_follower_rises_and_falls_in_its_times():
    n = np.arange(1, RATE // 2 + 1)
    got = mono(follower(sample(-np.ones(RATE // 2)), 0.01, 0.3), 1)
    assert got == pytest.approx(np.r_[1 - 1000 ** (-n / 480), 1000 ** (-n / 14400)])


@pytest.mark.parametrize("ceiling", [0.1, 1])
@pytest.mark.parametrize(
    "loud", [50 * noise(2), 1000 * impulse(7), 3 * sine(31), noise() ** 3 / 0.2]
)
def test_the_limiter_never_passes_its_ceiling_and_does_not_clip(loud, ceiling):
    """A quiet constant beside the sound shows the gain, which must be all that is done."""
    before = render(stack(loud, 1e-3), 2).samples
    after = render(limiter(stack(loud, 1e-3), ceiling), 2).samples
    assert 0.9 * ceiling < np.abs(after).max() <= ceiling
    gain = after[144:, -1:] / 1e-3
    assert farthest(after[144:], gain * before[:-144]) <= 1e-9
    assert np.abs(np.diff(gain, axis=0)).max() <= 1 / 144


def test_the_limiter_leaves_a_quiet_sound_alone_and_recovers():
    sound = 0.5 * noise() + 10 * impulse()
    assert np.array_equal(mono(limiter(sound), 2)[RATE + 144 :], mono(sound, 2)[RATE:-144])


@pytest.mark.parametrize("share", [0.3, 0.999])
def test_no_true_peak_above_the_ceiling_is_passed_over(share):
    """The sounds rise far between their samples, the first with the least second differences."""
    t = np.arange(-200, 200)
    signs = np.sign(np.sinc(t - 0.5))
    bent = np.cumsum(np.cumsum(-signs * (abs(t - 0.5) < 24)))
    lines = [bent - np.linspace(0, bent[-1], len(t)), signs, np.cos(np.pi / 2 * (t - 0.5))]
    for x in [*lines, np.random.default_rng(0).normal(size=len(t)), np.cos(0.1 * t)]:
        lags = np.arange(48) - 24 + np.arange(1, 5)[:, None] / 4
        taps = np.sinc(lags) * np.i0(5 * np.sqrt(np.maximum(1 - (lags / 24) ** 2, 0))) / np.i0(5)
        points = np.r_[0, 0, np.ravel([signal.lfilter(each, 1, x) for each in taps], "F")]
        bounds = np.abs(1.25 * points[1:-1] - 0.125 * (points[:-2] + points[2:]))
        wanted = np.maximum(bounds.reshape(-1, 4).max(axis=1), np.abs(points[1:-1:4]))
        ceiling = share * wanted.max()
        found, is_over = frames(_true_peak(sample(x), stack(ceiling)), len(t)), wanted > ceiling
        assert found[is_over] == pytest.approx(wanted[is_over], rel=1e-9)


@pytest.mark.parametrize("lookahead", [0, 0.002])
@pytest.mark.parametrize("true_peak", [False, True])
def test_the_limiter_is_as_late_as_it_declares(lookahead, true_peak):
    def effect(x):
        return limiter(x, lookahead=lookahead, true_peak=true_peak)

    assert mono(effect(0.1 * impulse()), 0.01).argmax() == latency(effect(audio_in()))


def test_a_true_peak_limiter_holds_the_waveform_between_the_samples():
    x = stack(3 * sine(12000, np.pi / 4), 4 * butterworth(noise(), 16000, 12), 2 * square(997))
    for each in x:
        y = mono(limiter(each, 0.89, true_peak=True), 1)
        assert (
            0.85 < np.abs(signal.resample_poly(y, 16, 1, window=("kaiser", 9))[:-999]).max() < 0.895
        )
    quiet = mono(limiter(0.5 * impulse(), true_peak=True), 0.01)
    assert (quiet.argmax(), quiet.max()) == (144 + 24, 0.5)
