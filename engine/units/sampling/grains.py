"""Granular synthesis: short pieces of a recording, each under a Hann window, added up."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from plectra.graph.arithmetic import anywhere, where
from plectra.graph.bounds import bounds
from plectra.graph.limits import TIME, Limit
from plectra.graph.memory import DelayLine, Table
from plectra.graph.nodes import Floats
from plectra.graph.signal import Signal, Value, broadcast
from plectra.graph.unit import checked
from plectra.sound import Source, load_source
from plectra.units.oscillators import noise
from plectra.units.sampling.bank import HEAD, HIGHEST_KEY, Reader, Reel, Track, eased, held
from plectra.units.sinc import kernels
from plectra.units.trigonometry import sin_quarter

MOST_OVERLAP = 128
ROOM = 2 * MOST_OVERLAP
"""For grains, as one that has ended stays until its turn comes round."""
SHORTEST = 8.0
"""In samples: of a grain, and from one to the next."""
MOST_SEMITONES, MOST_COPIED = 60, 24
"""Up to the second, a reel has copies of the source that are quick to read."""
LONGEST_PERIOD, SHORTEST_PERIOD = 0.025, 0.005
"""In seconds. Several periods of a higher tone count as one, which measures it more finely."""
LOOKS = 40
"""For a period, in each second of the source."""
LIKE = 0.5
"""The least correlation between one period and the next."""
FUSING = 10.0
"""Grains a second, from which on they are heard as one sound even if they do not overlap."""
SETTLING = 0.1
"""In seconds: over which it is measured how far the grains are in phase."""
FARTHEST = 1e6
"""In seconds: as good as any position farther from the source."""
EDGE = 0.005
"""In seconds: over which a grain fades as it runs into its source, or out of it."""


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
    """In seconds, along the loudest channel of a reel's first track."""

    def __init__(self, reel: Reel) -> None:
        columns = reel._columns[:, : max(reel.tracks[0].frames, 1)]
        loudest = int(np.einsum("ij,ij->i", columns, columns).argmax())
        self._columns, self.rate = columns[loudest : loudest + 1], reel.tracks[0].rate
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


class Grains(Reader):
    """All grains age and travel at one pace, so each is two numbers that never change.

    Those go round in two delay lines: the last `count` entries are the grains, and each tick
    writes a new one, or else the oldest entry again.
    """

    periods: Table
    births: DelayLine = DelayLine(0, ROOM)
    offsets: DelayLine = DelayLine(0, ROOM)
    """The `age` at which each began, and how far its position is ahead of `travel`."""
    count: float = 0.0
    age: float = 0.0
    """In lengths of a grain."""
    travel: float = 0.0
    """In frames."""
    wait: float = 0.0
    """Until the next grain, in Hz times samples."""
    lead: float = 0.0
    """The latest offset, before it was scattered."""
    shared: float = 0.0
    possible: float = 0.0
    """The power that grains gain by being in phase, and what they would if all were."""
    step: float = 0.0
    frames: float = 0.0
    scale: float = 1.0
    """Transposed grains are read from a second, oversampled track, with so many more frames."""

    def tune(self, semitones: float) -> None:
        self.step = math.exp2(held(semitones, -MOST_SEMITONES, MOST_SEMITONES) * (1 / 12))
        is_moved = self.step != 1
        own_rate, scale = self.reel.window(HEAD + 5, 2)
        self.frames, self.scale = self.reel[1], where(is_moved, scale * own_rate / self.rate, 1.0)
        self.prepare(where(is_moved, HEAD, 0.0), self.step * self.scale, is_moved)

    def launch(self, is_due: bool, position: float, freq: float, scatter: float) -> float:
        """The offset of a new grain: whole periods from the last one's, so that they agree."""
        position = held(position, -FARTHEST, FARTHEST)
        wanted, period = position * self.rate - self.travel, self.periods[position * LOOKS]
        follows = (self.count > 0) | ((freq >= FUSING) & (self.travel > 0))
        period = where(follows, period * self.rate, 0.0)
        agreed = self.lead + period * round((wanted - self.lead) / max(period, 1.0))
        self.lead = where(is_due, where(period > 0, agreed, wanted), self.lead)
        offset = self.lead + held(scatter, -FARTHEST, FARTHEST) * self.rate
        return where(self.step == 1, round(offset + self.travel) - self.travel, offset)

    def at_the_ends(self, at: float, age: float, span: float, edge: float) -> float:
        """The gain of a grain that covers `span` frames. It is 1 if they are all in the source."""
        fade_in = at / max(min(age * span, edge), 1e-9)
        fade_out = (self.frames - at) / max(min((1 - age) * span, edge), 1e-9)
        return eased(fade_in) * eased(fade_out)

    def power(self, y: float, apart: float, sums: float, squares: float) -> float:
        """Of the grains together, over that of one, from the sums of w·x, (w·x)², w and w²."""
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

        y, apart, sums, squares, k = 0.0 * ageing, 0.0 * ageing, 0.0 * ageing, 0.0 * ageing, 1.0
        while anywhere(k <= self.count):
            age, at = self.age - self.births[k], self.travel + self.offsets[k]
            is_alive = (k <= self.count) & (age < 1)
            root = where(is_alive, sin_quarter(0.25 - abs(0.5 * age - 0.25)), 0.0)
            is_inside = is_alive & (at > -1) & (at < self.frames)
            w = root * root
            x = w * self.read(at * self.scale, is_inside)
            if anywhere(is_inside & ((at < edge) | (at > self.frames - edge))):
                x *= self.at_the_ends(at, age, length * self.step, edge)
            y, apart, sums, squares, k = y + x, apart + x * x, sums + w, squares + w * w, k + 1

        count = self.count - ((self.count > 0) & (self.age - self.births[self.count] >= 1))
        birth, offset = self.births[count], self.offsets[count]
        if anywhere(is_due):
            fresh = self.launch(is_due, position, freq, held(spread, 0.0, FARTHEST) * dice)
            birth, offset = where(is_due, self.age, birth), where(is_due, fresh, offset)
        self.births.write(birth)
        self.offsets.write(offset)
        self.count = count + is_due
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
    """`density` grains a second, each `size` seconds long, from `position` seconds into a source.

    The source is as for `sample`, and is silent before and after. A grain that crosses either end
    fades there over 5 ms. `spread` moves each grain by up to so many seconds either way, at random,
    and alike in all the source's channels. `semitones` transposes by up to five octaves, without
    aliases. It and `size` act at once on every grain.

    Where the source has a pitch, a grain first moves by up to 13 ms, to be in phase with the last.
    So a frozen or stretched note stays in tune at any density. Grains that overlap are turned down
    to the source's own level, and `density` is held so that at most 128 do. The cost grows with
    that number, and is less while `semitones` is 0.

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
    tracks = [Track(len(frames), getattr(loaded, "rate", None))]
    low, high = bounds(given["semitones"]._node)
    if (low, high) != (0, 0):  # a track has copies from its pitch up to the highest key
        tracks.append(tracks[0]._replace(pitch=HIGHEST_KEY - min(max(high, 0), MOST_COPIED)))
    reel = Reel([frames] * len(tracks), tracks)
    dice, freq = noise(max(counts.values())), given.pop("density")
    return Grains(**given, freq=freq, dice=dice, reel=reel, periods=Periods(reel), **kernels())
