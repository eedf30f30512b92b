"""The way through a region's sample: from where to where, and with what loop."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from plectra.files.loops import ALTERNATING, FORWARDS, SampleLoop
from plectra.graph.zones import Trigger
from plectra.instruments.sampled.sfz.conditions import trigger_of
from plectra.instruments.sampled.sfz.faults import LibraryFaults, quoted
from plectra.instruments.sampled.sfz.recordings import SfzRecording
from plectra.instruments.sampled.sfz.regions import SfzRegion
from plectra.instruments.sampled.values import LOOPS, LOOPS_WHILE_HELD, NO_LOOP, ONE_SHOT


class Splice(NamedTuple):
    """The voice only goes forwards, so any other order of frames is written out."""

    direction: int = 1
    pieces: tuple[slice, ...] = ()
    """Of the frames in that direction. With none, it is all of them."""
    is_inverted: bool = False
    crossfade: tuple[int, int, int] = (0, 0, 0)
    """A loop's first frame and the one after its last, and over how many frames its end is faded
    into what comes before its start."""

    def length(self, frames: int) -> int:
        """Of what it makes of so many frames."""
        return sum(len(range(frames)[each]) for each in self.pieces) or frames

    def applied(self, samples: NDArray[Any]) -> NDArray[Any]:
        samples = samples[:: self.direction]
        if self.is_inverted:
            samples = -np.maximum(samples, np.iinfo(samples.dtype).min + 1)
        if not self.pieces:
            return samples
        joined = np.concatenate([samples[each] for each in self.pieces])
        first, last, frames = self.crossfade
        share = 0.5 - 0.5 * np.cos(np.pi * np.arange(1, frames + 1) / (frames + 1))
        old, new = samples[last - frames : last], samples[first - frames : first]
        joined[last - frames : last] = np.rint((1 - share) * old + share * new)
        return joined


def course(
    region: SfzRegion, recording: SfzRecording, faults: LibraryFaults
) -> tuple[Splice, dict[str, float]]:
    """The order of a region's frames, and the values that lead the voice through them."""
    frames, mode = recording.frames, _mode(region, recording)
    splice = Splice(region.get("direction", 1), is_inverted=region["phase"] == -1)
    start, end = int(region["offset"]), min(int(region.get("end", frames)) + 1, frames)
    if start >= end:
        cause = f"the offset, {start}, is past the sample's last frame, {end - 1}"
        faults.add("offset", region.line_of("offset"), cause)
    first = last = 0
    if (count := int(region["count"])) > 1 and start < end:
        splice = splice._replace(pieces=(slice(end), *[slice(start, end)] * (count - 1)))
    elif mode in (LOOPS, LOOPS_WHILE_HELD):
        first, last, way = _loop(region, recording, faults)
        first, last = (first, last) if splice.direction > 0 else (frames - last, frames - first)
        fade = min(round(region["loop_crossfade"] * recording.rate), first)
        if (last := min(last, end)) <= first:
            mode, first, last = NO_LOOP, 0, 0
        elif way != FORWARDS and last - first > 2:
            pieces, first, last = _turning(way, first, last, end)
            splice = splice._replace(pieces=pieces)
        elif laps := int(region["loop_count"]):
            pieces = slice(last), *[slice(first, last)] * laps, slice(last, end)
            splice, mode = splice._replace(pieces=pieces), NO_LOOP
        elif fade := min(fade, last - first):
            # The faded end leads to the loop's start, so a release must go on from there.
            pieces = slice(last), slice(first, end if mode == LOOPS_WHILE_HELD else first)
            splice = splice._replace(pieces=pieces, crossfade=(first, last, fade))
    end = splice.length(frames) if splice.pieces else end
    places = {"start": start, "end": end, "loop_start": first, "loop_end": last}
    return splice, {**places, "loop_mode": mode, "sample_rate": recording.rate}


def _mode(region: SfzRegion, recording: SfzRecording) -> int:
    if region["count"] >= 1 or (trigger_of(region) >= Trigger.RELEASE and _may_sustain(region)):
        return ONE_SHOT  # in the second case, nothing would ever end a loop
    return int(
        region.get("loop_mode", LOOPS if recording.loop or "loop_end" in region else NO_LOOP)
    )


def _may_sustain(region: SfzRegion) -> bool:
    others = (x.startswith("ampeg_sustain_") or x.endswith("_ampeg") for x in region.opcodes)
    return region["ampeg_sustain"] > 0 or any(others)


def _turning(way: int, first: int, last: int, end: int) -> tuple[tuple[slice, ...], int, int]:
    """The pieces for a loop that goes backwards or to and fro, and the new loop among them."""
    turn, back = last - 1, last - 1 - first
    if way == ALTERNATING:
        return (slice(turn), slice(turn, first, -1), slice(first, end)), first, turn + back
    backwards = slice(turn, first - 1 if first else None, -1)
    return (slice(turn), backwards, slice(last, end)), turn, last + back


def _loop(
    region: SfzRegion, recording: SfzRecording, faults: LibraryFaults
) -> tuple[int, int, int]:
    """Its first frame, the one after its last, and its direction."""
    frames, own = recording.frames, recording.loop or SampleLoop(0, None)
    first = int(region.get("loop_start", own.first))
    last = int(region["loop_end"]) + 1 if region["loop_end"] else own.end or frames
    if last > frames + 1 or first >= min(last, frames):  # many give the frame after the last
        result = "is cut short" if first < min(last, frames) else "is not played"
        cause = f"the loop from {first} to {last - 1} is not within the {frames} frames of "
        cause += f"{quoted(region['sample'])}, and {result}"
        faults.add("loop", region.line_of("loop_end", "loop_start", "sample"), cause)
    return first, min(last, frames), region.get("loop_type", own.direction)
