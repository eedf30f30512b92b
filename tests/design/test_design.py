import numpy as np
import pytest
from scipy import signal

from plectra import PatchError
from plectra.design import Band, feedback_filter, meteor


def amplitude(taps, freqs):
    return np.cos(2 * np.pi * np.outer(freqs, np.arange(len(taps)) - (len(taps) - 1) / 2)) @ taps


def margin(design):
    """On a grid far finer than the design's own."""
    least = np.inf
    for band in design.bands:
        freqs = np.linspace(band.low, band.high, 20011)
        (low, high), got = band._limits(freqs), amplitude(design.taps, freqs / design.rate)
        least = min(least, (got - low).min(), (high - got).min())
    return least


def notch(*more):
    thirds = [(0, 1 / 6, 1), (1 / 6, 1 / 4, (1, 0)), (1 / 4, 1 / 3, (0, 1)), (1 / 3, 0.5, 1)]
    return [*(Band(*each, 0.01) for each in thirds), *more]


@pytest.mark.parametrize(
    ("bands", "length"),
    [
        ([Band(0, 0.23, 1, 0.05), Band(0.27, 0.5, 0, 0.05)], 31),
        ([Band(0, 0.23, 1, 0.001), Band(0.27, 0.5, 0, 0.001)], 83),
        ([Band(0, 0.2, 1, 0.01), Band(0.22, 0.32, 0, 0.01), Band(0.36, 0.5, 1, 0.01)], 99),
        (notch(), 109),
        (notch(Band(0, 1 / 12, 1, 0.01, curve="concave")), 111),
    ],
)
def test_the_books_lengths(bands, length):
    design = meteor(bands, rate=1)
    assert len(design.taps) == length
    assert margin(design) >= 0
    if bands[-1].curve:
        assert np.diff(amplitude(design.taps, np.linspace(0, 1 / 12, 200)), 2).max() < 1e-7


def test_the_books_window_is_dolphs():
    design = meteor([Band(0, 0, 1, 0), Band(0.04, 0.5, 0, 0.001)], 1, length=64, push=(1, "low"))
    assert design.bands[1].low == pytest.approx(0.03831, abs=1e-5)
    dolph = signal.windows.chebwin(64, 60)
    assert design.taps == pytest.approx(dolph / dolph.sum(), abs=1e-6)


@pytest.mark.parametrize("length", [40, 41])
def test_the_greatest_margin_is_remezs(length):
    design = meteor([Band(0, 8000, 1, 0.1), Band(11000, 24000, 0, 0.1)], length=length)
    best = signal.remez(length, [0, 8000, 11000, 24000], [1, 0], fs=48000, grid_density=128)
    assert design.taps == pytest.approx(best, abs=2e-5)
    assert design.margin == pytest.approx(margin(design), abs=1e-6)


def test_sloping_and_hugged_limits():
    slope = Band(2000, 16000, (1, 0.1), (0.02, 0.002), slope="db")
    assert slope._limits(9000) == pytest.approx(0.1**0.5 * np.array([0.98, 1.02]))
    assert margin(meteor([slope])) >= 0
    plain, hugged = (
        meteor([Band(0, 8000, 1, 0.05, hug=hug), Band(11000, 24000, 0, 0.05)], length=41)
        for hug in (False, True)
    )
    assert hugged.margin > plain.margin
    assert 0 <= margin(hugged) < 1e-4


@pytest.mark.parametrize(
    ("bands", "options", "message"),
    [
        ([(0, 9000, 1, 0.1), (9000, 24000, 0, 0.1)], {}, "at 9000 Hz .* 0.8 apart"),
        ([(0, 9000, 1, 1e-4), (9010, 24000, 0, 1e-4)], {}, r"needs about 22\d+ taps"),
        ([(0, 9000, 1, 0.01), (11000, 24000, 0, 0.01)], {"length": 11}, r"11 taps.* at least 0\.2"),
        (
            [(0, 9000, 0, 0.01), (11000, 24000, 1, 0.01)],
            {"length": 60},
            "0.99 outside.* even length",
        ),
        ([(0, 30000, 1, 0.01)], {}, "past Nyquist"),
    ],
)
def test_an_impossible_specification_says_how_far_off_it_is(bands, options, message):
    with pytest.raises(PatchError, match=message):
        meteor([Band(*each) for each in bands], **options)


def test_the_books_elliptic_filter_has_ten_poles():
    ripple = (10 ** (0.2 / 20) - 1) / 2
    assert (
        feedback_filter([Band(0, 0.1, 1 + ripple, ripple), Band(0.12, 0.5, 0, 1e-4)], 1).order == 10
    )


@pytest.mark.parametrize("kind", ["butterworth", "chebyshev", "elliptic"])
@pytest.mark.parametrize("gains", [(2, 0), (0, 1), (0, 1, 0), (1, 0, 1)])
def test_feedback_filters_meet_their_limits(kind, gains):
    edges = [(0, 2000), (3000, 6000 if len(gains) == 3 else 24000), (8000, 24000)]
    design = feedback_filter(
        [Band(*e, g, 0.01) for e, g in zip(edges, gains, strict=False)], kind=kind
    )
    for band in design.bands:
        _, got = signal.sosfreqz(design.sections, np.linspace(band.low, band.high, 999), fs=48000)
        assert np.abs(np.abs(got) - band.gain).max() < 0.01 + 1e-9
