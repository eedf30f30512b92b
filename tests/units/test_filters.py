import numpy as np
import pytest
from measure import RATE, frames, mono
from scipy import signal

import plectra
from plectra import (
    PatchError,
    bandpass,
    butterworth,
    dc_block,
    fir,
    highpass,
    line,
    lowpass,
    noise,
    notch,
    one_pole,
    peaking,
    render,
    sample,
    sine,
    sos,
    where,
)

X = np.random.default_rng(5).uniform(-1, 1, 20000)
SOURCE = sample(X)


def equal(patch, wanted):
    return np.abs(frames(patch, len(X)) - wanted).max() < 1e-7


@pytest.mark.parametrize("count", [1, 2, 8, 9, 33, 64, 257, 3000])
def test_fir_is_lfilter(count):
    taps = np.random.default_rng(count).uniform(-1, 1, count)
    wanted = signal.lfilter(taps, 1, X)
    assert np.abs(frames(fir(SOURCE, taps), len(X)) - wanted).max() < 1e-11
    wide = render(fir(SOURCE * np.arange(11), taps), len(X) / RATE).samples
    assert np.abs(wide - np.outer(wanted, np.arange(11))).max() < 1e-10


@pytest.mark.parametrize("kind", ["lowpass", "highpass"])
@pytest.mark.parametrize("cutoff", [20, 1000, 23000])
@pytest.mark.parametrize("order", [1, 2, 3, 4, 7, 12])
def test_butterworth_is_scipys(order, cutoff, kind):
    wanted = signal.sosfilt(signal.butter(order, cutoff, kind, fs=RATE, output="sos"), X)
    assert equal(butterworth(SOURCE, cutoff, order, kind), wanted)
    assert order > 1 or equal(one_pole(SOURCE, cutoff, kind), wanted)


def test_dc_block():
    assert equal(dc_block(SOURCE), signal.lfilter(*signal.butter(1, 10, "highpass", fs=RATE), X))
    assert abs(mono(dc_block(1), 1)[-1]) < 1e-9


def analog(name, q, gain):
    """The usual prototypes in s, with their frequency at 1."""
    a = gain**0.5
    return {
        "lowpass": ([1], [1, 1 / q, 1]),
        "highpass": ([1, 0, 0], [1, 1 / q, 1]),
        "bandpass": ([1 / q, 0], [1, 1 / q, 1]),
        "notch": ([1, 0, 1], [1, 1 / q, 1]),
        "peaking": ([1, a / q, 1], [1, 1 / (a * q), 1]),
        "low_shelf": ([a, a**1.5 / q, a * a], [a, a**0.5 / q, 1]),
        "high_shelf": ([a * a, a**1.5 / q, a], [1, a**0.5 / q, a]),
    }[name]


SHAPES = ["lowpass", "highpass", "bandpass", "notch", "peaking", "low_shelf", "high_shelf"]


def shaped(name, x, freq, q, gain):
    return getattr(plectra, name)(x, freq, *[gain] * (name in SHAPES[4:]), q)


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize(("freq", "q", "gain"), [(20, 0.5, 4), (1000, 12, 0.1), (19000, 2, 2)])
def test_two_pole_filters_are_bilinear_transforms(name, freq, q, gain):
    digital = signal.bilinear(*analog(name, q, gain), fs=0.5 / np.tan(np.pi * freq / RATE))
    assert equal(shaped(name, SOURCE, freq, q, gain), signal.lfilter(*digital, X))


@pytest.mark.parametrize("name", [*SHAPES, "butterworth"])
@pytest.mark.parametrize("speed", [5, 900, 12000])
def test_stable_under_sweeps(name, speed):
    for freq in 10000 + 9990 * sine(speed), where(sine(speed, 1) > 0, 20, 20000):
        swept = (
            butterworth(noise(), freq, 5)
            if name == "butterworth"
            else shaped(name, noise(), freq, 4, 2)
        )
        assert np.abs(mono(swept, 5)).max() < 50


def test_sos_is_sosfilt():
    sections = signal.ellip(9, 0.5, 80, [20, 900], "bandpass", fs=RATE, output="sos")
    assert equal(sos(SOURCE, 3 * sections), signal.sosfilt(sections, X))


@pytest.mark.parametrize("poles", [[1, -1.1, 0], [1, 0, 1], [1, -2, 1], [1, 2.5, 0.9]])
def test_unstable_sections_are_refused(poles):
    with pytest.raises(PatchError, match="sos: section 1 is unstable"):
        sos(SOURCE, [[1, 0, 0, 1, 0, 0], [1, 0, 0, *poles]])


def test_a_cutoff_past_nyquist_is_named():
    with pytest.raises(PatchError, match=r"lowpass .*: cutoff must be below 24000 Hz"):
        render(plectra.lowpass(SOURCE, 25000), 0.1)


@pytest.mark.parametrize("top", [23000, 23990, 1e5])
@pytest.mark.parametrize("kind", [one_pole, lowpass, highpass, bandpass, notch, butterworth])
def test_a_cutoff_that_falls_from_nyquist_lets_out_no_burst(kind, top):
    cutoff = sample(np.repeat([top, 100] * 10, 1000))
    assert abs(frames(kind(SOURCE, cutoff), len(X))).max() < 8


@pytest.mark.parametrize("cutoff", [21000, 23000, 23990])
def test_a_cutoff_near_nyquist_has_its_response(cutoff):
    for order, kind in (1, one_pole), (2, lowpass):
        b, a = signal.butter(order, cutoff, fs=RATE)
        assert equal(kind(SOURCE, cutoff), signal.lfilter(b, a, X))


@pytest.mark.parametrize("kind", [bandpass, notch, lambda x, freq, q: peaking(x, freq, 0.5, q)])
def test_a_q_that_falls_lets_out_no_burst(kind):
    q = line([(0, 300), (1, 300), (1.001, 0.5)])
    y = mono(kind(sine(500), 500, q), 1.5)
    assert abs(y).max() < 5
    assert y[-4800:] == pytest.approx(mono(kind(sine(500), 500, 0.5), 1.5)[-4800:], abs=1e-9)
