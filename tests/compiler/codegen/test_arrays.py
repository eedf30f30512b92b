"""Units with arrays, against the same code run by Python on NumPy arrays."""

import math
import pickle

import numpy as np
import pytest
from plans import fused, plain, taped
from scipy import signal

from plectra import (
    Array,
    DelayLine,
    PatchError,
    Score,
    Stream,
    Table,
    Unit,
    audio_in,
    delay,
    feedback,
    fir,
    impulse,
    noise,
    poly,
    render,
    sample,
    sine,
    stack,
)
from plectra.analysis import frequency_response

RATE = 48000


class Held:
    """The oracle's array: an index is rounded down and held inside."""

    def __init__(self, values):
        self.values, self.shape = np.array(values, float), np.shape(values)

    def at(self, index):
        pairs = zip(np.atleast_1d(index), self.shape, strict=True)
        return tuple(min(max(math.floor(i), 0), size - 1) for i, size in pairs)

    def __len__(self):
        return len(self.values)

    def __getitem__(self, index):
        return self.values[self.at(index)]

    def __setitem__(self, index, value):
        self.values[self.at(index)] = value


class Past:
    def __init__(self):
        self.written = []

    def __getitem__(self, ago):
        return self.written[-ago] if ago <= len(self.written) else 0.0


def in_python(unit, *columns, **fields):
    this = type("This", (), fields)()
    results = []
    for arguments in zip(*columns, strict=True):
        kept = []
        if "past" in fields:
            this.past.write = kept.append
        results.append(unit.tick(this, *arguments))
        if kept:
            this.past.written += kept
    return np.array(results)


class Lms(Unit):
    weights: Array = Array(32)
    past: DelayLine = DelayLine(0, 32)

    def tick(self, x: float, wanted: float, step: float = 0.01) -> tuple[float, float]:
        guess = 0.0
        for i in range(len(self.weights)):
            guess += self.weights[i] * self.past[i + 1]
        for i in range(len(self.weights)):
            self.weights[i] += step * (wanted - guess) * self.past[i + 1]
        self.past.write(x)
        return guess, wanted - guess


class Wave(Unit):
    """Its loops run off both ends, go backwards, take long steps, and one leaves early."""

    y: Array = Array(21, np.hanning(21))
    v: Array = Array(21)

    def tick(self, x):
        y, v, n = self.y, self.v, len(self.y)
        v[3.7] += x
        for i in range(n):
            v[i] = 0.99 * v[i] + 0.25 * (y[i - 1] - 2 * y[i] + y[i + 1])
        for i in range(n + 4, -3, -1):
            y[i] += 0.5 * v[i]
        total = 0.0
        for i in range(-7, 40, 3):
            total += y[n - 1 - i]
            if i > 25:
                break
        return total


class Skin(Unit):
    """It branches on a sample, and keeps both of its grids in one array."""

    u: Array = Array((12, 7))
    now: int = 0

    def tick(self, x):
        rows, columns = self.u.shape
        half = rows // 2
        a, b = self.now * half, (1 - self.now) * half
        if x > 0:
            self.u[a + 2, 3] += x
        for i in range(1, half - 1):
            for j in range(1, columns - 1):
                around = self.u[a + i - 1, j] + self.u[a + i + 1, j] + self.u[a + i, j - 1]
                self.u[b + i, j] = 0.49 * (around + self.u[a + i, j + 1]) - 0.98 * self.u[b + i, j]
        self.now = 1 - self.now
        return self.u[b + 3, 2]


class Loop(Unit):
    """Each lane has an index of its own."""

    tape: Array = Array(50, 0.25)
    head: float = 0.0

    def tick(self, x, length=50):
        y = self.tape[self.head]
        self.tape[self.head] = x + 0.5 * y
        self.head = (self.head + 1) % length
        return y


ORACLES = {
    Wave: lambda x: in_python(Wave, x, y=Held(np.hanning(21)), v=Held(np.zeros(21))),
    Skin: lambda x: in_python(Skin, x, u=Held(np.zeros((12, 7))), now=0),
    Loop: lambda x: in_python(Loop, x, tape=Held(np.full(50, 0.25)), head=0.0),
    Lms: lambda x: in_python(Lms, x, x, weights=Held(np.zeros(32)), past=Past())[:, 1],
}
EACH = pytest.mark.parametrize("kind", ORACLES, ids=lambda kind: kind.__name__)


def applied(kind, x):
    return Lms(x, x)[1] if kind is Lms else kind(x)


def heard(frames, channels=1):
    return np.random.default_rng(channels).uniform(-1, 1, (frames, channels))


@EACH
@pytest.mark.parametrize("channels", [1, 5, 18])
def test_each_channel_has_its_own_and_gives_pythons_result(kind, channels):
    x = heard(150, channels)
    y = render(applied(kind, audio_in(channels)), 150 / RATE, input=x).samples
    for c in {0, channels // 2, channels - 1}:
        assert y[:, c] == pytest.approx(ORACLES[kind](x[:, c]), abs=1e-11)


@EACH
def test_a_note_starts_with_the_values_whatever_its_lane_held(kind):
    """Notes overlap, so that voices are packed into lower lanes while they sound."""
    x, score, wanted = heard(900)[:, 0], Score(), np.zeros(12000)
    alone = ORACLES[kind](np.append(x, np.zeros(1500)))
    starts = [*range(0, 330, 30), 2000, 7000, 7007]
    for i, start in enumerate(starts):
        length = 2400 if i > 8 else 100
        score.note(start / RATE, 40 + i, length / RATE)
        wanted[start : start + length] += alone[:length]
    patch = poly(lambda note: applied(kind, sample(x)) * note.gate, release=0)
    assert render(patch, 0.25, score=score).samples[:, 0] == pytest.approx(wanted, abs=1e-9)


@pytest.mark.parametrize(("kind", "channels"), [(Wave, 1), (Lms, 6), (Loop, 6), (Skin, 1)])
def test_in_a_loop_and_fused_it_gives_the_same_bits(kind, channels):
    x = noise(channels)
    patch = feedback(lambda y: 0.001 * applied(kind, x + y)) + applied(kind, x)
    on_tape = taped(patch, None, 3000)
    assert np.array_equal(fused(patch, None, 3000), on_tape)
    assert on_tape == pytest.approx(plain(patch, None, 3000), abs=1e-9)


def test_an_adaptive_filter_finds_an_unknown_one():
    x = noise()
    guess, error = Lms(x, fir(x, [0, 0.5, -0.3, 0, 0.2]), step=0.02)
    found = render(stack(guess, error), 0.5).samples[-1000:]
    assert abs(found[:, 1]).max() < 1e-9 < 0.1 < found[:, 0].std()


def test_a_keyword_sizes_it_and_may_give_each_channel_its_values():
    values = np.arange(6.0).reshape(3, 2)
    y = render(Loop(0, 3, tape=Array(3, values)), 6 / RATE).samples
    assert np.array_equal(y, np.vstack([values, values / 2]))


def test_a_sum_of_like_units_keeps_their_sizes_and_values_apart():
    sizes = [3, 3, 3, 3, 3, 7, 7]
    patch = sum(Loop(0, n, tape=Array(n, np.arange(n) + i)) for i, n in enumerate(sizes))
    wanted = sum(np.arange(3) + i for i in range(7))
    assert render(pickle.loads(pickle.dumps(patch)), 3 / RATE).samples[:, 0].tolist() == [*wanted]


def test_it_may_hold_minutes_and_an_echo_from_it_is_waited_for():
    assert render(Loop(impulse(), 3 * RATE, tape=Array(3 * RATE))).samples[6 * RATE, 0] == 0.5
    ends = Loop(1, 2**40, head=120 * RATE - 1, tape=Array(120 * RATE))
    assert render(ends, 3 / RATE).samples[:, 0].tolist() == [0, 1, 1.5]


@EACH
@pytest.mark.parametrize("way", ["one", "wide", "voice"])
def test_a_swap_that_keeps_carries_it_over(kind, way):
    def patch(gain):
        if way == "voice":
            return gain * poly(lambda note: applied(kind, sine(note.freq)))
        return gain * applied(kind, sine(np.arange(1, 7 if way == "wide" else 2) * 300))

    score = Score().note(0, 60, 1).note(0.001, 67, 1)
    score = score if way == "voice" else None
    with_swap = Stream(patch(1), score=score)
    with_swap.read(1000)
    with_swap.swap(patch(2), fade=0, keep=True)
    wanted = render(patch(2), 2000 / RATE, score=score).samples
    assert with_swap.read(1000)[100:] == pytest.approx(wanted[1100:], abs=1e-9)


def test_a_longer_array_keeps_what_the_shorter_held():
    stream = Stream(Loop(1, 40, tape=Array(40)))
    stream.read(64)
    stream.swap(Loop(0, 80, tape=Array(80, 7)), fade=0, keep=True)
    assert stream.read(80)[1:].ravel().tolist() == [1] * 15 + [7] * 40 + [1.5] * 24


class Average(Unit):
    recent: Array = Array(4)

    def tick(self, x):
        for i in range(3, 0, -1):
            self.recent[i] = self.recent[i - 1]
        self.recent[0] = x
        return x, (self.recent[1] + self.recent[3]) / 2


def test_a_linear_one_can_be_analysed():
    freqs = np.array([100, 3000, 9000.0])
    found = frequency_response(lambda x: Average(x)[1], freqs)
    assert found.values == pytest.approx(signal.freqz([0, 0.5, 0, 0.5], 1, freqs, fs=RATE)[1])


class Slices(Unit):
    a: Array = Array(4)

    def tick(self, x):
        self.a[0] = x
        self.a[1:] = 0  # here
        return x


class Iterates(Slices):
    def tick(self, x):
        for each in self.a:  # here
            x += each
        return x


class Pairs(Slices):
    def tick(self, x):
        self.a[0] = x
        return self.a[1, 2]  # here


class Exchanges(Slices):
    b: Array = Array(4)

    def tick(self, x):
        self.a, self.b = self.b, self.a  # here
        return x


class WritesTable(Unit):
    a: Table = Table([1, 2])

    def tick(self, x):
        self.a[0] = x  # here
        return x


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        (Slices, "no slices"),
        (Iterates, r"for i in range\(len"),
        (Pairs, "takes one index"),
        (Exchanges, "cannot be exchanged"),
        (WritesTable, "make it an Array"),
    ],
)
def test_a_mistake_is_shown_with_its_line(kind, words):
    with pytest.raises(PatchError, match=f"(?s)test_arrays.py, line .*{words}.*# here"):
        render(kind(noise()), 0.01)


class Brought(Unit):
    grid: Array

    def tick(self):
        return self.grid[1, 0]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Array(0), "size must be at least 1"),
        (lambda: Array((2, 2, 2)), "a number or a pair"),
        (lambda: Array(3, [1, 2]), r"have the shape \(3,\)"),
        (lambda: Array(3, 1j), "real numbers"),
        (lambda: Array(3, math.nan), "finite"),
        (lambda: Loop(0, tape=np.zeros(3)), "tape must be an Array"),
        (lambda: Loop(0, tape=Array((2, 2))), "as many axes"),
        (lambda: Loop(0, tape=Array(10**10)), "GiB"),
        (lambda: Brought(), "pass the array grid"),
        (lambda: Brought(grid=Array(4)), r"test_arrays.py, line \d+\): grid .* two indices"),
    ],
)
def test_a_bad_array_is_refused(make, words):
    with pytest.raises((PatchError, TypeError), match=words):
        render(make(), 0.01)


class Tracks(Unit):
    """It records on two long tracks, and can clear them."""

    tape: Array = Array((2, 30 * RATE), 1)
    head: int = 0

    def tick(self, clear):
        if clear > 0:
            for i in range(self.tape.shape[1]):
                self.tape[0, i] = self.tape[1, i] = 0
        y = self.tape[0, self.head] + self.tape[1, self.head]
        self.tape[0, self.head] = self.tape[1, self.head] = 9
        self.head += 1
        return y


def test_a_loop_may_go_through_all_of_a_long_array():
    assert render(Tracks(delay(impulse(), 2 / RATE)), 4 / RATE).samples.ravel().tolist() == [
        2,
        2,
        0,
        0,
    ]


@pytest.mark.parametrize("rest", [0, 0.006, 0.3])
def test_a_long_note_leaves_nothing_for_the_next_however_soon_that_comes(rest):
    voices = poly(lambda note: Tracks(0, tape=Array((2, RATE), 1)), 1, release=0)
    score = Score().note(0, 60, 0.8).note(0.8 + rest, 60, 0.8).note(1.62 + 2 * rest, 60, 0.8)
    heard = render(voices, 2.4 + 2 * rest, score=score).samples
    assert heard.max() <= 4 and heard[-RATE // 2 :].tolist() == [[2]] * (RATE // 2)
