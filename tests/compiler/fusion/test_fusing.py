"""Fused kernels: what they are made of, and when they are made."""

import math
import os
from pathlib import Path

import numpy as np
import pytest
from catalogue import STEREO, UNITS, build
from plans import fused, run, taped
from virtual_card import from_first_sound

from plectra import (
    DelayLine,
    Score,
    Table,
    Unit,
    comb,
    decay,
    delay,
    feedback,
    follower,
    highpass,
    impulse,
    lowpass,
    mix,
    mono,
    noise,
    one_pole,
    param,
    peaking,
    poly,
    ramp,
    render,
    reson,
    sample,
    saw,
    sine,
    stack,
    string,
)
from plectra.compiler.fusion import policy
from plectra.plan.passes.order import ALL
from plectra.runtime.machine import Machine

LADDER = """
    def ladder(cutoff):
        source = saw(55)
        return feedback(lambda y: one_pole(one_pole(soft_clip(source - y), cutoff), 2 * cutoff))
"""


def chains_in(env):
    return sorted(Path(env["PLECTRA_CACHE_DIR"]).glob("chain_*"))


@pytest.mark.filterwarnings("ignore:.*gate is the constant")
@pytest.mark.parametrize("name", UNITS)
def test_every_unit_gives_the_tapes_bits(name):
    wobble, scales = 1 + 0.1 * sine(40), 1 if name in STEREO else np.linspace(0.8, 1.2, 5)
    resting = build(name, lambda _, value: value * param("scale", 1))
    moving = build(name, lambda _, value: value * wobble * scales)
    patch, score = stack(resting * wobble, moving * wobble), Score().set(0.03, "scale", 1.2)
    assert fused(patch, score, 4000).tobytes() == taped(patch, score, 4000).tobytes()


def equaliser(x, bands, moving=0):
    for i in range(bands):
        x = peaking(x, 100 * 1.3**i * (1 + moving), 1.1)
    return x


def tapped():
    """The later units read signals from several frames back, and every stage is an output."""
    stages = [noise()]
    for i in range(4):
        stages.append(one_pole(0.9 * stages[-1] + stages[0], 500 + 300 * i))
    return stack(stages[-1] - stages[1], stages[2], follower(stages[-1]))


def network(lanes):
    weights = np.random.default_rng(lanes).uniform(-1, 1, (lanes, lanes)) / lanes
    lengths = (40 + np.arange(lanes)) / 48000

    def loop(y):
        return delay(noise() + stack(*(mix(y * row) for row in weights)), lengths)

    return mix(feedback(loop, lanes))


SHARING = {
    "a stereo pair": lambda: lowpass(highpass(noise(2), 80), 900 + 500 * sine([3, 4])),
    "three clocks": lambda: decay(0.01, trigger=impulse([90, 130, 170])) * ramp([-7, 300, 1e5]),
    "three in series": lambda: equaliser(noise(), 3),
    "too many in series": lambda: equaliser(noise(), 15),
    "a stereo series": lambda: equaliser(noise(2), 5),
    "a swept series": lambda: equaliser(sine(300), 5, 0.1 * sine(50)),
    "a series into a delay": lambda: delay(equaliser(noise(), 4), 0.0011),
    "a tapped series": tapped,
    "a matrix of 5": lambda: network(5),
    "a matrix of 16": lambda: network(16),
}


@pytest.mark.parametrize("name", SHARING)
def test_units_that_share_a_register_give_the_tapes_bits(name):
    patch = SHARING[name]()
    assert fused(patch, None, 1000).tobytes() == taped(patch, None, 1000).tobytes()


def variants_of(machine):
    return [each for shape in machine.build.assembly.shop.shapes for each in shape.variants]


@pytest.fixture
def eager(monkeypatch):
    """No chain has been seen before, and each gets a kernel as soon as it is wanted."""
    for name, value in ("_shapes", {}), ("WORTH_COMPILING", 1), ("GRACE_SECONDS", 1000):
        monkeypatch.setattr(policy, name, value)


def is_all_fused_by_now(machine):
    """Whether more sound is computed with no chain running on the tape."""
    before = [each.record.wanted for each in variants_of(machine)]
    machine.fill(np.empty((640, machine.channels)), 64)
    unlisted = [shape.memory["unlisted"].any() for shape in machine.build.assembly.shop.shapes]
    return before == [each.record.wanted for each in variants_of(machine)] and not any(unlisted)


@pytest.mark.parametrize("mover", ["a param", "a param in voices", "a slide", "a bent string"])
def test_a_chain_stays_fused_while_a_control_glides(eager, mover):
    slow, quick = param("slow", 300, smooth=1), param("quick", 900, smooth=0.01)
    score = Score().set(0, "slow", 600).set(0.05, "quick", 700)
    patch = reson(one_pole(sine(slow), quick), 2 * slow, 90)
    if mover == "a param in voices":
        patch = poly(lambda note: reson(one_pole(sine(note.freq), quick), 2 * slow, 90))
    elif mover == "a slide":
        patch = mono(lambda note: one_pole(sine(note.freq + slow * 0), quick), glide=1)
    elif mover == "a bent string":
        patch = poly(lambda note: one_pole(string(noise(), note.freq), quick + slow * 0))
        for quantum in range(0, 300, 20):
            score.control(quantum * 32 / 48000, "bend", quantum / 100)
    if mover != "a param":
        score.note(0, 50, 1).note(0.01, 57, 1)
    machine, got = run(patch, score, 8500, 48000, ALL)
    assert got.tobytes() == taped(patch, score, 8500).tobytes()
    assert any(each.is_loaded and each.recipe.gliding for each in variants_of(machine))
    assert is_all_fused_by_now(machine)


@pytest.mark.parametrize("channels", [1, 5])
def test_a_delay_whose_time_glides_gives_the_tapes_bits(eager, channels):
    """Its swept form is fused in its place. The time passes through 0, and rests on a sample."""
    time = param("time", 9, 0, 50, smooth=0.05) * np.arange(1, channels + 1) / 48000
    bursts = noise() * (ramp(100) < 0.3)
    patch = stack(delay(bursts, time), comb(bursts, time + 1 / 48000, 0.7, 0.2))
    score = Score().set(0, "time", 20).set(0.06, "time", 0).set(0.12, "time", 33.3)
    machine, got = run(patch, score, 9000, 48000, ALL)
    assert got.tobytes() == taped(patch, score, 9000).tobytes()
    assert any(each.is_loaded and each.recipe.gliding for each in variants_of(machine))


def test_one_change_of_a_param_compiles_nothing_more(monkeypatch):
    monkeypatch.setattr(policy, "_shapes", {})
    monkeypatch.setattr(policy, "WORTH_LOADING", math.inf)
    machine = Machine(one_pole(sine(90), param("cutoff", 900))._node, 48000, 0, frames=10**9)
    machine.schedule(Score().set(0, "cutoff", 500))
    machine.fill(np.empty((48000, 1)), 64)
    assert [(x.recipe.gliding, x.is_loaded) for x in variants_of(machine)] == [(0, 1), (1, 0)]


def test_many_controls_that_glide_in_turn_end_up_with_one_kernel(eager, monkeypatch):
    monkeypatch.setattr(policy, "MOST_GLIDING", 2)
    patch, score = sine(90), Score()
    for i in range(4):
        patch = one_pole(patch, param(f"cutoff {i}", 900, smooth=0.04 * 2**i))
        score.set(0.04 * (2**i - 1), f"cutoff {i}", 500)
    machine, got = run(patch, score, 20000, 48000, ALL)
    assert got.tobytes() == taped(patch, score, 20000).tobytes()
    assert [each.recipe.gliding for each in variants_of(machine)] == [0, 0b0001, 0b1111]
    assert machine.build.assembly.shop.shapes[0].variants[-1].is_loaded


def test_other_constants_have_the_same_kernel():
    def shapes(freq, wiring):
        patch = wiring(reson(saw(freq), 3 * freq, freq / 9), sine(freq))
        return run(patch, None, 64, 48000, ALL)[0].build.assembly.shop.shapes

    assert shapes(100, np.add) == shapes(321, np.add) != shapes(100, np.multiply)


def test_a_short_render_compiles_nothing_and_a_long_one_is_the_same_cold_and_warm(
    python, own_cache
):
    script = f"""
    import hashlib, sys
    from plectra import *
    {LADDER}
    samples = render(ladder(500), {{}}).samples
    print(hashlib.sha256(samples[:9600]).hexdigest(), hashlib.sha256(samples).hexdigest())
    assert "numba" not in sys.modules
    """
    short = python(script.format(0.2), **own_cache).stdout.split()
    assert not chains_in(own_cache)
    cold = python(script.format(20), **own_cache).stdout.split()
    (kernel,) = chains_in(own_cache)
    made = kernel.stat().st_mtime_ns
    assert python(script.format(20), **own_cache).stdout.split() == cold
    assert (short[0], kernel.stat().st_mtime_ns) == (cold[0], made)


def test_a_render_limits_its_time_in_the_compiler(monkeypatch):
    monkeypatch.setattr(policy, "GRACE_SECONDS", 0)
    random, x = np.random.default_rng(0), sine(100)
    for _ in range(500):
        x = [one_pole(x, 900), x * sine(3), x + saw(50)][random.integers(3)]
    shapes = run(x, None, 64, 48000, ALL)[0].build.assembly.shop.shapes
    for shape in shapes:
        shape.variants[0].record.wanted = policy.WORTH_COMPILING
    monkeypatch.setenv("PLECTRA_CACHE_DIR", "empty")  # only now that the units are loaded
    policy.Fusion(shapes).compile(0)
    assert len(os.listdir("empty")) == 1 < len(set(shapes))


def test_a_kernel_that_would_overflow_the_audio_threads_stack_is_not_made(monkeypatch):
    monkeypatch.setattr(policy, "WORTH_COMPILING", 1)
    source = noise(32)

    def loop(y):
        for i in range(80):
            y = delay(y, (2 + i % 9) / 48000)
        return source + 0.5 * y

    machine, out = run(mix(feedback(loop, 32)), None, 1000, 48000, ALL)
    (wanted,) = (each for each in variants_of(machine) if each.gain > 1 and each.record.wanted)
    assert wanted.has_failed
    assert not wanted.record.kernel
    assert out.any()


def test_a_take_is_fused_as_it_plays_and_keeps_its_bits(card, own_cache):
    card.env |= own_cache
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
    assert chains_in(own_cache)


def test_exit_does_not_wait_for_the_compiler(card, own_cache):
    card.env |= own_cache
    out, errors = card.run(f"""
    import os, signal, time
    from plectra.compiler.fusion import background
    {LADDER}
    live = play(0.5 * ladder(500))
    fusing = background._background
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
