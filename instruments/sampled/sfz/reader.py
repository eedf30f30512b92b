"""An SFZ file as zones and clips."""

import math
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
from plectra.instruments.sampled.sfz.faults import LibraryFaults
from plectra.instruments.sampled.sfz.folders import Folders
from plectra.instruments.sampled.sfz.generators import GENERATORS, SHAPES, generated
from plectra.instruments.sampled.sfz.recordings import SfzRecording
from plectra.instruments.sampled.sfz.regions import MOST_REGIONS, SfzRegion, parsed
from plectra.instruments.sampled.sfz.settings import RegionSettings
from plectra.instruments.sampled.values import NO_LOOP, Clip

_FOR_GENERATORS = "phase", "trigger", "on_", "ampeg_sustain"
"""Of all that `course` reads. The rest would count frames, which a generator does not have."""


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
        settings = RegionSettings(region, number, text, faults)
        for keys, recording in _sources(region, shelf, faults):
            zones += _zones(region, keys, recording, settings, shelf, faults)
        if len(zones) > 2 * MOST_REGIONS:  # as many as that of stereo regions have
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
    settings: RegionSettings,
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
    # What each value becomes, and what it is multiplied by.
    if side:
        moves = {"gain": ("gain", gain), "pan": ("pan", side), "balance": ("balance", side)}
    else:  # in the middle, each side has all of it, as it has of a stereo sample's channel
        moves = {"gain": ("gain", gain * math.sqrt(2)), "balance": ("pan", 1)}
        moves |= {"pan": ("pan", 0), "position": ("position", 0)}
    own = {name: value for name, value in values.items() if name not in moves}
    own |= {to: by * values[name] for name, (to, by) in moves.items() if by and name in values}
    moved = []
    for each in modulators:
        if each.multiplies or each.target not in moves:
            moved.append(each)
        elif (move := moves[each.target])[1]:
            moved.append(Modulator(move[0], move[1] * each.amount, each.curves))
    return own, tuple(moved)
