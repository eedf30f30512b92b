"""The phase vocoder, on a signal and on a recording (Primer, ch. 14)."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from plectra.errors import PatchError
from plectra.graph.limits import Limit, check_apart
from plectra.graph.memory import Array, Table
from plectra.graph.nodes import Constant, Floats, current_voice
from plectra.graph.signal import Signal, Value, mix, stack
from plectra.graph.unit import Unit, checked
from plectra.native.records import slots
from plectra.native.spectral.locking import Bin, Peer
from plectra.native.spectral.routines import resample, take, vocode
from plectra.native.spectral.vocoder import NO_RING, OVERLAP
from plectra.native.target import QUANTUM
from plectra.sound import Source, load_source
from plectra.units.sampling.sampler import Recording
from plectra.units.sampling.sinc import set_for, sinc_tables
from plectra.units.spectral import framing
from plectra.units.spectral.memory import RateArray, RateTable, hann, twiddles, windows

MOST_SEMITONES = 24.0
SEMITONES = Limit(least=-MOST_SEMITONES, most=MOST_SEMITONES)
FARTHEST = 1e15
"""A position of so many frames is still exact, and is beyond any source."""
MEMORY = 0.75
"""Sound stays in the shifter for no more than so many seconds."""
WORK, RING, LONGEST_SINC = 6, 8, 256
"""Two octaves up, an excerpt comes from five frames and a sinc of nearly so many taps. The work
and the ring of past input have room for so many frames."""


def within(x: float, most: float) -> float:
    """This holds `x` from -`most` to `most`, and takes NaN as 0, so it is fit for an address."""
    return 0.0 if math.isnan(x) else min(max(x, -most), most)


def slots_for(size: int) -> int:
    """One channel may compute so many hops before the next channel computes any."""
    return OVERLAP + QUANTUM * OVERLAP // size


@lru_cache(8)
def vocoder_windows(size: int) -> Floats:
    return windows(hann(size), size // OVERLAP, 0.5)  # the vocoder's bins are twice the FFT's


class Vocoder(Unit, _format=lambda sums, count, rate: (sums._shape(rate), count)):
    """This is one channel, which locks its phases to those of the channel before it.

    The channels of one call share the memory of `peers`, where each leaves its phases for the
    next. Each takes the output of the one before as an argument, only so as to run after it.
    """

    twiddles: Table
    windows: Table
    weights: Table
    choices: Table
    peers: Table
    excerpt: Array
    work: Array
    bins: Array
    sums: Array
    channel: int = 0
    count: int = 1
    hops: int = 0
    served: float = FARTHEST
    """So many samples of the latest hop have been given out."""
    ratio: float = 1.0
    sinc: float = 0.0
    taps: float = 0.0
    fractions: float = 0.0

    def is_due(self) -> bool:
        return self.served * OVERLAP >= len(self.sums)

    def transpose(self, semitones: float) -> None:
        self.ratio = math.exp(within(semitones, MOST_SEMITONES) * (math.log(2.0) / 12))
        self.sinc, self.taps, self.fractions = self.choices.window(3 * set_for(self.ratio), 3)

    def next_hop(self, source: Any, mask: int, origin: int, middle: float) -> None:
        """This adds the frame whose middle is so many frames after `origin` in the source."""
        size, taps = len(self.sums), int(self.taps)
        count, start = len(self.excerpt), middle - self.ratio * (size // 2 + size // OVERLAP)
        if self.ratio == 1:
            take(self.excerpt, source, len(source), mask, origin + math.floor(start + 0.5), count)
        else:
            first = origin + math.floor(start) + 1 - taps // 2
            take(self.work, source, len(source), mask, first, int(self.ratio * count) + taps + 2)
            resample(
                self.excerpt,
                self.work,
                start - math.floor(start),
                self.ratio,
                count,
                self.weights,
                self.sinc,
                taps,
                self.fractions,
            )
        vocode(
            self.sums,
            self.bins,
            self.excerpt,
            self.work,
            self.twiddles,
            self.windows,
            size,
            self.peers,
            self.hops % slots_for(size),
            self.channel,
            self.count,
            False,
        )
        self.hops += 1
        self.served = 0.0

    def serve(self) -> float:
        self.served += 1
        return self.sums[self.served - 1]


def _lateness(semitones: float, sums: Array, channel: float, rate: int) -> int:
    """The middle of a frame is late by half its span in the input, and half that in the output.

    Every path leads through the first channel, so that one alone declares the delay of them all.
    """
    ratio = 2 ** (within(semitones, MOST_SEMITONES) / 12)
    taps = sinc_tables()["choices"]._columns[0, 3 * int(set_for(ratio)) + 1]
    reach = 0 if ratio == 1 else taps / 2 + 1
    return 0 if channel else round((1 + ratio) * sums._shape(rate)[0] / 2 + reach)


def _memory(channel: float) -> float:
    return 0.0 if channel else MEMORY


class Shifter(Vocoder, role="effect", latency=_lateness, tail=_memory):
    past: Array
    written: int = 0

    def tick(self, x: float, semitones: float, before: float) -> float:
        mask = len(self.past) - 1
        if self.is_due():
            self.transpose(semitones)
            reach = 0.0 if self.ratio == 1 else self.taps / 2 + 1
            middle = -self.ratio * (len(self.sums) // 2) - reach
            self.next_hop(self.past, mask, self.written, middle)
        self.past[self.written] = x
        self.written = (self.written + 1) & mask
        return self.serve()


def _length(source: "RecordedChannel", rate: int) -> float:
    return source.recording._seconds(rate)


class Playhead(Vocoder, role="one-shot", tail=0, lasts=_length):
    source: Table
    position: float = 0.0

    def tick(self, speed: float, semitones: float, before: float) -> float:
        if self.is_due():
            self.transpose(semitones)
            step, is_first = within(speed, FARTHEST) * (len(self.sums) // OVERLAP), self.hops == 0
            if is_first:  # the first sample is whole only with all the frames that overlap there
                self.position = -step * (OVERLAP // 2 - 1)
            for _ in range(OVERLAP if is_first else 1):
                self.position = within(self.position, FARTHEST)
                self.next_hop(self.source, NO_RING, 0, self.position)
                self.position += step
        return self.serve()


class Framing:
    """The length of one call's frame follows from the rate, the lowest shift and the recording."""

    def __init__(
        self, channels: int, semitones: Signal, recording: Recording | None = None
    ) -> None:
        self.channels, self.recording = channels, recording
        self.lowest = framing.lowest_shift(semitones._node)
        self._found: dict[int, tuple[int, Floats]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_found": {}}

    def at_rate(self, rate: int) -> tuple[int, Floats]:
        """The result has the length, and the recording's channels at this rate."""
        if (found := self._found.get(rate)) is None:
            columns, times = np.empty(0), framing.for_shift(self.lowest)
            if self.recording:
                columns = self.recording._at_rate(rate)
                times = framing.for_sound(framing.reader(columns.T), rate, self.lowest)
            self._found = {rate: (found := (times * framing.frame_size(rate), columns))}
        return found

    def size(self, rate: int) -> int:
        return self.at_rate(rate)[0]

    def twiddles(self, rate: int) -> Floats:
        return twiddles(self.size(rate))

    def windows(self, rate: int) -> Floats:
        return vocoder_windows(self.size(rate))

    def peers(self, rate: int) -> Floats:
        size = self.size(rate)
        count = slots_for(size) * (size // 2 + 1) if self.channels > 1 else 1
        return np.zeros(count * len(slots(Peer)))

    def array(self, frames: float, more: int = 0) -> Array:
        """This array has room for so many frames, and so many floats more."""
        return RateArray(self.size, frames, more)

    def fields(self, unit: str) -> dict[str, Any]:
        check_apart(self.channels)
        if self.channels > 1 and current_voice.get():
            raise PatchError(
                f"{unit}: cannot have more than one channel inside a voice; apply it to the whole "
                "poly, or to each channel by itself"
            )
        return sinc_tables() | {
            "twiddles": RateTable(self.twiddles),
            "windows": RateTable(self.windows),
            "peers": RateTable(self.peers, is_written=True),
            "excerpt": self.array(1 + 1 / OVERLAP),
            "work": self.array(WORK, LONGEST_SINC),
            "bins": self.array(len(slots(Bin)) / 2, len(slots(Bin))),
            "sums": self.array(1),
            "count": self.channels,
        }


class RecordedChannel(Table):
    """This is one channel of a frame's recording, which is resampled once for all channels."""

    def __init__(self, recording: Recording, frame: Framing, channel: int) -> None:
        self.frame, self.channel, self.recording = frame, channel, recording
        self.rate, self._columns = recording.rate, recording._columns[channel : channel + 1]

    def _at_rate(self, rate: int) -> Floats:
        return self.frame.at_rate(rate)[1][self.channel][None]


def _single(value: Value, unit: str, argument: str, limit: Limit | None = None) -> Signal:
    found = checked(value, unit, argument, limit)
    if found.channels > 1:
        raise PatchError(f"{unit}: {argument} must have one channel, got {found.channels}")
    return found


def pitch_shift(x: Value, semitones: Value) -> Signal:
    """`x` up to two octaves higher or lower, by the phase vocoder.

    At 48 kHz it is 2,048 frames late, and up to 5,229 when shifting up. If `semitones` can reach -2
    it needs a longer frame, and is 3,700 late at -5 and 6,000 to 7,600 from -10 down.

    Inside a voice, `x` must have one channel.

    >>> fifth = pitch_shift(pluck(220), 7)
    """
    source = checked(x, "pitch_shift", "x")
    shift = _single(semitones, "pitch_shift", "semitones", SEMITONES)
    frame = Framing(source.channels, shift)
    fields = frame.fields("pitch_shift") | {"past": frame.array(RING)}
    outputs = [mix(source)]  # so that every channel's path leads through the first unit
    for c in range(source.channels):
        outputs.append(Shifter(source[c], shift, outputs[-1], channel=c, **fields))
    return stack(*outputs[1:])


def phase_vocoder(source: Source, speed: Value = 1, semitones: Value = 0) -> Signal:
    """Plays a sound, as `sample` does, with its speed apart from its pitch. At 0 it freezes.

    Inside a voice, the sound must have one channel.

    >>> slowing = phase_vocoder(render(pluck(220)), speed=line([(0, 1), (1, 0)]))
    """
    frames = Recording(load_source(source, "phase_vocoder", "source"))
    pace = _single(speed, "phase_vocoder", "speed")
    shift = _single(semitones, "phase_vocoder", "semitones", SEMITONES)
    if isinstance(known := pace._node, Constant) and known.values[0] > 0:
        frames.stretch = 1 / known.values[0]
    frame, outputs = Framing(frames._channels, shift, frames), [pace]
    fields = frame.fields("phase_vocoder")
    for c in range(frames._channels):
        one = RecordedChannel(frames, frame, c)
        outputs.append(Playhead(pace, shift, outputs[-1], source=one, channel=c, **fields))
    return stack(*outputs[1:])
