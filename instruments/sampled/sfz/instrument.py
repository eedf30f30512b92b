"""Playing an SFZ instrument, and saying what is in one."""

from collections.abc import Iterable
from typing import NamedTuple

from plectra.files.paths import AnyPath, to_read
from plectra.graph.signal import Signal
from plectra.graph.zones import Trigger
from plectra.instruments.sampled.player import played
from plectra.instruments.sampled.sfz.conditions import keys_of, switches_of, trigger_of
from plectra.instruments.sampled.sfz.faults import LibraryFaults, printable
from plectra.instruments.sampled.sfz.folders import Folders
from plectra.instruments.sampled.sfz.reader import read_sfz
from plectra.instruments.sampled.sfz.regions import parsed
from plectra.tuning import Tuning


def sfz(
    path: AnyPath,
    *,
    voices: int = 256,
    part: int | Iterable[int] | None = None,
    tuning: Tuning | None = None,
) -> Signal:
    """An SFZ instrument, in stereo, which a score plays as it does a `poly`.

    `voices` is how many notes can sound at once. All the samples are read now. Opcodes that are not
    played are named in one warning, and a region whose sample is missing is silent, with a warning.
    """
    zones, clips, faults = read_sfz(path)
    signal = played(zones, clips, voices=voices, part=part, tuning=tuning, unit="sfz")
    faults.warn()
    return signal


class SfzLayout(NamedTuple):
    regions: int
    keys: tuple[int, ...]
    switches: dict[int, str]
    first_switch: int | None
    controllers: dict[int, tuple[str, float]]
    unplayed: tuple[str, ...]


def sfz_layout(path: AnyPath) -> SfzLayout:
    """What the text of an SFZ file says about how to play it. No sample is opened.

    The result has the number of `regions`, the `keys` that sound, the key `switches` with their
    names, the `first_switch` or None, the `controllers` that it reads, each with its name and its
    first value from 0 to 1, and the opcodes that are `unplayed`.
    """
    found = to_read(path)
    text = parsed(found, Folders(), faults := LibraryFaults(str(found)))
    sounding = (x for x in text.regions if x.get("sample", "*silence") != "*silence")
    spans = {keys_of(x) for x in sounding if trigger_of(x) != Trigger.CONTROL}
    switches = {key: x.get("sw_label", "") for x in text.regions for key in switches_of(x)}
    return SfzLayout(
        len(text.regions),
        tuple(sorted({key for low, high in spans for key in range(low, high + 1)})),
        {key: printable(switches[key]) for key in sorted(switches)},
        text.first_switch,
        {
            number: (printable(text.labels.get(number, "")), text.controllers.get(number, 0.0))
            for number in sorted(text.used_controllers)
            if number < 128
        },
        tuple(map(printable, sorted(faults.unplayed))),
    )
