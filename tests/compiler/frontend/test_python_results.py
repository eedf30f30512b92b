"""A unit gives what Python would, or an error. It never hangs."""

import numpy as np
import pytest
from measure import RATE, frames
from plans import fused, is_halted, taped

from plectra import (
    DelayLine,
    PatchError,
    Score,
    Stream,
    Unit,
    anywhere,
    impulse,
    poly,
    render,
    sample,
    saw,
    sine,
    unit,
    where,
)
from plectra.compiler.cache import library
from plectra.compiler.frontend.translate import translate
from plectra.native.engine import render_frames
from plectra.native.events import NEVER
from plectra.runtime.machine import Machine


def halvings(x):
    count = 0.0
    while x > 1:
        x, count = x / 2, count + 1
    return count


def halvings_in_lanes(x):
    count = 0.0 * x
    while anywhere(x > 1):
        x, count = x / 2, count + (x > 1)
    return count


def counting(x):
    total = 0.0
    for i in range(int(x)):
        total = 0.5 * total + i
    return total


def nearly_endless():
    total = 0.0
    for i in range(900_000):
        total = 0.5 * total + i
    return total


def nested(x):
    total = 0.0
    while x > 64:
        total += nearly_endless()
    return total


class Tuned(Unit):
    count: float = 0.0

    def tune(self, x):
        self.count = halvings(x)

    def tick(self):
        return self.count


LOOPING = [*map(unit, [halvings, halvings_in_lanes, counting, nested]), Tuned]


def run_past_faults(patch, seconds, score=None):
    """As a sound card would. At a millisecond or more a sample, this would take minutes."""
    machine, out = Machine(patch._node, RATE, 0), np.empty((round(seconds * RATE), patch.channels))
    if score:
        machine.schedule(score)
        machine.agenda.feed(len(out))
    library.entry(render_frames)(int(machine.engine), out.ctypes.data, len(out), 64)
    assert machine.timeline.first_fault < NEVER
    return out


@pytest.mark.parametrize("looping", LOOPING)
def test_a_loop_that_does_not_end_halts_its_unit(looping):
    x = 8 / sample(np.repeat([1.0, 0, 1], 64), loop=True)
    with pytest.raises(PatchError, match=r"blew up.* at 0\.001 s.* loops for ever"):
        render(looping(x) + 1, 1)
    for channels in 1, 5:
        out = run_past_faults(looping(x * np.ones(channels)) + 1, 5)
        assert out[:64].all()
        assert not out[64:].any()


@pytest.mark.parametrize("looping", LOOPING[:2])
def test_the_next_note_is_played_by_a_unit_that_was_halted(looping):
    patch = poly(lambda note: looping(8 / (note.pitch - 60)) * note.gate)
    out = run_past_faults(patch, 0.3, Score().note(0, 60, 0.05).note(0.1, 61, 0.1))
    assert not out[: RATE // 10].any()
    assert out[RATE // 8, 0] == pytest.approx(3)


@pytest.mark.filterwarnings("ignore:.*blew up")
def test_a_swap_cures_a_unit_that_was_halted():
    stream = Stream(LOOPING[0](1 / (0 * sine(1))))
    assert not stream.read(64).any()
    stream.swap(LOOPING[0](8 + 0 * sine(1)), keep=True)
    assert stream.read(RATE)[-1, 0] == 3


def test_a_loop_is_counted_in_a_fused_kernel_too():
    patch = LOOPING[1](100 * sine(50)) + sine(1)
    assert np.array_equal(fused(patch, None, 999), taped(patch, None, 999))
    x = 100 * sine(50) / sample(np.ones(9 * RATE))
    with pytest.raises(PatchError, match=r"blew up.* at 9\.000 s"):
        render(LOOPING[1](x) + sine(1), 60)


@pytest.mark.parametrize("bad", [lambda: sine(2) ** 0.5, lambda: 1 / (sine(2) > -0.5)])
@pytest.mark.parametrize("argument", ["freq", "phase", "sync"])
def test_a_synced_oscillator_recovers_or_blows_up_but_is_never_halted(argument, bad):
    given = {"freq": 220, "phase": 1, "sync": 110}
    machine = Machine(saw(**given | {argument: given[argument] * bad()})._node, RATE, 0)
    machine.fill(np.empty((RATE, 1)), 64)
    assert not is_halted(machine)


STEPS = {
    "glibc": lambda n: (n * 1103515245 + 12345) % 2147483648,
    "Java": lambda n: (n * 0x5DEECE66D + 11) & (2**48 - 1),
    "Lehmer": lambda n: n * 48271 % 2147483647,
    "small": lambda n: (75 * n + 74) % 65537,
    "squares": lambda n: n**2 % 1000000007,
    "powers": lambda n: (n % 1000 + 2) ** (n % 2 + 5) % 1000000007,
    "wrapping": lambda n: (n * 6364136223846793005 + 1442695040888963407) % 2**32,
    "xorshift": lambda n: (n ^ n << 43 ^ n >> 7 ^ n >> 64) & 0xFFFFFFFFFFFF,
}


def sequence(step):
    class Dice(Unit):
        state: int = 1103527590

        def tick(self):
            self.state = step(self.state)
            return self.state

    return Dice


@pytest.mark.parametrize("name", STEPS)
def test_an_int_field_has_pythons_arithmetic(name):
    wanted = [1103527590]
    for _ in range(50):
        wanted.append(STEPS[name](wanted[-1]))
    assert frames(sequence(STEPS[name])(), 50).tolist() == wanted[1:]


@pytest.mark.parametrize(
    "step",
    [
        lambda n: n + n + 1,
        lambda n: n * n + 1,
        lambda n: n * 6364136223846793005 % 1000003,
        lambda n: (n << 40) // 2**40,
    ],
)
def test_a_whole_number_that_is_too_large_is_an_error(step):
    with pytest.raises(PatchError, match=r"Dice .* blew up.*int"):
        render(sequence(step)(), 0.01)


def test_whole_numbers_from_int_are_exact_too():
    def hashed(x):
        return (int(x) * 1103515245 + 12345) % 2147483648

    assert frames(unit(hashed)(1103527590), 1)[0] == hashed(1103527590)


def test_counting_stays_in_lanes():
    class Counter(Unit):
        n: int = 0

        def tick(self, x):
            self.n = where(x > 0, 0, (self.n + 1) % 5)
            return 2 * self.n - 1 + 0.5 * self.n

    assert frames(Counter(impulse()), 7).tolist() == [-1, 1.5, 4, 6.5, 9, -1, 1.5]
    assert translate(Counter._definition, "key").in_lanes


def test_an_int_field_must_start_small_enough():
    with pytest.raises(PatchError, match=r"state is an int.* 2\*\*53"):
        sequence(abs)(state=2**53 + 1)
    with pytest.raises(PatchError, match=r"n is an int.* 2\*\*53"):
        type("Big", (Unit,), {"n": 2**60 + 1, "__annotations__": {"n": int}})


SHARED = np.zeros(4)


def by_item(self, x):
    self.total[0] += x


def by_global(self, x):
    SHARED[0] = x


def by_slice(self, x):
    self.total[1:][0] = x


def by_flat(self, x):
    self.total.flat[0] = x


def by_method(self, x):
    self.total.fill(x)


def by_operator(self, x):
    total = self.total
    total += x


def by_output(self, x):
    np.add(self.total, x, self.total)


@pytest.mark.parametrize(
    "change", [by_item, by_global, by_slice, by_flat, by_method, by_operator, by_output]
)
def test_a_numpy_array_cannot_be_changed(change):
    class Sum(Unit):
        total: np.ndarray = np.zeros(4)
        add = change

        def tick(self, x):
            self.add(x)
            return self.total[0]

    with pytest.raises(PatchError, match="array in a unit is a constant") as caught:
        render(Sum(1), 0.01)
    first = change.__code__.co_firstlineno
    assert any(f"line {first + i})" in str(caught.value) for i in (1, 2))


def test_a_numpy_array_can_be_read():
    class Shaped(Unit):
        shape: np.ndarray = np.array([[1.0, 2], [3, 4]])

        def tick(self, x):
            return self.shape[1, int(x)] + self.shape[0].sum()

    assert frames(Shaped(1), 1)[0] == 7


def test_a_line_takes_one_sample_a_tick():
    class Twice(Unit):
        past: DelayLine

        def tick(self, x):
            self.past.write(x)
            self.again(x)
            return self.past[1]

        def again(self, x):
            self.past.write(-x)

    class Sometimes(Twice):
        def tick(self, x):
            if x > 0:
                self.past.write(x)
            if x < 2:
                self.again(x)
            return self.past[1]

    with pytest.raises(PatchError, match=r"past is written twice(?s:.*)self\.past\.write"):
        render(Twice(1), 0.01)
    assert frames(Sometimes(sample([3, -5, 4])), 4).tolist() == [0, 3, 5, 4]
    with pytest.raises(PatchError, match=r"Sometimes .* blew up.*line twice"):
        render(Sometimes(1), 0.01)


def test_a_tune_that_raises_is_an_error():
    class Picky(Unit):
        gain: float = 1.0

        def tune(self, n):
            self.gain = SHARED[int(n)]

        def tick(self):
            return self.gain

    with pytest.raises(PatchError, match=r"Picky .* blew up"):
        render(Picky(9), 0.01)
