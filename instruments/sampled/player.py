"""The player of zones, which the readers of SoundFont and SFZ share."""

from collections.abc import Iterable, Sequence

from plectra.graph.signal import Signal
from plectra.graph.voices import zoned
from plectra.graph.zones import ZoneMap
from plectra.instruments.sampled.lane import Usage
from plectra.instruments.sampled.store import stored
from plectra.instruments.sampled.values import Clip
from plectra.instruments.sampled.voice import ZoneVoice
from plectra.tuning import Tuning


def played(
    zones: ZoneMap,
    clips: Sequence[Clip],
    *,
    voices: int,
    part: int | Iterable[int] | None,
    tuning: Tuning | None,
    unit: str,
    sends: bool = False,
) -> Signal:
    """Left and right, and with `sends`, the sends to the reverb and to the chorus as well."""
    voice = voice_for(zones, clips, unit, sends)
    return zoned(voice, zones, voices, part=part, tuning=tuning, unit=unit)


def voice_for(zones: ZoneMap, clips: Sequence[Clip], unit: str, sends: bool) -> ZoneVoice:
    """All the zones must have one "dialect". Only the clips that they play are read."""
    usage = Usage(zone for preset in zones.presets.values() for zone in preset)
    return ZoneVoice(usage, stored(clips, map(int, usage.values["clip"]), unit), sends)
