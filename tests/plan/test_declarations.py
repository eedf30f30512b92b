"""What a unit declares, and what the engine then does with it."""

import math

import numpy as np
import pytest

from plectra import (
    DelayLine,
    PatchError,
    Score,
    Stream,
    Unit,
    audio_in,
    delay,
    feedback,
    impulse,
    latency,
    limiter,
    lowpass,
    noise,
    oversample,
    param,
    poly,
    render,
    sine,
    soft_clip,
    unit,
)
from plectra.compiler.cache.jobs import built_in_jobs
from plectra.graph.bounds import bounds
from plectra.graph.nodes import walk
from plectra.host import plans
from plectra.plan.passes.order import PASSES
from plectra.plan.tails import longest_rest

RATE = 48000


class Late(Unit, role="effect", latency=lambda frames: frames):
    past: DelayLine = DelayLine(0, 1000)

    def tick(self, signal, frames):
        self.past.write(signal)
        return self.past[frames]


class Falls(Unit):
    level: float = 1.0

    def tick(self, freq):
        self.level *= 1 - freq / self.rate
        return self.level


def declaring(kind, **declared):
    """A subclass has the same kernel, so nothing more is compiled."""
    return type(kind.__name__, (kind,), {}, **declared)


def test_every_built_in_unit_declares_its_role():
    units = [job.source for job in built_in_jobs() if not isinstance(job.source, str)]
    assert len(units) > 80 and [each.name for each in units if not each.declared.role] == []


@pytest.mark.parametrize(
    ("effect", "frames"),
    [
        (lambda x: lowpass(x, 20000), 0),
        (lambda x: Late(x, 100), 100),
        (lambda x: Late(Late(x, 100), param("n", 20, 1, 900)) + 0.5 * Late(x, 30), 120),
        (lambda x: x + 0 * Late(noise(), 500), 0),
        (lambda x: feedback(lambda y: Late(x, 7) + 0.1 * Late(y, 50)), 7),
        (lambda x: limiter(x, 9), 144),
        (lambda x: limiter(x, 9, lookahead=0.001, true_peak=True), 72),
        (lambda x: oversample(lambda x: x, x, 4), 64),
        (lambda x: oversample(lambda x: Late(x, 40), x, 8), 69),
        (lambda x: oversample(lambda x: oversample(lambda x: x, x, 2), x, 2), 96),
    ],
)
def test_the_latency_is_where_an_impulse_comes_out(effect, frames):
    patch = effect(audio_in())
    assert latency(patch) == frames
    assert abs(render(patch, 0.02, input=[1.0]).samples).argmax() == frames


def test_latency_follows_the_rate_and_leaves_out_echoes():
    assert latency(limiter(audio_in()), 16000) == 48
    assert latency(audio_in() + delay(audio_in(), 0.3)) == latency(limiter(noise())) == 0


@pytest.mark.parametrize(
    ("declared", "rest"),
    [({}, 100), ({"role": "filter"}, 0), ({"role": "clock", "freq": "freq"}, 100)],
)
def test_a_role_takes_the_place_of_a_guess_from_names(declared, rest):
    assert longest_rest(walk(declaring(Falls, **declared)(0.01)._node), RATE) == rest


class Gap(Unit):
    """It is silent for five seconds, and then clicks."""

    frame: float = 0.0

    def tick(self):
        self.frame += 1
        return (self.frame == 1) | (self.frame == 5 * self.rate)


@pytest.mark.parametrize(("declared", "clicks"), [({}, 1), ({"tail": 5}, 2), ({"lasts": 5}, 2)])
def test_a_render_and_a_voice_wait_for_a_declared_time(declared, clicks):
    kind = declaring(Gap, role="one-shot", **declared)
    assert render(kind()).samples.sum() == clicks
    voices = poly(lambda note: kind(), release=None)
    assert render(voices, 6, score=Score().note(0, 60, 0.01)).samples.sum() == clicks


def test_a_declared_envelope_keeps_its_voice_through_gaps():
    def last_heard(kind):
        voices = poly(lambda note: kind(2) * impulse(3), release=None)
        heard = render(voices, 1.1, score=Score().note(0, 60, 0.01)).samples[:, 0]
        return np.flatnonzero(heard)[-1] / RATE

    assert last_heard(declaring(Falls, role="envelope")) == 1
    assert last_heard(declaring(Falls, role="filter")) == 0


@pytest.mark.parametrize(("role", "level"), [("one-shot", 1), ("filter", math.exp(-0.1))])
def test_an_edited_one_shot_fires_again(role, level):
    kind = declaring(Falls, role=role)
    stream = Stream(kind(1))
    stream.read(RATE // 10)
    stream.swap(kind(2), fade=0, keep=True)
    assert stream.read(2)[1, 0] == pytest.approx(level, abs=1e-3)


def test_a_declared_range_sizes_a_delay():
    slow = declaring(Falls, output=lambda freq: (0, 3 * freq.high))(1)
    assert bounds((2 * slow)._node) == (0, 6)
    assert render(delay(impulse(), 2 + 0 * slow), 3).samples.argmax() == 2 * RATE
    assert bounds(unit(lambda x: math.tanh(x), output=(-1, 1))(noise())._node) == (-1, 1)


@pytest.mark.parametrize(
    ("declared", "words"),
    [
        ({"role": "synth"}, "role must be one of 'source'"),
        ({"tail": -1}, "tail must be a number of seconds"),
        ({"latency": math.inf}, "finite number of frames"),
        ({"output": (1, 0)}, r"output must be \(low, high\)"),
        ({"trigger": "gate"}, "must name an argument"),
        ({"tail": lambda time: time}, "takes time, which is not an argument"),
        ({"tail": lambda freq: 1 / (freq - 1)}, r"line \d+\): its tail failed for freq=1"),
        ({"latency": lambda: "long"}, r"test_declarations.py, line \d+\): latency must be"),
        ({"tails": 1}, "cannot declare tails; it can declare rests, role"),
    ],
)
def test_a_bad_declaration_is_refused(declared, words):
    with pytest.raises((TypeError, PatchError), match=words):
        render(declaring(Falls, **declared)(1))


def test_the_plan_is_printed_after_each_pass():
    echo = feedback(lambda y: sum(map(sine, [1, 2, 3, 4])) + 0.5 * delay(y, 0.1))
    text = plans(poly(lambda note: oversample(soft_clip, sine(note.freq), 2)) + echo)
    after = dict(part.split(":\n", 1) for part in text.split("\nafter ")[1:])
    assert list(after) == [each.__name__ for each in PASSES]
    assert "recall" in after["cut"] and "4 lanes" not in after["lower"]
    assert "4 lanes" in after["pack"] and after["matrix"] == "  no change"
    assert "section of voices" in after["schedule"] and "chain:" in after["chains"]
