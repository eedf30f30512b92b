"""Playing one preset of a SoundFont, or all those that a score chooses."""

import difflib
import warnings
from collections import defaultdict
from collections.abc import Iterable

from plectra.errors import PatchError
from plectra.events import Contents, managers
from plectra.files.paths import AnyPath
from plectra.files.soundfont import SoundFont
from plectra.graph.limits import Limit, whole
from plectra.graph.mistakes import shown
from plectra.graph.signal import Signal
from plectra.graph.voices import zoned
from plectra.graph.zones import ZoneMap
from plectra.instruments.sampled.player import played, voice_for
from plectra.instruments.sampled.soundfont.zoning import Zoning
from plectra.midi.controls import RAW_AT_REST
from plectra.midi.nrpn import generators_moved
from plectra.midi.presets import Preset, presets_used
from plectra.native.events import CONTROLLED_PARTS, NOTE_ON
from plectra.native.zones.presets import DRUM_PART
from plectra.tuning import Tuning

VOICES = 256
RINGING, DRUM_RINGING = 0.3, 2.0
"""Guesses at how long a note sounds after its end, in seconds."""
LEAST_NOTES = 3
"""So many notes at once are worth a `poly` of their own."""
NUMBER = Limit(least=0, most=65535)
BALANCE, SOUND_CONTROLLERS = 8, range(70, 80)
AT_REST = RAW_AT_REST | dict.fromkeys([BALANCE, *SOUND_CONTROLLERS], 64)
CONTROLLERS = {number: value / 127 for number, value in AT_REST.items() if value}


def soundfont(
    path: AnyPath,
    program: int | str = 0,
    bank: int = 0,
    *,
    voices: int = VOICES,
    part: int | Iterable[int] | None = None,
    tuning: Tuning | None = None,
) -> Signal:
    """One preset of an SF2 or SF3 file, in stereo, which a score plays as it does a `poly`.

    `program` is the preset's number, from 0, or its name in any letter case. Bank 128 holds the
    kits. A name is looked for in `bank` first, and then in the others. `plectra list FILE` shows
    the presets. Only this preset's samples are read. `voices` is the most notes at once, however
    many samples each plays. `part` and `tuning` are as for `poly`.
    """
    font = SoundFont(path)
    preset, zoning = _chosen(font, program, whole(bank, "soundfont", "bank", NUMBER)), Zoning(font)
    zones = ZoneMap(zoning.presets([preset]), preset, controllers=CONTROLLERS)
    return played(zones, zoning.clips, voices=voices, part=part, tuning=tuning, unit="soundfont")


def general_midi(
    path: AnyPath, song: Contents | None, parts: list[int] | None, tuning: Tuning | None
) -> list[Signal]:
    """One `poly` or two for a song's presets, or with None for all: left, right and two sends."""
    font = SoundFont(path)
    first, zoning = next(iter(font.names)), Zoning(font, generators_moved(song))
    wanted = {*font.names} if song is None else presets_used(song, font.names, first)
    if wanted - font.names.keys():
        message = f"{font.name} has no standard kit (program 0 of bank 128), so drums are left out"
        warnings.warn(message, stacklevel=4)
    presets = zoning.presets(sorted(wanted & font.names.keys() or [first]))
    zones = ZoneMap(presets, first, follows_programs=True, controllers=CONTROLLERS)
    halves = None if song is None else _halves(song, parts)
    voice = voice_for(zones, zoning.clips, "band", sends=True)
    return [
        zoned(voice, zones, VOICES, part=x, tuning=tuning, unit="band") for x in halves or [parts]
    ]


def _halves(song: Contents, parts: list[int] | None) -> tuple[list[int], list[int]] | None:
    """The parts of a busy piece in two sets of about equal work, as a core can take each `poly`."""
    notes = song.rows[song.rows["kind"] == NOTE_ON]
    if song.loops or managers(song.rows) or not len(notes):
        return None
    work = defaultdict[int, float](float)
    for part, seconds in notes[["part", "seconds"]].tolist():
        work[part] += min(seconds, song.seconds) + (DRUM_RINGING if part == DRUM_PART else RINGING)
    first, lead = list[int](), 0.0
    for part, amount in sorted(work.items(), key=lambda x: -x[1]):
        first += [part] * (lead <= 0)
        lead += amount if lead <= 0 else -amount
    if (sum(work.values()) - abs(lead)) / 2 < LEAST_NOTES * (song.seconds + RINGING):
        return None
    return first, sorted({*(parts or range(CONTROLLED_PARTS)), *work} - {*first})


def _chosen(font: SoundFont, program: int | str, bank: int) -> Preset:
    if isinstance(program, str):
        wanted = program.strip()
        named = [x for x, name in font.names.items() if name.casefold() == wanted.casefold()]
        if named:
            return min(named, key=lambda x: (x[0] != bank, font.names[x] != wanted))
        lack, close = f"named {shown(program)}", _named_like(font, wanted.casefold())
    else:
        number = whole(program, "soundfont", "program", NUMBER)
        if (bank, number) in font.names:
            return bank, number
        lack = f"with program {number} in bank {bank}"
        close = sorted(font.names, key=lambda x: (abs(x[1] - number), abs(x[0] - bank)))
    hints = ", ".join(f"{font.names[x]!r} (program {x[1]}, bank {x[0]})" for x in close[:2])
    raise PatchError(
        f"soundfont: {font.name} has no preset {lack}. "
        + f"It has {hints}, and " * bool(hints)
        + "`plectra list FILE` shows them all"
    )


def _named_like(font: SoundFont, wanted: str) -> list[Preset]:
    presets = {name.casefold(): each for each, name in reversed(font.names.items())}
    holding = [name for name in reversed(presets) if wanted in name]
    return [presets[x] for x in holding or difflib.get_close_matches(wanted[:40], presets)]
