"""An SFZ file as zones and clips."""

import functools
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from plectra.errors import PatchError
from plectra.files.paths import AnyPath, to_read
from plectra.graph.zones import Modulator, Trigger, Zone, ZoneMap
from plectra.instruments.sampled.sfz.clips import ClipShelf
from plectra.instruments.sampled.sfz.conditions import (
    is_ruled_out,
    keys_of,
    rules_of,
    switches_of,
    trigger_of,
)
from plectra.instruments.sampled.sfz.course import course
from plectra.instruments.sampled.sfz.draft import ZoneDraft
from plectra.instruments.sampled.sfz.faults import LibraryFaults
from plectra.instruments.sampled.sfz.folders import Folders
from plectra.instruments.sampled.sfz.generators import GENERATORS, SHAPES, generated
from plectra.instruments.sampled.sfz.recordings import SfzRecording
from plectra.instruments.sampled.sfz.regions import MOST_REGIONS, SfzRegion, parsed
from plectra.instruments.sampled.sfz.settings import settings_of
from plectra.instruments.sampled.values import NO_LOOP, Clip

_FOR_GENERATORS = "phase", "trigger", "on_", "ampeg_sustain"
"""The opcodes of `course` that apply to a generator. The others count frames, and it has none."""
_OF_PLACE = re.compile(r"(\w+_to_)?(balance|pan|position)")


class SfzInstrument(NamedTuple):
    zones: ZoneMap
    clips: list[Clip]
    faults: LibraryFaults


def read_sfz(name: AnyPath) -> SfzInstrument:
    """Samples are found and their headers are read, but most are not yet decoded."""
    path = to_read(name)
    folders, faults = Folders(), LibraryFaults(str(path))
    text, shelf = parsed(path, folders, faults), ClipShelf(path.parent, folders, faults)
    zones: list[Zone] = []
    regions = [each for each in text.regions if not is_ruled_out(each, text.controllers)]
    shelf.open(each for each in regions if _is_of_a_file(each))
    for number, region in enumerate(regions):
        settings = settings_of(region, number, text, faults)
        for keys, recording in _sources(region, shelf, faults):
            zones += _zones(region, keys, recording, settings, shelf, faults)
        if len(zones) > 2 * MOST_REGIONS:  # a stereo region has two
            raise region.line.error(
                f"there are over {MOST_REGIONS:,} regions, counting a generator's octaves"
            )
    if not zones:
        cause = faults.first("sample") or f"{path}: it has no <region> with a sample and keys"
        raise PatchError(f"{cause}, so there is nothing to play")
    whole = ZoneMap(
        {(0, 0): tuple(zones)},
        controllers=text.controllers,
        switches=frozenset(key for region in text.regions for key in switches_of(region)),
        first_switch=text.first_switch,
    )
    return SfzInstrument(whole, shelf.clips, faults)


def _is_of_a_file(region: SfzRegion) -> bool:
    return region.get("sample", "")[:1] not in ("", "*") and region.get("end", 1) > 0


def _sources(
    region: SfzRegion, shelf: ClipShelf, faults: LibraryFaults
) -> Iterator[tuple[tuple[int, int], SfzRecording]]:
    """What it plays, on which keys."""
    (low, high), name = keys_of(region), region.get("sample", "").lower()
    if _is_of_a_file(region):
        if recording := shelf.recording(region):
            yield (low, high), recording
    elif name and region.get("end", 1) <= 0:  # it is there only to choke others
        yield (low, high), generated("*silence")
    elif name in SHAPES:
        for octave in range(low // 12, high // 12 + 1):
            yield (max(low, 12 * octave), min(high, 12 * octave + 11)), generated(name, octave)
    elif name in GENERATORS:
        yield (low, high), generated(name)
    elif name:
        faults.unplayed.add(f"sample={name}")


def _zones(
    region: SfzRegion,
    keys: tuple[int, int],
    recording: SfzRecording,
    settings: ZoneDraft,
    shelf: ClipShelf,
    faults: LibraryFaults,
) -> Iterator[Zone]:
    """One for each channel."""
    root = region.get("pitch_keycenter", 60)
    if root == "sample":
        root = 60 if recording.key is None else recording.key
    values = settings.values | {"root": root}
    if trigger_of(region) == Trigger.CONTROL:
        values["keytrack"] = 0
    if recording.name in GENERATORS:
        kept = {name: x for name, x in region.opcodes.items() if name.startswith(_FOR_GENERATORS)}
        splice, places = course(replace(region, opcodes=kept), recording, faults)
        if recording.key is None:
            values["keytrack"] = 0
        else:
            values["tune"] += 100 * (root - recording.key)
        if recording.name == "*silence":
            places["loop_mode"] = NO_LOOP
    else:
        splice, places = course(region, recording, faults)
    clips = shelf.numbers(recording, splice, region.line_of("sample"))
    rules = list(rules_of(region, len(clips)))
    for clip, side in zip(clips, (0,) if len(clips) == 1 else (-1, 1), strict=True):
        own, modulators = _placed(values | places, settings.modulators, side, recording.gain)
        for each in rules:
            yield Zone(own | {"clip": clip}, modulators, keys, **each)


def _placed(
    values: dict[str, float], modulators: list[Modulator], side: int, gain: float
) -> tuple[dict[str, float], tuple[Modulator, ...]]:
    """For the left channel (-1), the right one (1) or a mono sample (0)."""
    if not side:  # in the middle, each side has all of it, as it has of a stereo sample's channel
        gain *= math.sqrt(2)
    own = {}
    for name, value in values.items():
        new_name, factor = ("gain", gain) if name == "gain" else _for_channel(name, side)
        if factor:
            own[new_name] = factor * value
    moved = []
    for each in modulators:
        name, factor = ("gain", gain) if each.target == "gain" else _for_channel(each.target, side)
        if each.multiplies or (name, factor) == (each.target, 1):
            moved.append(each)
        elif factor:
            moved.append(Modulator(name, factor * each.amount, each.curves))
    return own, tuple(moved)


@functools.lru_cache(1 << 12)
def _for_channel(name: str, side: int) -> tuple[str, float]:
    """What a value is called in one channel's zone, and a factor for it, which is 0 to drop it."""
    if not (found := _OF_PLACE.fullmatch(name)):
        return name, 1
    source, place = found.groups("")
    if side:
        return name, 1 if place == "position" else side
    return f"{source}pan", place == "balance"
