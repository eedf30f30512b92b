import math

import numba
import numpy as np
import pytest
from measure import RATE, frames, mono
from scipy import signal

import plectra
from plectra import (
    DelayLine,
    PatchError,
    Score,
    Table,
    Unit,
    impulse,
    noise,
    param,
    render,
    sample,
    unit,
    where,
)
from plectra.compiler.frontend.translate import translate

X = np.random.default_rng(3).uniform(-1, 1, (500, 37))


def both_ways(make):
    """The output for 37 channels in lanes, once it is seen to be the same for one alone."""
    wide = render(make(sample(X)), len(X) / RATE).samples
    assert frames(make(sample(X[:, 36])), len(X)) == pytest.approx(wide[:, 36], abs=1e-14)
    return wide


def is_in_lanes(kind):
    return translate(kind._definition, "key").in_lanes


@unit
def fold(x: float, depth: float = 2.0) -> float:
    return math.sin(depth * x)


class Lag(Unit):
    y: float = 0.0
    pole: float = 0.0

    def tune(self, cutoff: float) -> None:
        self.pole = math.exp(-math.tau * cutoff / self.rate)

    def tick(self, x: float) -> float:
        self.y = x + self.pole * (self.y - x)
        return self.y


def test_a_function_and_a_class():
    pole = np.exp(-2 * np.pi * 500 / RATE)
    wanted = np.sin(2 * signal.lfilter([1 - pole], [1, -pole], X, axis=0))
    assert both_ways(lambda x: fold(Lag(x, cutoff=500))) == pytest.approx(wanted, abs=1e-14)
    assert is_in_lanes(fold)
    assert is_in_lanes(Lag)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: math.gamma(x) + math.lgamma(x),
        lambda x: math.ldexp(x, 3) + math.frexp(x)[0],
        lambda x: math.hypot(math.erf(x), math.erfc(x)) + math.nextafter(x, 9.0),
    ],
)
def test_math_that_numba_leaves_to_helpers_of_its_own(function):
    x = 3 + 2 * X[:, 0]
    assert frames(unit(function)(sample(x)), len(x)) == pytest.approx([*map(function, x)])


def test_a_field_can_start_elsewhere():
    assert list(render(Lag(0, 0, y=[1, 2, 3, 4, 5]), 0.01).samples[-1]) == [1, 2, 3, 4, 5]


def test_tune_is_skipped_while_its_arguments_rest():
    class Counter(Unit):
        calls = 0

        def tune(self, value):
            self.calls += 1

        def tick(self):
            return self.calls

    score = Score().set(0.5, "x", 1)
    assert mono(Counter(param("x", 0, smooth=10 / RATE)), 1, score=score)[-1] == 11


def test_a_unit_that_branches_runs_a_channel_at_a_time():
    class Peak(Unit):
        top: float = 0.0
        age: int = 0
        odd: bool = False
        past: DelayLine

        def tick(self, x):
            self.odd = not self.odd
            self.past.write(x)
            if x > self.top or self.age & 8:
                self.top, self.age = x, 0
            else:
                self.age += 1
            return self.top if self.odd else self.past[3]

    wanted = np.zeros_like(X)
    for c in range(X.shape[1]):
        top = age = 0
        for t, x in enumerate(X[:, c]):
            top, age = (x, 0) if x > top or age & 8 else (top, age + 1)
            wanted[t, c] = X[t - 3, c] * (t >= 3) if t % 2 else top
    assert np.array_equal(both_ways(Peak), wanted)
    assert not is_in_lanes(Peak)


def halve(x, by=2):
    return x / by


@numba.njit
def square(x):
    return x * x


def test_helpers_loops_and_constants_stay_in_lanes():
    offset = 0.25

    class Shaper(Unit):
        WEIGHTS = (1.0, 0.5, 0.25)

        def term(self, x, k):
            return self.WEIGHTS[k] * x

        def tick(self, x):
            total = 0.0
            for k in range(3):
                total += self.term(fold(x, depth=k), k)
            return where((x > 0) & ~(x > 0.5), halve(total), square(x) + offset)

    total = 0.5 * np.sin(X) + 0.25 * np.sin(2 * X)
    assert both_ways(Shaper) == pytest.approx(
        np.where((X > 0) & (X <= 0.5), total / 2, X**2 + 0.25)
    )
    assert is_in_lanes(Shaper)


def test_what_lanes_lack_still_works():
    gains = np.array([1.0, 2.0])

    @unit
    def rare(x):
        return math.erf(x) + np.sign(x) * gains[int(x > 0)]

    assert both_ways(rare) == pytest.approx(np.vectorize(math.erf)(X) + np.where(X > 0, 2, -1))


def test_delay_lines_tables_and_random_numbers():
    class Echo(Unit):
        past: DelayLine = DelayLine(samples=20, seconds=0)
        gains: Table

        def tune(self):
            self.past.length = 9

        def tick(self, x):
            self.past.write(x)
            far = self.past[1e9] * self.gains[len(self.gains) + 5]
            return self.past.read() * self.gains[0] + self.past.read(2.25) + far

    class Hiss(Unit):
        def tick(self):
            return self.random()

    taps = np.zeros(21)
    taps[[9, 2, 3, 20]] = 3, 0.75, 0.25, 5
    got = both_ways(lambda x: Echo(x, gains=Table([3, 4, 5])))
    assert got == pytest.approx(signal.lfilter(taps, 1, X, axis=0))
    assert np.array_equal(mono(Hiss(), 0.1), mono(noise(), 0.1))


WIDE = np.concatenate(
    [np.geomspace(1e-12, 700, 1500), -np.geomspace(1e-12, 700, 1500), [0, 0.5, 1]]
)
POSITIVE, UNIT = np.geomspace(1e-300, 1e300, 3000), np.linspace(-1, 1, 3001)
ONE_ARGUMENT = {
    name: values
    for names, values in [
        ("sin cos tan atan exp exp2 expm1 sinh cosh tanh", WIDE),
        ("floor ceil trunc fabs degrees radians isfinite isnan isinf", WIDE),
        ("log log2 log10 log1p sqrt", POSITIVE),
        ("asin acos", UNIT),
    ]
    for name in names.split()
}


@pytest.mark.parametrize("name", ONE_ARGUMENT)
def test_math_on_lanes(name):
    function, x = getattr(math, name), ONE_ARGUMENT[name]
    applied = unit(lambda x: function(x))
    wanted = [float(function(each)) for each in x]
    assert frames(applied(sample(x)), len(x)) == pytest.approx(wanted, rel=2e-15, abs=0)
    assert is_in_lanes(applied)


@pytest.mark.parametrize(
    "function", [math.atan2, math.hypot, math.copysign, math.fmod, min, max, pow]
)
def test_math_of_two_on_lanes(function):
    x, y = 5 * X[:, 0], np.round(9 * X[:, 1]) if function is pow else X[:, 1]
    applied = unit(lambda x, y: function(x, y))
    wanted = [function(a, b) for a, b in zip(x, y, strict=True)]
    assert frames(applied(sample(x), sample(y)), len(x)) == pytest.approx(wanted, rel=2e-14, abs=0)
    assert is_in_lanes(applied)


def listing(x):
    return [x, x][0]


def printing(x):
    print(x)
    return x


def unknown(x):
    return x * not_defined  # noqa: F821


def silent(x):
    x + 1


def recursive(x):
    return recursive(x)


def filtering(x):
    return plectra.lowpass(x, 500)


def dicing(x):
    return np.random.random()


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (listing, "allocates memory"),
        (printing, "may not print"),
        (unknown, "not_defined"),
        (silent, "must return one number"),
        (recursive, "calls itself"),
        (filtering, "lowpass works on whole signals"),
        (dicing, r"self\.random\(\)"),
    ],
)
def test_a_unit_that_cannot_be_compiled_is_named_with_its_line(function, cause):
    with pytest.raises(PatchError, match=cause) as caught:
        render(unit(function)(impulse()), 0.01)
    first = function.__code__.co_firstlineno
    lines = [f"{function.__name__} ({__file__}, line {first + i})" for i in (0, 1)]
    assert str(caught.value).startswith(tuple(lines))
    assert len(str(caught.value).splitlines()) <= 2


def test_a_field_must_be_declared():
    class Forgetful(Unit):
        def tick(self, x):
            self.last = x
            return x

    with pytest.raises(PatchError, match=r"self\.last is not a field"):
        render(Forgetful(1), 0.01)


def test_a_unit_that_raises_or_overruns_is_an_error_and_no_crash():
    gains = np.ones(4)

    @unit
    def overrun(x):
        return gains[int(x)]

    with pytest.raises(PatchError, match=r"overrun .* blew up"):
        render(overrun(1e9), 0.01)


def test_a_loop_that_would_never_end_is_an_error_and_no_hang():
    class Phasor(Unit):
        phase: float = 0.0

        def tick(self, step):
            self.phase += 4001 / step
            while self.phase >= 1:
                self.phase -= 1
            return self.phase

    assert render(Phasor(4), 0.1).samples[:, 0] == pytest.approx(np.arange(1, 4801) / 4 % 1)
    with pytest.raises(PatchError, match=r"Phasor .* loops for ever"):
        render(Phasor(0), 100)


def test_a_whole_number_over_zero_is_no_crash():
    @unit
    def share(x):
        return 7 // (int(x) >> 1) + 7 % (int(x) >> 1)

    assert render(share([0, 4]), 0.01).samples[0].tolist() == [0, 4]


def test_an_int_field_holds_a_whole_number_in_lanes_too():
    class Whole(Unit):
        n: int = 0

        def tick(self, x):
            self.n = plectra.clip(x, -9, 9)
            return self.n

    values = np.linspace(-3.3, 3.3, 40)
    assert np.array_equal(render(Whole(values), 0.01).samples[0], np.trunc(values))
    assert is_in_lanes(Whole)


class Base(Unit):
    z: complex = 1j

    def tick(self, x):
        x += 1
        return x / self.sample_rate


class Child(Base):
    def tick(self, x):
        x += 1
        return super().tick(x)


class Turning(Base):
    def tick(self, x):
        x += 1
        self.z = self.z * 1j
        return x


@pytest.mark.parametrize(
    ("kind", "cause", "line"),
    [
        (Base, "the sample rate is self.rate", "return x / self.sample_rate"),
        (Child, "cannot call super", "return super().tick(x)"),
        (Turning, "only a field that is a float, int or bool", "self.z = self.z * 1j"),
    ],
)
def test_a_mistake_in_a_class_is_shown_at_its_line(kind, cause, line):
    with pytest.raises(PatchError, match=cause) as caught:
        render(kind(1), 0.01)
    assert str(caught.value).endswith(line)


@pytest.mark.parametrize(
    ("body", "cause"), [({"__init__": print}, "has no __init__"), ({"y": [0.0]}, "not list")]
)
def test_a_class_that_cannot_be_a_unit(body, cause):
    with pytest.raises(TypeError, match=cause):
        type("Odd", (Unit,), body)
