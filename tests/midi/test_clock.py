"""The estimate of another's clock, on simulated times."""

import numpy as np
import pytest

from plectra.midi.clock import TickFit, song_position

JITTER = 0.002


def errors(grid, times, arrives=None):
    """In seconds: how far from its true time each tick is foreseen, before it has come."""
    fit, found = TickFit(times[0], 0, 2.5 / 100), [0.0]
    for i in range(1, len(grid)):
        found.append((24 * fit.beat_at(grid[i]) - i) * (grid[i] - grid[i - 1]))
        if arrives is None or arrives[i]:
            fit.add(times[i])
    return np.abs(found), fit


def jittered(grid, seed, kind="normal"):
    random = np.random.default_rng(seed)
    spread = (0, JITTER) if kind == "normal" else (-JITTER, JITTER)
    return np.sort(grid + getattr(random, kind)(*spread, len(grid)))


def grid_of(bpms):
    return 1000 + np.cumsum(2.5 / np.asarray(bpms, float))


@pytest.mark.parametrize("bpm", [60, 97, 180])
@pytest.mark.parametrize("kind", ["uniform", "normal"])
def test_it_locks_within_a_bar(bpm, kind):
    grid = grid_of([bpm] * 24 * 20)
    found, fit = errors(grid, jittered(grid, bpm, kind))
    assert found[96::24].max() < 0.002
    assert fit.bpm == pytest.approx(bpm, rel=1e-3)


@pytest.mark.parametrize("after", [40, 60, 80, 110, 123, 180, 240])
def test_a_new_tempo_is_found_within_a_bar_and_no_tick_is_miscounted(after):
    grid = grid_of([120] * 200 + [after] * 300)
    found, fit = errors(grid, jittered(grid, after, "uniform"))
    assert found[200 + 96 :].max() < 0.002
    assert fit.count == 499


def test_a_ritardando_is_followed():
    grid = grid_of([*[140] * 96, *np.linspace(140, 100, 24 * 16)])
    assert errors(grid, jittered(grid, 0, "uniform"))[0][96:].max() < 0.006


@pytest.mark.parametrize("bpm", [60, 180])
def test_lost_ticks_are_counted(bpm):
    grid = grid_of([bpm] * 600)
    arrives = np.random.default_rng(1).random(600) > 0.05
    arrives[:24], arrives[300:304], arrives[-30:] = True, False, True
    found, fit = errors(grid, jittered(grid, 2, "uniform"), arrives)
    assert found[96:].max() < 0.002
    assert fit.count == 599


@pytest.mark.parametrize("held", [1, 3, 9])
def test_ticks_that_are_held_up_and_come_together_are_not_lost(held):
    grid = grid_of([120] * 300)
    times = jittered(grid, 3, "uniform")
    times[150 : 150 + held] = times[150 + held] - 0.001
    found, fit = errors(grid, times)
    assert found[96:].max() < 0.002
    assert fit.count == 299


def test_ticks_at_one_time_give_a_finite_tempo():
    fit = TickFit(5.0, 0, 0.02)
    for _ in range(300):
        fit.add(5.0)
    assert np.isfinite([fit.bpm, fit.beat_at(6)]).all()


def test_a_song_position_has_its_low_byte_first():
    assert song_position(130) == song_position(130 + 16384) == bytes([0xF2, 2, 1])
