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

    def length(self, frames: int) -> int:
        """Of what it makes of so many frames."""
        return sum(len(range(frames)[each]) for each in self.pieces) or frames

    def applied(self, samples: NDArray[Any]) -> NDArray[Any]:
        samples = samples[:: self.direction]
        if self.is_inverted:
            samples = -np.maximum(samples, np.iinfo(samples.dtype).min + 1)
        return np.concatenate([samples[x] for x in self.pieces]) if self.pieces else samples


def course(
    region: SfzRegion, recording: SfzRecording, faults: LibraryFaults
) -> tuple[Splice, dict[str, float]]:
    """The order of a region's frames, and the values that lead the voice through them."""
    frames, direction = recording.frames, region.get("direction", 1)
    start, end = int(region["offset"]), min(int(region.get("end", frames)) + 1, frames)
    if start >= end:
        cause = f"the offset, {start}, is past the sample's last frame, {end - 1}"
        faults.add("offset", region.line_of("offset"), cause)
    has_loop = recording.loop or "loop_end" in region
    mode = region.get("loop_mode", LOOPS if has_loop else NO_LOOP)
    if trigger_of(region) >= Trigger.RELEASE and region["ampeg_sustain"]:
        mode = ONE_SHOT  # as nothing would ever end a loop
    pieces: tuple[slice, ...] = ()
    first = last = 0
    if count := int(region["count"]):
        mode = ONE_SHOT
        if count > 1 and start < end:
            pieces = slice(end), *[slice(start, end)] * (count - 1)
            end += (count - 1) * (end - start)
    if mode in (LOOPS, LOOPS_WHILE_HELD):
        first, last, way = _loop(region, recording, faults)
        first, last = (first, last) if direction > 0 else (frames - last, frames - first)
        if (last := min(last, end)) <= first:
            mode, first, last = NO_LOOP, 0, 0
        elif way != FORWARDS and last - first > 2:
            turn, back = last - 1, last - 1 - first
            if way == ALTERNATING:
                pieces = slice(turn), slice(turn, first, -1), slice(first, end)
                last, end = turn + back, end + 2 * back
            else:
                pieces = (
                    slice(turn),
                    slice(turn, first - 1 if first else None, -1),
                    slice(last, end),
                )
                first, last, end = turn, last + back, end + back
    places = {"start": start, "end": end, "loop_start": first, "loop_end": last}
    splice = Splice(direction, pieces, region["phase"] == -1)
    return splice, {**places, "loop_mode": mode, "sample_rate": recording.rate}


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
