import copy
import math
import pickle

import numpy as np
import pytest

from plectra import PatchError, Tuning

MIDDLE_C = 261.6255653005986
KEYS = range(-128, 161)


def test_twelve_equal_steps_are_the_ordinary_tuning():
    tuning = Tuning(range(100, 1300, 100))
    for pitch in np.arange(-128, 160.1, 0.25):
        assert tuning.freq(pitch) == pytest.approx(440 * 2 ** ((pitch - 69) / 12), rel=1e-14)
    assert tuning.freq("A3") == pytest.approx(220)


@pytest.mark.parametrize("step", [1200 * math.log2(3) / 13, 78, -100])
def test_equal_steps_of_any_size_start_from_middle_c(step):
    for tuning in Tuning([step]), Tuning(step * np.arange(1, 14)):
        for key in KEYS:
            assert tuning.freq(key) == pytest.approx(MIDDLE_C * 2 ** (step * (key - 60) / 1200))


def test_degrees_keep_their_order_and_repeat_at_the_period():
    tuning = Tuning(1200 * math.log2(ratio) for ratio in (3 / 2, 4 / 5, 3))
    ratios = [tuning.freq(key) / MIDDLE_C for key in range(57, 67)]
    assert ratios == pytest.approx([1 / 3, 1 / 2, 4 / 15, 1, 3 / 2, 4 / 5, 3, 9 / 2, 12 / 5, 9])


def test_a_fraction_lies_evenly_in_cents_between_its_keys():
    tuning = Tuning([400, 1200])
    cents = [1200 * math.log2(tuning.freq(pitch) / MIDDLE_C) for pitch in (59.5, 60.25, 61.75)]
    assert cents == pytest.approx([-400, 100, 1000])


@pytest.mark.parametrize("cents", [[1e6], [-1e6], [1e6, -1e6, 1e-300], [4800]])
def test_an_extreme_scale_is_held_in_range(cents):
    freqs = [Tuning(cents).freq(pitch) for pitch in np.arange(-128, 160.1, 0.5)]
    assert (min(freqs), max(freqs)) == (1e-30, 1e30)
    assert np.isfinite(freqs).all()


def test_a_tuning_is_a_value():
    cents = [700, 1200]
    tuning = Tuning(cents)
    cents[0] = 500
    same = [Tuning(np.array([700.0, 1200])), pickle.loads(pickle.dumps(tuning)), copy.copy(tuning)]
    assert {tuning, *same, eval(repr(tuning))} == {tuning}
    assert tuning != Tuning(cents)
    with pytest.raises(AttributeError):
        tuning.cents = cents
    assert repr(Tuning(range(50, 1250, 50))) == (
        "<Tuning of 24 degrees [50, 100, 150, ..., 1200] from key 60, with key 60 at 261.6256 Hz>"
    )


@pytest.mark.parametrize(
    ("cents", "error", "words"),
    [
        ([], PatchError, "end with the period.*an empty list"),
        ([700, 0], PatchError, "a period of 0"),
        ([100, math.nan], PatchError, r"cents\[1\] must be finite"),
        ([1e308], PatchError, r"cents\[0\] must be at most 1e\+06 cents"),
        (["3/2", "2/1"], TypeError, r"cents\[0\] must be a number, got '3/2'"),
        ([[100, 1200]], TypeError, r"cents\[0\] must be a number"),
        ("just.scl", TypeError, "Tuning.load reads a file"),
        (12, TypeError, "a list of numbers, got 12"),
        (np.array(12.0), TypeError, "a list of numbers"),
        ({700, 1200}, TypeError, "a list of numbers"),
    ],
)
def test_bad_cents_are_named(cents, error, words):
    with pytest.raises(error, match=words):
        Tuning(cents)


def test_a_list_that_starts_with_degree_0_is_warned_of():
    with pytest.warns(UserWarning, match="starts at degree 1") as caught:
        tuning = Tuning([0, 700, 1200])
    assert caught[0].filename == __file__
    assert tuning.freq(61) == tuning.freq(60)


@pytest.mark.parametrize("pitch", [161, -128.5, math.nan, "H2"])
def test_a_bad_pitch_is_named(pitch):
    with pytest.raises(PatchError, match=r"Tuning\.freq: pitch must be"):
        Tuning([100]).freq(pitch)


def test_ratios_given_as_cents_are_warned_of():
    with pytest.warns(UserWarning, match="look like ratios"):
        Tuning([5 / 4, 3 / 2, 2])
