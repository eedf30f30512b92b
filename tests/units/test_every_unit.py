"""What must hold for all units."""

import inspect
import pickle

import numpy as np
import pytest
from catalogue import NOT_UNITS, RANDOM, SOURCES, STEREO, UNITS, build
from measure import farthest

import plectra
from plectra import Score, noise, param, poly, render, sample, sine, stack

ALL = [*UNITS, *SOURCES]
SECONDS = 0.06


def test_the_catalogue_has_every_unit():
    functions = {name for name in plectra.__all__ if inspect.isfunction(getattr(plectra, name))}
    assert functions - NOT_UNITS == {name.split()[0] for name in ALL}


@pytest.mark.filterwarnings("ignore:.*gate is the constant")
@pytest.mark.parametrize("name", [name for name in UNITS if name not in STEREO])
@pytest.mark.parametrize("moving", [False, True])
def test_lanes_agree_with_one_channel(name, moving):
    scales = np.linspace(0.7, 1.3, 37)

    def scaled(scale):
        return build(name, lambda _, value: value * scale * (1 + 0.1 * sine(40) if moving else 1))

    together = render(scaled(scales), SECONDS).samples
    assert together.any()
    for channel in [0] if name in RANDOM else [0, 17, 36]:
        alone = render(scaled(scales[channel : channel + 1]), SECONDS).samples[:, 0]
        assert farthest(together[:, channel], alone) <= 1e-9


@pytest.mark.parametrize("name", ALL)
def test_how_a_quantum_is_cut_up_changes_no_sample(name):
    """A unit never sees a block. But in a voice, each event ends a call of its kernel."""
    patch = poly(lambda note: build(name, lambda _, value: value * param("scale", 1)))
    whole = cut_up = Score().note(0, 60, SECONDS)
    if name in UNITS:
        whole = cut_up = whole.set(0.0211, "scale", 1.2)
    for frame in np.cumsum(np.random.default_rng(0).integers(1, 40, 120)):
        cut_up = cut_up.control(frame / 48000, "pan", 0)
    first, second = (render(patch, SECONDS, score=each).samples for each in (whole, cut_up))
    assert first.any()
    assert np.array_equal(first, second)


@pytest.mark.parametrize("name", UNITS)
def test_a_signal_that_does_not_move_is_a_constant(name):
    as_signal = build(name, lambda _, value: value * sample(np.ones(5000)))
    wanted = render(stack(build(name)), SECONDS).samples
    assert farthest(render(as_signal, SECONDS).samples, wanted) <= 1e-12


@pytest.mark.parametrize("name", [name for name in ALL if name not in RANDOM])
def test_each_note_starts_it_afresh(name):
    alone = render(stack(build(name)), SECONDS).samples
    score = Score().note(0, 60, 0.08).note(0.1503, 60, 0.08)
    twice = render(poly(lambda note: build(name), 1, release=0.001), 0.25, score=score).samples
    for start in 0, round(0.1503 * 48000):
        assert farthest(twice[start : start + len(alone)], alone) <= 1e-9


EXTREMES = [0, 1e-300, -1e-12, 1, -1, 0.999999, 2, 24000, 48000, -1e5, 1e12, 1e30]


@pytest.mark.parametrize(
    ("name", "argument"), [(n, key) for n in UNITS for key, value in UNITS[n].items() if value]
)
def test_extreme_moving_arguments_stay_finite(name, argument):
    jumping = np.random.default_rng(0).choice(EXTREMES, 3000)
    held = np.repeat(EXTREMES, 250)
    movers = [sample(jumping), sample(held), 1e5 * noise()]
    for mover in movers if name in STEREO else [*movers, stack(*movers * 4)]:
        patch = build(name, lambda key, value, mover=mover: mover if key == argument else value)
        assert np.isfinite(render(patch, 0.1).samples).all()


@pytest.mark.parametrize("name", ALL)
def test_it_pickles(name):
    patch = stack(build(name))
    again = pickle.loads(pickle.dumps(patch))
    assert np.array_equal(render(patch, SECONDS).samples, render(again, SECONDS).samples)
