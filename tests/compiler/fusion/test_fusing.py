"""Fused kernels: what they are made of, and when they are made."""

import math
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from catalogue import OUTSIDE_VOICES, STEREO, UNITS, build
from plans import fused, run, taped
from virtual_card import from_first_sound

from plectra import (
    DelayLine,
    Score,
    Table,
    Unit,
    delay,
    feedback,
    mix,
    noise,
    one_pole,
    param,
    poly,
    render,
    reson,
    sample,
    saw,
    sine,
    stack,
)
from plectra.compiler.cache import store as cache
from plectra.compiler.cache.jobs import built_in_jobs
from plectra.compiler.fusion import fusing as fusion
from plectra.plan.passes.order import ALL

LADDER = """
    def ladder(cutoff):
        source = saw(55)
        return feedback(lambda y: one_pole(one_pole(soft_clip(source - y), cutoff), 2 * cutoff))
"""


@pytest.fixture
def unfused_cache(tmp_path):
    """With the units, and no chain."""
    (tmp_path / "cache").mkdir()
    for job in built_in_jobs():
        shutil.copy(cache.folder() / f"{job.key}.kernel", tmp_path / "cache")
    return {"PLECTRA_CACHE_DIR": str(tmp_path / "cache")}


def chains_in(env):
    return sorted(Path(env["PLECTRA_CACHE_DIR"]).glob("chain_*"))


@pytest.mark.filterwarnings("ignore:.*gate is the constant")
@pytest.mark.parametrize("name", [name for name in UNITS if name not in OUTSIDE_VOICES])
def test_every_unit_gives_the_tapes_bits(name):
    wobble, scales = 1 + 0.1 * sine(40), 1 if name in STEREO else np.linspace(0.8, 1.2, 5)
    resting = build(name, lambda _, value: value * param("scale", 1))
    moving = build(name, lambda _, value: value * wobble * scales)
    patch, score = stack(resting * wobble, moving * wobble), Score().set(0.03, "scale", 1.2)
    assert fused(patch, score, 4000).tobytes() == taped(patch, score, 4000).tobytes()


def test_other_constants_have_the_same_kernel():
    def shapes(freq, wiring):
        patch = wiring(reson(saw(freq), 3 * freq, freq / 9), sine(freq))
        return run(patch, None, 64, 48000, ALL)[0].build.assembly.shop.shapes

    assert shapes(100, np.add) == shapes(321, np.add) != shapes(100, np.multiply)


def test_a_short_render_compiles_nothing_and_a_long_one_is_the_same_cold_and_warm(
    python, unfused_cache
):
    script = f"""
    import hashlib, sys
    from plectra import *
    {LADDER}
    samples = render(ladder(500), {{}}).samples
    print(hashlib.sha256(samples[:9600]).hexdigest(), hashlib.sha256(samples).hexdigest())
    assert "numba" not in sys.modules
    """
    short = python(script.format(0.2), **unfused_cache).stdout.split()
    assert not chains_in(unfused_cache)
    cold = python(script.format(20), **unfused_cache).stdout.split()
    (kernel,) = chains_in(unfused_cache)
    made = kernel.stat().st_mtime_ns
    assert python(script.format(20), **unfused_cache).stdout.split() == cold
    assert (short[0], kernel.stat().st_mtime_ns) == (cold[0], made)


def test_a_render_limits_its_time_in_the_compiler(monkeypatch):
    monkeypatch.setenv("PLECTRA_CACHE_DIR", "empty")
    monkeypatch.setattr(fusion, "GRACE_SECONDS", 0)
    random, x = np.random.default_rng(0), sine(100)
    for _ in range(500):
        x = [one_pole(x, 900), x * sine(3), x + saw(50)][random.integers(3)]
    shapes = run(x, None, 64, 48000, ALL)[0].build.assembly.shop.shapes
    for shape in shapes:
        shape.variants[0].record.wanted = fusion.WORTH_COMPILING
    fusion.Fusion(shapes).compile(0)
    assert len(os.listdir("empty")) == 1 < len(set(shapes))


def test_a_kernel_that_would_overflow_the_audio_threads_stack_is_not_made(monkeypatch):
    monkeypatch.setattr(fusion, "WORTH_COMPILING", 1)
    source = noise(32)

    def loop(y):
        for i in range(80):
            y = delay(y, (2 + i % 9) / 48000)
        return source + 0.5 * y

    machine, out = run(mix(feedback(loop, 32)), None, 1000, 48000, ALL)
    variants = [each for shape in machine.build.assembly.shop.shapes for each in shape.variants]
    (wanted,) = (each for each in variants if each.gain > 1 and each.record.wanted)
    assert wanted.has_failed
    assert not wanted.record.kernel
    assert out.any()


def test_a_take_is_fused_as_it_plays_and_keeps_its_bits(card, unfused_cache):
    card.env |= unfused_cache
    card.run(f"""
    import time, numpy as np
    {LADDER}
    patch = 0.5 * ladder(param("cutoff", 500))
    with play(patch) as live:
        record = live._machine.build.assembly.shop.shapes[0].variants[0].record
        deadline = time.monotonic() + 100
        while not record.kernel and time.monotonic() < deadline:
            live.wait(0.05)
        live.wait(0.1)
        wanted = record.wanted
        live.set("cutoff", 900)
        live.wait(0.3)
    assert record.kernel and record.wanted == wanted > 0
    again = render(patch, score=live.performance, seconds=live.stats.frames / live.rate)
    np.save("again.npy", again.samples.astype(np.float32))
    """)
    take, wanted = card.recording(), from_first_sound(np.load("again.npy"))[:-600]
    assert np.array_equal(take[: len(wanted), :1], wanted)
    assert chains_in(unfused_cache)


def test_exit_does_not_wait_for_the_compiler(card, unfused_cache):
    card.env |= unfused_cache
    out, errors = card.run(f"""
    import os, signal, time
    from plectra.compiler.fusion import background
    {LADDER}
    live = play(0.5 * ladder(500))
    (fusing,) = background._running
    while not fusing.process:
        time.sleep(0.001)
    os.kill(fusing.process.pid, signal.SIGSTOP)  # so that it would never finish
    print(fusing.process.pid)
    """)
    status = Path(f"/proc/{int(out)}/stat")
    assert not status.exists() or status.read_text().split()[2] == "Z"
    assert "Traceback" not in errors


def test_voices_keep_their_state_when_they_move_to_lower_lanes():
    class Stepping(Unit):
        """Not in lanes, so each lane has its own place in its ring."""

        past: DelayLine = DelayLine(0.01)
        weights: Table

        def tick(self, x):
            self.past.write(x if x > 0 else 0.0)
            return self.past.dot(self.weights) + math.erf(self.past[70])

    def voice(note):
        x = Stepping(sine(note.freq), weights=Table([0.1, 0.2, 0.3]))
        return x + build("comb", lambda key, value: x if key == "x" else value) + build("fir")

    notes = [(i / 1000, 50 + i, 0.2 if i in (9, 14) else 0.02) for i in range(15)]
    patch, together = poly(voice, release=0.001), Score()
    for note in notes:
        together.note(*note)
    machine, got = run(patch, together, 7000, 48000, ALL)
    assert machine.build.pools[0].groups[0].lanes < 15
    wanted = sum(render(patch, 7000 / 48000, score=Score().note(*x)).samples for x in notes)
    assert got == pytest.approx(wanted, abs=1e-9)


def test_a_window_is_what_indexing_gives():
    class Windows(Unit):
        past: DelayLine = DelayLine(0, 9)
        values: Table

        def tick(self, x, index):
            self.past.write(x)
            a, b, c = self.values.window(index, 3)
            d, e = self.past.window(index, 2)
            return a + 10 * b + 100 * c + 1000 * d + 10_000 * e

    values, x = np.arange(7.0) ** 2, np.arange(1.0, 61)
    indices = np.random.default_rng(0).uniform(-3, 12, (60, 6))
    first, ago = indices.clip(0, 4).astype(int), indices.clip(1, 8).astype(int)
    then = np.arange(60)[:, None] - ago
    wanted = values[first] + 10 * values[first + 1] + 100 * values[first + 2]
    wanted += 1000 * (then + 1).clip(0) + 10_000 * then.clip(0)
    for channels in slice(1), slice(6):
        patch = Windows(sample(x), sample(indices[:, channels]), values=Table(values))
        assert np.array_equal(render(patch, 60 / 48000).samples, wanted[:, channels])
