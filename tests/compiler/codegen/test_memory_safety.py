"""No value leads outside a unit's memory. These run the machine code, as LLVM has optimised it."""

import math

import numpy as np
import pytest
from measure import RATE
from plans import fused, run, taped

from plectra import (
    Array,
    DelayLine,
    PatchError,
    Table,
    Unit,
    phase_vocoder,
    pluck,
    render,
    sample,
    sine,
    stack,
    unit,
    where,
)
from plectra.compiler.frontend.translate import translate
from plectra.graph.packed import PADDING, RUN, PackedTable, read_packed
from plectra.native.records import Floats
from plectra.plan.passes.order import ALL

SIZE, OUTSIDE = 40, 1e9
ORDINARY = [0, -0.0, 0.5, 1, 7.9, 37, 38, 39, 39.99, 40, 41, -0.5, -1, -41, 5e-324]
HUGE = [sign * 2.0**power for sign in (1, -1) for power in (31, 32, 51, 52, 53, 63, 64, 1023)]
TOPS = [*ORDINARY, *HUGE, 1, -1, 0, 0]
BOTTOMS = [*[1] * (len(TOPS) - 4), 0, 0, 0, 0]
SIGNS = [*[1] * (len(TOPS) - 1), -1]


def wild(channels):
    """All of those values, with both infinities and both NaNs, in each channel."""
    columns = (np.tile(x, 20)[:, None] for x in (TOPS, BOTTOMS, SIGNS))
    top, bottom, sign = (
        sample(np.hstack([np.roll(x, c) for c in range(channels)])) for x in columns
    )
    return with_sign(top / bottom, sign)


@unit
def with_sign(x, sign):
    return where(sign < 0, -x, x)


class Fenced(Table):
    """The numbers from 1 to SIZE, in the middle of memory that is full of another."""

    def __init__(self):
        super().__init__([0])
        self._columns = np.pad(
            [np.arange(1.0, SIZE + 1)], [(0, 0), (999, 999)], constant_values=OUTSIDE
        )
        self._columns = self._columns[:, 999:-999]


def indices(n):
    """What an optimiser may take for the guard itself, or for a proof that none is needed."""
    return (
        *(n, max(n, 0.0), max(0.0, n), max(n, 1.0), min(n, 39.0), min(max(n, 0.0), 39.0)),
        *(abs(n), n * n, n % 40.0, where(n < 0, 0.0, n), where(n >= 1, n, 1.0)),
        *(1.0 * math.floor(max(n, 1.0)), 1.0 * int(n), 1.0 * round(abs(n)), math.sqrt(n)),
    )


class Looks(Unit):
    """The greatest of all that it reads, where NaN is greater than any number."""

    table: Table
    past: DelayLine = DelayLine(0, SIZE)
    fixed: DelayLine = DelayLine(0, SIZE)

    def tune(self, n):
        self.fixed.length = max(n, 1.0)

    def tick(self, n):
        self.past.write(1.0)
        self.fixed.write(2.0)
        found = self.fixed.read() + self.look(max(n, 0.0)) + self.look(max(n, 1.0))
        return self.look_everywhere(n, found)

    def look(self, at):
        a, b = self.table.window(at, 2)
        c, d = self.past.window(at, 2)
        return self.table[at] + a + b + self.past[at] + c + d

    def look_everywhere(self, n, found):
        a, b, c, d, e, f, g, h, i, j, k, m, o, p, q = indices(n)
        found += self.two(a, b) + self.two(c, d) + self.two(e, f) + self.two(g, h)
        return found + self.two(i, j) + self.two(k, m) + self.two(o, p) + self.two(q, q)

    def two(self, a, b):
        return self.table[a] + self.past[a] + self.table[b] + self.past[b]


class LooksAlone(Looks):
    def tick(self, n):
        self.past.write(1.0)
        self.fixed.write(2.0)
        whole = int(n)
        if n != 12345.0:
            return self.look_everywhere(
                n, self.look(whole * whole & -1) + self.look(1 << whole & -1)
            )
        return 0.0


class Oscillator(Unit):
    """Of the kind whose fused kernel finds the addresses in one loop, and reads in another."""

    table: Table
    count: float = 0.0

    def tick(self, n):
        self.count += 1
        a, b, c, d = self.table.window(max(n, 0.0), 4)
        return math.sin(self.count) ** 2 * max(a, b, c, d)


@pytest.mark.parametrize("channels", [1, 5])
@pytest.mark.parametrize("kind", [Looks, LooksAlone, Oscillator])
def test_no_index_leads_outside_a_table_or_a_line(kind, channels):
    patch = kind(wild(channels), table=Fenced())
    on_tape = taped(patch, None, 640)
    assert 0 < on_tape.max() < 30 * (SIZE + 1)
    assert on_tape.min() >= 0
    assert translate(kind._definition, "key").in_lanes == (kind is not LooksAlone)
    if kind is not LooksAlone:
        assert np.array_equal(fused(patch + 0 * sine(1), None, 640), on_tape)


@pytest.mark.parametrize("channels", [1, 5])
def test_an_index_is_rounded_down_and_held(channels):
    class Look(Unit):
        table: Table

        def tick(self, n):
            return self.table[max(n, 0.0)]

    with np.errstate(all="ignore"):
        values = np.divide(TOPS, BOTTOMS)
    wanted = 1 + np.floor(np.nan_to_num(values, nan=SIZE).clip(0, SIZE - 1))
    got = render(Look(wild(channels), table=Fenced()), len(TOPS) / RATE).samples[:, 0]
    assert np.array_equal(got, wanted)


class FencedBytes(PackedTable):
    """One byte over and over, in the middle of memory that is full of another."""

    def __init__(self, byte, size):
        room = np.full(size + 2 * 10**5, 0x7F, np.uint8)
        room[10**5 : -(10**5)] = byte
        self._columns = room[10**5 : -(10**5)].view(np.float64)[None]


def at_times(wildness, place, usual):
    which, n = wildness
    return where((which == place) | (which == 12), n, usual)


class ReadsPacked(Unit):
    """Each argument in turn is wild, or with the last `which`, all are. It gives the greatest."""

    frames: Table
    weights: Table
    into: Array = Array(RUN + 1)
    ticks: float = 0.0

    def tick(self, n, size, taps, fractions):
        self.ticks += 1
        which = self.ticks % 13
        at = which, n
        clip, loop = (
            (at_times(at, 0, 0.0), size, at_times(at, 1, 1e9)),
            (at_times(at, 2, 90.0), at_times(at, 3, 50.0), at_times(at, 4, 2.0)),
        )
        path = (
            at_times(at, 5, 7.0),
            at_times(at, 6, 0.5),
            at_times(at, 7, 1.5),
            at_times(at, 8, 0.0),
        )
        sinc = at_times(at, 9, 0.0), at_times(at, 10, taps), at_times(at, 11, fractions)
        read_packed(True, self.into, self.frames, clip, loop, path, self.weights, sinc)
        return max(abs(self.into[0 * size]), abs(self.into[RUN - 1 + 0 * size])), self.into[
            size * 99
        ]


@pytest.mark.parametrize("channels", [1, 5])
@pytest.mark.parametrize("size, sinc", [(2, (64, 4)), (3, (64, 4)), (2, (48, 0)), (3, (16, 0))])
def test_no_argument_leads_outside_a_packed_table(size, sinc, channels):
    def read(byte, room=PADDING + 4096, **more):
        tables = {"frames": FencedBytes(byte, room), "weights": FencedBytes(0x3C, PADDING + 4096)}
        patch = stack(*ReadsPacked(wild(channels), size, *sinc, **tables, **more))
        patch = where(patch < 1e300, patch, 0)  # a wild fraction gives NaN
        on_tape = taped(patch, None, 640)
        assert np.array_equal(fused(patch + 0 * sine(1), None, 640), on_tape)
        assert not on_tape[:, channels:].any()
        return on_tape.max()

    assert read(0) == 0
    assert 0.005 < read(1) < 0.2  # at most 1,536 weights of 0.0115, on frames of 0.008
    assert read(1, room=PADDING - 8) == read(1, into=Array(RUN - 1)) == 0


FOUR = np.arange(1.0, 5)


@pytest.mark.parametrize(
    "look",
    [
        lambda x: FOUR[int(x)],
        lambda x: FOUR[int(x) * int(x) & -1],
        lambda x: FOUR[int(abs(x)) + 1],
        lambda x: FOUR.flat[int(x)],
    ],
)
def test_no_index_leads_outside_a_numpy_array(look):
    looking = unit(look)
    assert render(looking(1), 1 / RATE).samples[0, 0] in (2, 3)
    for x in 4, -5, 3e9:
        with pytest.raises(PatchError, match="blew up"):
            render(looking(x), 0.01)

    @unit
    def is_inside(y):
        return where(math.isnan(y) | (y == 1) | (y == 2) | (y == 3) | (y == 4), 1.0, 0.0)

    assert render(is_inside(looking(wild(1))), len(TOPS) / RATE).samples.all()


def test_a_string_whose_frequency_is_nan_is_an_error():
    with pytest.raises(PatchError, match=r"power .* blew up"):
        render(pluck(220 * sine(2) ** 0.5), 1)


def test_the_phase_vocoder_reads_inside_its_source_at_any_speed():
    source = np.sin(np.arange(9000) / 9)
    for speed in stack(0) / 0, stack(1) / 0, stack(-1) / 0:
        assert abs(render(phase_vocoder(source, speed, 3), 0.2).samples).max() < 1.5


class Scribbles(Unit):
    """It writes and reads at wild places, alone and in loops with wild ends, offsets and steps."""

    a: Array = Array((5, 9), 1)
    b: Array = Array(41, 1)

    def tick(self, n):
        most = 0.0
        for index in indices(n):
            self.b[index] = self.a[index, -index] = 1.0
            most = max(most, abs(self.b[index] - 1), abs(self.a[-index, index] - 1))
        return most


class ScribblesInLoops(Scribbles):
    def tick(self, n):
        k, most = int(n) >> 1, 0.0
        for step in 1, -1, 7, 2**41:
            for i in range(-3 * step, 50 * step, step):
                self.b[i + k % 2**61] = self.a[k, 20 - i] = 1.0
                most = max(most, abs(self.b[(k >> 2) - i] - 1), abs(self.a[i, 3] - 1))
            offset = k >> 2
            for i in range(offset, offset + 45 * step, step):
                self.b[i - offset] = self.a[2, offset - i] = 1.0
                most = max(most, abs(self.b[i] - 1))
        return most


@pytest.mark.parametrize(
    ("kind", "channels"), [(Scribbles, 1), (Scribbles, 5), (ScribblesInLoops, 5)]
)
def test_no_index_leads_outside_an_array(kind, channels):
    """Each is followed by padding of zeros, in which a stray read or write shows."""
    machine, out = run(kind(wild(channels)), None, 640, RATE, ALL)
    assert not out.any()
    for views in (x for arrays in machine.build.states.arrays.values() for x in arrays.values()):
        for view in views:
            assert Floats(view.ctypes.data)[view.size] == 0 and view.all()
