"""Frequency responses of coefficients and of effects that ring for ever, against SciPy."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import signal

import plectra as p
from plectra import PatchError, analysis
from plectra.analysis import frequency_response, responses

pytestmark = pytest.mark.filterwarnings("error")
RATE = 48000
FREQS = np.array([3.0, 101, 997, 7001, 23003])


@pytest.fixture(autouse=True)
def less_patience(monkeypatch):
    monkeypatch.setattr(responses, "LONGEST", 8)


def lag(samples, gain=1.0):
    return np.append(np.zeros(samples), gain)


def loop_of(*weights):
    """The denominator of y = x + the sum of these filters of y."""
    a = np.zeros(max(map(len, weights)))
    for each in weights:
        a[: len(each)] -= each
    return np.append(1, a[1:])


def assert_is_scipys(found, b, a, rate=RATE):
    wanted = signal.freqz(b, a, found.freqs, fs=rate)[1]
    delay = signal.group_delay((b, a), found.freqs, fs=rate)[1]
    assert found.values == pytest.approx(wanted, rel=1e-6)
    assert np.exp(1j * found.phase) == pytest.approx(wanted / abs(wanted), abs=1e-6)
    assert found.group_delay * rate == pytest.approx(delay, rel=1e-5, abs=1e-5)


def integrator(x):
    return p.feedback(lambda y: x + y)


def resonator(x):
    return p.feedback(lambda y: x + 1.9 * y - p.fir(y, [0, 1]))


def plucked(x):
    """The Primer's string with R = 1 (ch. 6, Problem 3)."""
    return p.feedback(lambda y: x + p.fir(p.delay(y, 31 / RATE), [0.5, 0.5]))


@pytest.mark.parametrize(
    ("effect", "b", "a"),
    [
        (integrator, [1], [1, -1]),
        (lambda x: integrator(integrator(p.probe(x, "x"))), [1], [1, -2, 1]),
        (lambda x: p.feedback(lambda y: x - y) - 0.5 * x, [0.5, -0.5], [1, 1]),
        (lambda x: p.feedback(lambda y: x + 0.999999 * y), [1], [1, -0.999999]),
        (resonator, [1], [1, -1.9, 1]),
        (plucked, [1], loop_of(lag(32, 0.5), lag(33, 0.5))),
        (lambda x: p.comb(x, 10 / RATE, 1), [1], loop_of(lag(10))),
        (lambda x: p.comb(x, 4801 / RATE, -1), [1], loop_of(lag(4801, -1))),
        (lambda x: p.comb(x, 60001 / RATE, 1), [1], loop_of(lag(60001))),
        (
            lambda x: integrator(p.delay(x, 3.5 / RATE)),
            np.array([0, 0, -1, 9, 9, -1]) / 16,
            [1, -1],
        ),
        (lambda x: x + 0.5 * p.delay(x, 60001 / RATE), loop_of(lag(60001, -0.5)), [1]),
    ],
)
def test_an_effect_that_rings_for_ever_or_answers_late(effect, b, a):
    assert_is_scipys(frequency_response(effect, FREQS), b, a)


@pytest.mark.parametrize("rate", [1, 8000])
@pytest.mark.parametrize(
    ("b", "a"),
    [signal.ellip(4, 1, 40, 0.3), ([2], [2, -2]), ([0, 0, 1], [1, -1.9, 1]), ([1, 2], [1, -1.5])],
)
def test_coefficients(b, a, rate):
    freqs = FREQS / RATE * rate
    assert_is_scipys(frequency_response((b, a), freqs, rate=rate), b, a, rate)
    for taps in b, tuple(b), np.array(b), (b, 1):
        assert_is_scipys(frequency_response(taps, freqs, rate=rate), b, [1], rate)
    wanted = signal.lfilter(b, a, np.eye(40)[0])
    found = analysis.impulse_response((b, a), 40 / rate, rate=rate)
    assert (found.samples[:, 0], found.rate) == (pytest.approx(wanted), rate)


def test_with_a_rate_of_one_a_function_counts_in_samples():
    found = frequency_response(lambda x: p.comb(x, 8, 0.9), FREQS / RATE, rate=1)
    assert_is_scipys(found, [1], loop_of(lag(8, 0.9)), 1)
    found = frequency_response(lambda x: p.butterworth(x, 0.1, 3), FREQS / RATE, rate=1)
    assert_is_scipys(found, *signal.butter(3, 0.1, fs=1), 1)
    with pytest.raises(PatchError, match=r"below 0\.5 Hz at a rate of 1"):
        frequency_response(lambda x: p.reson(x, 440, 20), rate=1)


@pytest.mark.parametrize("effect", [integrator, ([1], [1, -1])])
def test_at_a_pole_the_gain_is_infinite_and_the_rest_is_unharmed(effect):
    found = frequency_response(effect)
    angles = 2 * np.pi * found.freqs[1:] / RATE
    assert found.db[0] == frequency_response(effect, [0]).magnitude[0] == np.inf
    assert found.magnitude[1:] == pytest.approx(0.5 / np.sin(angles / 2))
    assert found.phase[1:] == pytest.approx((angles - np.pi) / 2)
    assert found.group_delay[1:] == pytest.approx(-0.5 / RATE)
    assert np.isfinite(analysis.plot_response(effect, ax=Figure().add_subplot()).get_ylim()).all()


def test_the_poles_and_zeros_of_coefficients():
    poles, zeros = analysis.poles_and_zeros(([1, 0, -0.25], [2, -2]))
    assert (poles, sorted(zeros.real)) == (pytest.approx([1]), pytest.approx([-0.5, 0.5]))


def test_what_rings_for_ever_and_is_not_linear_gives_a_warning():
    with pytest.warns(UserWarning, match="has not died away"):
        frequency_response(lambda x: p.soft_clip(integrator(x)), [100], rate=1000)


@pytest.mark.parametrize(
    ("effect", "message"),
    [(([1], [0, 1]), r"a\[0\]"), (np.ones((2, 6)), "sos"), ("lowpass", "taps"), ([], "shape")],
)
def test_what_is_no_effect_is_named(effect, message):
    with pytest.raises((PatchError, TypeError), match=message):
        frequency_response(effect)


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_the_scale_of_a_plots_frequencies(scale):
    spectrum, response = Figure().subplots(2)
    analysis.plot_spectrum(p.render(p.sine(9000), 0.5), scale=scale, ax=spectrum)
    analysis.plot_response([1, 1], rate=1, scale=scale, ax=response)
    assert spectrum.get_xscale() == response.get_xscale() == scale
    assert (spectrum.get_xlim()[1], response.get_xlim()[1]) == (24000, 0.5)
    assert (response.get_xlim()[0] == 0) == (scale == "linear")
    freqs, db = spectrum.lines[0].get_data()
    assert (freqs[db.argmax()], db.max()) == pytest.approx((9000, 0), rel=0.005, abs=0.01)
    with pytest.raises(PatchError, match="scale must be"):
        analysis.plot_response([1], scale="mel")
