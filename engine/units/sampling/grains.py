"""Granular synthesis: short pieces of a recording, each under a Hann window, added up."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from plectra.graph.arithmetic import anywhere, where
from plectra.graph.bounds import bounds
from plectra.graph.limits import TIME, Limit
from plectra.graph.memory import Array, Table
from plectra.graph.nodes import Floats
from plectra.graph.signal import Signal, Value, broadcast
from plectra.graph.unit import checked
from plectra.sound import Source, load_source
from plectra.units.oscillators import noise
from plectra.units.sampling.bank import (
    HEAD,
    HIGHEST_KEY,
    OWN_RATE,
    SIZE,
    SampleBank,
    SincReader,
    Take,
    eased,
    held,
)
from plectra.units.sampling.sinc import sinc_tables
from plectra.units.trigonometry import sin_quarter

MOST_OVERLAP = 128
ROOM = 2 * MOST_OVERLAP
"""The room for grains. For a while after `size` has grown, more than MOST_OVERLAP can overlap."""
SHORTEST = 8.0
"""The shortest grain, and the shortest time from one grain to the next, in samples."""
MOST_SEMITONES, HIGHEST_COPY = 60, 24
"""The most semitones of transposition, and the most for which the bank has quick-to-read copies."""
LONGEST_PERIOD, SHORTEST_PERIOD = 0.025, 0.005
"""The range of periods sought, in seconds. Several periods of a higher tone count as one, which
measures it more finely."""
LOOKS = 40
"""How many times the period is measured in each second of the source."""
LIKE = 0.5
"""The least correlation between one period and the next for the source to count as pitched."""
FUSING = 10.0
"""From this many grains a second, they are heard as one sound even if they do not overlap."""
SETTLING = 0.1
"""The seconds over which the unit measures how far the grains are in phase."""
FARTHEST = 1e6
"""The limit on a position, in seconds. Any that is farther from the source would sound the same."""
EDGE = 0.005
"""The seconds over which a grain fades as it runs into its source, or out of it."""


def periods_of(pieces: Floats, shortest: int, longest: int) -> Floats:
    """For each row, the lag at which it is most like itself, or 0: McLeod and Wyvill's measure."""
    pieces = pieces - pieces.mean(axis=1, keepdims=True)
    size, lags = pieces.shape[1], np.arange(shortest - 1, longest + 2)
    spectra = np.fft.rfft(pieces, 1 << (size + longest + 1).bit_length())
    products = np.fft.irfft(spectra.real**2 + spectra.imag**2)[:, lags]
    energy = np.cumsum(pieces**2, axis=1)
    both = energy[:, size - 1 - lags] + energy[:, -1:] - energy[:, lags - 1]
    likeness = 2 * products / np.maximum(both, 1e-9 * energy[:, -1:] + 1e-30)
    a, b, c = likeness[:, :-2], likeness[:, 1:-1], likeness[:, 2:]
    is_peak = (b > a) & (b >= c)
    shifts = 0.5 * (c - a) / np.where(is_peak, (b - a) + (b - c), 1)  # to a parabola's top
    heights = np.where(is_peak, b + 0.25 * (c - a) * shifts, 0)
    best = np.arange(len(pieces)), heights.argmax(axis=1)
    return np.where(heights[best] > LIKE, shortest + best[1] + shifts[best], 0.0)


class Periods(Table):
    """The period in seconds at each point along the loudest channel of a bank's first take."""

    def __init__(self, bank: SampleBank) -> None:
        columns = bank._columns[:, : max(bank.takes[0].frames, 1)]
        loudest = int(np.einsum("ij,ij->i", columns, columns).argmax())
        self._columns, self.rate = columns[loudest : loudest + 1], bank.takes[0].rate
        self._found: dict[int, Floats] = {}

    def _at_rate(self, rate: int) -> Floats:
        rate = self.rate or rate
        if rate not in self._found:
            shortest, longest = (math.ceil(rate * x) + 1 for x in (SHORTEST_PERIOD, LONGEST_PERIOD))
            size = 2 * longest + shortest
            frames = np.pad(self._columns[0], (0, max(size - len(self), 0)))
            pieces = sliding_window_view(frames, size)
            starts = np.arange(0, len(self), rate / LOOKS).astype(int).clip(0, len(pieces) - 1)
            batches = np.array_split(starts, len(starts) // LOOKS + 1)
            found = [periods_of(pieces[each], shortest, longest) for each in batches]
            self._found[rate] = np.concatenate(found)[None] / rate
        return self._found[rate]


class Grains(SincReader, role="source", freq="freq", tail=0):
    """Plays the grains. All age and travel at one speed, so each is two numbers that never change.

    The first `count` places of two arrays hold those, with the oldest grain first.
    """

    periods: Table
    births: Array = Array(ROOM)
    offsets: Array = Array(ROOM)
    """The `age` at which each grain began, and how far its position is ahead of `travel`."""
    count: float = 0.0
    age: float = 0.0
    """The time since the start, measured in lengths of a grain."""
    travel: float = 0.0
    """How many frames a grain would have moved through the source since the start."""
    wait: float = 0.0
    """The wait until the next grain, in samples times `freq`."""
    lead: float = 0.0
    """The latest grain's offset, before `spread` scattered it."""
    shared: float = 0.0
    possible: float = 0.0
    """The power that grains gain by being in phase, and what they would gain if all were."""
    step: float = 0.0
    frames: float = 0.0
    scale: float = 1.0
    """Transposed grains are read from a second, oversampled take, with `scale` times the frames."""

    def tune(self, semitones: float) -> None:
        self.step = math.exp2(held(semitones, -MOST_SEMITONES, MOST_SEMITONES) * (1 / 12))
        is_moved = self.step != 1
        own_rate, scale = self.bank.window(HEAD + OWN_RATE, 2)
        self.frames, self.scale = (
            self.bank[SIZE],
            where(is_moved, scale * own_rate / self.rate, 1.0),
        )
        self.prepare(where(is_moved, HEAD, 0.0), self.step * self.scale, is_moved)

    def launch(self, is_due: bool, position: float, freq: float, scatter: float) -> float:
        """The offset of a new grain: whole periods from the last one's, so they are in phase."""
        position = held(position, -FARTHEST, FARTHEST)
        wanted, period = position * self.rate - self.travel, self.periods[position * LOOKS]
        follows = (self.count > 0) | ((freq >= FUSING) & (self.travel > 0))
        period = where(follows, period * self.rate, 0.0)
        agreed = self.lead + period * round((wanted - self.lead) / max(period, 1.0))
        self.lead = where(is_due, where(period > 0, agreed, wanted), self.lead)
        offset = self.lead + held(scatter, -FARTHEST, FARTHEST) * self.rate
        return where(self.step == 1, round(offset + self.travel) - self.travel, offset)

    def drop_oldest(self, has_ended: bool) -> None:
        k = 0
        while anywhere(k + 1 < self.count):
            self.births[k] = where(has_ended, self.births[k + 1], self.births[k])
            self.offsets[k] = where(has_ended, self.offsets[k + 1], self.offsets[k])
            k += 1

    def at_the_ends(self, at: float, age: float, span: float, edge: float) -> float:
        """The gain of a grain that covers `span` frames. It is 1 if they are all in the source."""
        fade_in = at / max(min(age * span, edge), 1e-9)
        fade_out = (self.frames - at) / max(min((1 - age) * span, edge), 1e-9)
        return eased(fade_in) * eased(fade_out)

    def power(self, y: float, apart: float, sums: float, squares: float) -> float:
        """The power of all grains over that of one, from the sums of w·x, (w·x)², w and w²."""
        gap, pace = sums * sums - squares, 1 / (SETTLING * self.rate)
        self.shared += pace * (y * y - apart - self.shared)
        self.possible += pace * (gap * apart / max(squares, 1e-30) - self.possible)
        return squares + gap * min(max(self.shared / max(self.possible, 1e-200), 0.0), 1.0)

    def tick(self, position: float, size: float, freq: float, spread: float, dice: float) -> float:
        length = held(size * self.rate, SHORTEST, FARTHEST * self.rate)
        ageing, edge = 1 / length, min(EDGE * self.rate * self.step, 0.5 * self.frames)
        freq = held(freq, 0.0, self.rate * min(MOST_OVERLAP * ageing, 1 / SHORTEST))
        is_due = (self.wait <= 1e-9 * freq) & (freq > 0) & (self.count < ROOM)
        self.wait = max(self.wait + is_due * self.rate - freq, -freq)

        y, apart, sums, squares, k = 0.0 * ageing, 0.0 * ageing, 0.0 * ageing, 0.0 * ageing, 0
        while anywhere(k < self.count):
            age, at = self.age - self.births[k], self.travel + self.offsets[k]
            is_alive = (k < self.count) & (age < 1)
            root = where(is_alive, sin_quarter(0.25 - abs(0.5 * age - 0.25)), 0.0)
            is_inside = is_alive & (at > -1) & (at < self.frames)
            w = root * root
            x = w * self.read(at * self.scale, is_inside)
            if anywhere(is_inside & ((at < edge) | (at > self.frames - edge))):
                x *= self.at_the_ends(at, age, length * self.step, edge)
            y, apart, sums, squares, k = y + x, apart + x * x, sums + w, squares + w * w, k + 1

        has_ended = (self.count > 0) & (self.age - self.births[0] >= 1)
        if anywhere(has_ended):
            self.drop_oldest(has_ended)
        if anywhere(is_due):
            fresh = self.launch(is_due, position, freq, held(spread, 0.0, FARTHEST) * dice)
            last = self.count - has_ended
            self.births[last] = where(is_due, self.age, self.births[last])
            self.offsets[last] = where(is_due, fresh, self.offsets[last])
        self.count = self.count - has_ended + is_due
        self.age, self.travel = self.age + ageing, self.travel + self.step
        return y / math.sqrt(max(self.power(y, apart, sums, squares), 1.0))


def granular(
    source: Source,
    position: Value,
    size: Value = 0.1,
    density: Value = 20,
    semitones: Value = 0,
    spread: Value = 0,
) -> Signal:
    """Plays `density` grains a second, each `size` seconds long, from `position` in a source.

    `source` is a `Sound`, a file or an array, as for `sample`, and `position` is in seconds.
    Outside the source there is silence, and a grain that crosses either end fades there over 5 ms.
    `spread` moves each grain at random by up to that many seconds either way, by the same amount in
    all the source's channels. `semitones` transposes by up to five octaves, without aliases. A
    change of `semitones` or `size` also affects the grains that are already sounding.

    Where the source has a pitch, each new grain is moved by up to 13 ms, to be in phase with the
    grain before. So a frozen or stretched note stays in tune at any density. Overlapping grains are
    turned down to the source's own level, and `density` is limited so that at most 128 overlap. The
    cost grows with the overlap, and is less while `semitones` is 0.

    >>> take = render(pluck(220), 2)
    >>> slowed = granular(take, position=line([(0, 0), (8, 2)]))
    >>> cloud = granular(take, 0.5, size=0.2, density=60, semitones=[0, 12], spread=0.3)
    """
    loaded = load_source(source, "granular", "source")
    limits = {
        "position": (position, None),
        "size": (size, Limit(above=0, measure="s")),
        "density": (density, Limit(least=0, measure="a second")),
        "semitones": (semitones, Limit(least=-MOST_SEMITONES, most=MOST_SEMITONES)),
        "spread": (spread, TIME),
    }
    given = {name: checked(x, "granular", name, limit) for name, (x, limit) in limits.items()}
    counts, frames = {name: x.channels for name, x in given.items()}, np.asarray(loaded)
    broadcast("granular", {"source": frames.shape[1], **counts})
    takes = [Take(len(frames), getattr(loaded, "rate", None))]
    low, high = bounds(given["semitones"]._node)
    if (low, high) != (0, 0):  # a take has copies from its pitch up to the highest key
        takes.append(takes[0]._replace(pitch=HIGHEST_KEY - min(max(high, 0), HIGHEST_COPY)))
    bank = SampleBank([frames] * len(takes), takes)
    dice, freq = noise(max(counts.values())), given.pop("density")
    return Grains(**given, freq=freq, dice=dice, bank=bank, periods=Periods(bank), **sinc_tables())
