"""Convolution with an impulse response (Primer, ch. 9)."""

from typing import Any

import numpy as np

from plectra.graph.limits import check_apart
from plectra.graph.memory import Array, Table
from plectra.graph.nodes import Floats
from plectra.graph.signal import Signal, Value, broadcast
from plectra.graph.unit import Unit, checked
from plectra.native.spectral.convolution import DIRECT, GROWTH, LONG, SHORT, parts_of, stage_size
from plectra.native.spectral.fft import GAP, room_for
from plectra.native.spectral.routines import convolve_ahead
from plectra.sound import Sound, Source, load_source
from plectra.units.sampling.bank import dot
from plectra.units.sampling.responses import most_taps, resampled
from plectra.units.spectral.memory import RateTable, aligned, twiddles

BLOCKS = SHORT, GROWTH * SHORT, LONG


class Partitions(Table):
    """An impulse response at the rate of a render, in the form that `convolve_ahead` takes."""

    def __init__(self, source: Sound | Floats) -> None:
        frames = np.asarray(source)
        self._columns = np.array(frames.T if len(frames) else np.zeros((frames.shape[1], 1)))
        self.rate = source.rate if isinstance(source, Sound) else None
        self._found: dict[int, Floats] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_found": {}}

    def taps(self, rate: int) -> int:
        return most_taps(len(self), self.rate or rate, rate)

    def _at_rate(self, rate: int) -> Floats:
        if (found := self._found.get(rate)) is None:
            self._found = {rate: (found := self._partitioned(rate))}
        return found

    def _partitioned(self, rate: int) -> Floats:
        parts = {block: parts_of(self.taps(rate), block) for block in BLOCKS}
        size = SHORT + sum(count * room_for(block) for block, count in parts.items())
        columns = aligned(self._channels * size).reshape(-1, size)
        for column, taps in zip(
            columns, resampled(self._columns, self.rate or rate, rate), strict=True
        ):
            taps = np.pad(taps, (0, (1 + parts[LONG]) * LONG - len(taps)))
            spectra = (_spectra(taps, block, count) for block, count in parts.items())
            column[:] = np.concatenate([taps[:SHORT], *spectra])
        return columns


def _spectra(taps: Floats, block: int, parts: int) -> Floats:
    """These are the spectra of so many blocks after the first, each padded to twice its length."""
    bins = np.fft.rfft(taps[block : (1 + parts) * block].reshape(parts, block), 2 * block)
    return np.pad(np.stack([bins.real, bins.imag], 1), [(0, 0), (0, 0), (0, GAP - 1)]).ravel()


class Stages(Array):
    """This array is one row, so a swap keeps it only if the new response has as many blocks."""

    def __init__(self, response: Partitions) -> None:
        super().__init__((1, 1))
        self.response = response

    def _shape(self, rate: int) -> tuple[int, ...]:
        taps = self.response.taps(rate)
        return 1, sum(stage_size(block, parts_of(taps, block)) for block in BLOCKS) or 1


def _ringing(response: Partitions, rate: int) -> float:
    return len(response) / (response.rate or rate)


class Convolver(Unit, role="effect", tail=_ringing):
    response: Table
    taps: Table
    twiddles: Table
    recent: Array = Array(2 * SHORT)
    ahead: Array = Array(SHORT)
    stages: Array
    clock: int = 0
    x1: float = 0.0
    x2: float = 0.0
    x3: float = 0.0
    x4: float = 0.0
    x5: float = 0.0
    x6: float = 0.0
    x7: float = 0.0

    def tick(self, x: float) -> float:
        t = self.clock % SHORT
        self.recent[SHORT + t] = x
        latest = x, self.x1, self.x2, self.x3, self.x4, self.x5, self.x6, self.x7
        y = self.ahead[t] + dot(latest, self.response.window(0, 8))
        self.x1, self.x2, self.x3, self.x4, self.x5, self.x6, self.x7, _ = latest
        self.clock += 1
        if self.clock % DIRECT == 0:
            convolve_ahead(
                self.recent,
                self.ahead,
                self.stages,
                self.response,
                self.twiddles,
                self.taps[0],
                self.clock,
            )
        return y


def convolve(x: Value, response: Source) -> Signal:
    """`x` through an impulse response, with no latency. Their channels broadcast.

    `response` is a `Sound`, a file or an array, as for `sample`. Resampled, it keeps its frequency
    response. If it starts abruptly, that can take a delay of a few samples.

    Stereo through a response of four channels is true stereo. Those are left to left, left to
    right, right to left and right to right, and the result has two channels.

    >>> hall = convolve(pluck(220), render(0.02 * noise(2) * decay(2)))
    """
    source = checked(x, "convolve", "x")
    table = Partitions(load_source(response, "convolve", "response"))
    if is_crossed := (source.channels, table._channels) == (2, 4):
        source = source[[0, 0, 1, 1]]
    check_apart(broadcast("convolve", {"x": source.channels, "response": table._channels}))
    y = Convolver(
        source,
        response=table,
        taps=RateTable(table.taps),
        twiddles=RateTable(_twiddles),
        stages=Stages(table),
    )
    return y[:2] + y[2:] if is_crossed else y


def _twiddles(rate: int) -> Floats:
    return twiddles(2 * LONG)
