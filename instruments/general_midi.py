"""A patch for a MIDI file or a score: General MIDI's voices, a hall and a limiter."""

import bisect
import itertools
import numbers
from collections.abc import Iterator, Mapping
from functools import reduce
from operator import add
from typing import Any, TypeVar

import numpy as np

from plectra import (
    Note,
    Score,
    Signal,
    Tuning,
    chorus,
    hall,
    limiter,
    mix,
    pan,
    param,
    poly,
    smooth,
    stack,
)
from plectra.events import NO_BANKS, NO_PROGRAM, RHYTHM, Contents, Rows, joined, managers, sounds_of
from plectra.files.objects import InputFile
from plectra.files.paths import AnyPath
from plectra.graph.limits import PART, Limit, flag, whole
from plectra.graph.mistakes import shown
from plectra.instruments.percussion import CHOKE, drums
from plectra.instruments.programs import DRUMMER, PLAYERS, PROMISED, Instrument, Voicing
from plectra.instruments.sampled.soundfont.presets import general_midi
from plectra.midi.channels import DRUM_CHANNEL
from plectra.midi.system import CHANNELS
from plectra.native.events import CONTROL, CONTROLLED_PARTS, DEFAULT_REVERB, NOTE_ON
from plectra.native.zones.presets import KITS, PROGRAMS, preset_of_sound
from plectra.score import contents, score_of

VOICES, DRUM_VOICES = 128, 16
"""A roll on a cymbal would hold many more, each far below the newest."""
HEADROOM = 0.8
"""With it, the limiter has little to do in a loud piece."""
CENTRED = 0.5**0.5
"""What each side gets of a sound in the middle."""
PROGRAM = Limit(least=0, most=127)
BANK_LEVELS = 0.32, 0.32, 0.55, 0.32
"""For a SoundFont's left, right, reverb and chorus. With them, FluidR3 plays a piece about as loud
and as wet as the synthesized voices do."""
Choice = TypeVar("Choice")


def _parts(pairs: list[tuple[Voicing, int]]) -> dict[tuple[Voicing, int], int]:
    """For each pair of a player and a channel."""
    first = {channel: player for player, channel in reversed(pairs)}
    spare = (part for part in itertools.count(CHANNELS) if part not in first)
    return {x: x[1] if first[x[1]] == x[0] else next(spare) for x in dict.fromkeys(pairs)}


def _player(program: int) -> Voicing:
    starts = list(PLAYERS)
    return DRUMMER if program == RHYTHM else PLAYERS[starts[bisect.bisect(starts, program) - 1]]


def _chosen(voices: Mapping[int, Instrument | int] | None) -> dict[int, Voicing | int]:
    if not isinstance(voices, Mapping | None):
        raise TypeError(f"band: voices must be a dict such as {{0: guitar}}, got {shown(voices)}")
    chosen: dict[int, Voicing | int] = {}
    for key, voice in (voices or {}).items():
        part = whole(key, "band", "a part in voices", PART)
        if callable(voice):
            chosen[part] = Voicing(voice, 0)
        elif isinstance(voice, numbers.Integral):
            chosen[part] = whole(voice, "band", f"the program of part {part}", PROGRAM)
        else:
            raise TypeError(
                f"band: the voice of part {part} must be a function of a note, such as guitar, or "
                f"the number of a General MIDI program, got {shown(voice)}"
            )
    return chosen


def _with_members(chosen: dict[int, Choice], song: Contents) -> dict[int, Choice]:
    """What is chosen for the manager of an MPE zone is for its members too."""
    zones = managers(song.all_rows())
    return {member: chosen[x] for member, x in zones.items() if x in chosen} | chosen


def _roles(rows: Rows) -> list[tuple[int, int]]:
    """The program and the part of each note."""
    return list(rows[["program", "part"]][rows["kind"] == NOTE_ON].tolist())


def _programs(rows: Rows) -> dict[tuple[int, int], int]:
    """The program for each role. A written note takes the first that a file gave its part."""
    roles = dict.fromkeys(_roles(rows))
    usual = {} if DRUM_CHANNEL in managers(rows) else {DRUM_CHANNEL: RHYTHM}
    usual |= {part: x for x, part in reversed(roles) if x != NO_PROGRAM}
    return {(x, part): usual.get(part, 0) if x == NO_PROGRAM else x for x, part in roles}


def _seated(
    song: Contents, seats: dict[tuple[int, int], int], parts: dict[tuple[Any, int], int]
) -> Contents:
    """The score with each note in the part that `seats` has for its role, with its controls.

    An MPE zone is managed from a part that no player has, or that player would take all its notes.
    """
    spare = (part for part in reversed(range(CONTROLLED_PARTS)) if part not in parts.values())
    heads = dict(zip(set(managers(song.all_rows()).values()), spare, strict=False))
    copies = [*((channel, part) for (_, channel), part in parts.items()), *heads.items()]

    def moved(rows: Rows) -> Rows:
        notes, controls = rows[rows["kind"] == NOTE_ON], rows[rows["kind"] == CONTROL]
        notes["part"] = [seats[each] for each in _roles(notes)]
        pieces = [notes, rows[~np.isin(rows["kind"], [NOTE_ON, CONTROL])]]
        is_zone = controls["label"] == "zone"
        controls["value"][is_zone] = [heads.get(x, x) for x in controls["value"][is_zone].tolist()]
        for channel, part in copies:
            if part < CONTROLLED_PARTS:
                pieces.append(controls[controls["part"] == channel])
                pieces[-1]["part"] = part
        found = joined(pieces)
        return found if rows is song.rows else found[np.argsort(found["at"], kind="stable")]

    return song.mapped(moved)


def _sections(
    parts: dict[tuple[Voicing, int], int], sends: list[str], tuning: Tuning | None
) -> Iterator[Signal]:
    """A `poly` for each player: left and right, and then each of the sends."""

    def section(player: Voicing) -> Signal:
        def placed(note: Note) -> Signal:
            sound, place = player.sound(note), smooth(note.pan, 0.05)
            shares = (smooth(getattr(note, each), 0.05) for each in sends)
            if sound.channels == 2:
                sides, sound = sound * pan(1, place), mix(sound) / 2
            else:
                sides = pan(sound := mix(sound) if sound.channels > 1 else sound, place)
            return stack(sides, *(sound * each for each in shares))

        heard = [part for (own, _), part in parts.items() if own == player]
        if player is DRUMMER or player.voice is drums:
            return poly(placed, DRUM_VOICES, part=heard, choke=CHOKE)
        choke = getattr(player.voice, "choke", None)
        return poly(placed, VOICES, part=heard, choke=choke, tuning=tuning)

    return map(section, dict.fromkeys(each for each, _ in parts))


def _gain() -> Signal:
    return HEADROOM * param("gain", 2.5, 0, 8)


def _finished(dry: Signal, sent: dict[str, Signal]) -> Signal:
    """With the effects of the sends, and the limiter."""
    source = sent["reverb"] * (CENTRED / DEFAULT_REVERB) if "reverb" in sent else dry
    if "chorus" in sent:
        dry += chorus(CENTRED * sent["chorus"], wet=1)
    wet = param("reverb", 0.2, 0, 1)
    room = (1 - wet) * dry + wet * hall(source, seconds=1.8, wet=1)
    return limiter(room, ceiling=0.95, true_peak=True)


def _synthesized(
    song: Contents, voices: dict[int, Voicing | int], tuning: Tuning | None
) -> tuple[Signal, Contents]:
    chosen = {part: _player(x) if isinstance(x, int) else x for part, x in voices.items()}
    programs = _programs(song.all_rows())
    given = _with_members(chosen, song)
    cast = {role: given.get(role[1]) or _player(x) for role, x in programs.items()}
    pairs = [(player, part) for (_, part), player in cast.items()]
    parts = _parts(pairs + [(player, part) for part, player in chosen.items()])
    score = _seated(song, {role: parts[x, role[1]] for role, x in cast.items()}, parts)
    rows = score.all_rows()
    sends = sorted(set(rows["label"][rows["kind"] == CONTROL]) & {"reverb", "chorus"})
    idle = sum(
        0 * control(None) for control, own in PROMISED.items() if own & set(programs.values())
    )
    silence = stack([0] * (2 + len(sends)))
    total = (_gain() + idle) * sum(_sections(parts, sends, tuning), silence)
    return _finished(total[:2], dict(zip(sends, [*total][2:], strict=True))), score


def _programmed(song: Contents, programs: dict[int, int]) -> Contents:
    """With these programs for some parts, and the controls that start each part on its preset.

    So a note that is written or played by hand has the first sound that a file gave its part.
    """

    def changed(rows: Rows) -> Rows:
        rows, fields = rows.copy(), ["program", "bank", "kit", "standard"]
        for part, program in programs.items():
            rows[fields][(rows["kind"] == NOTE_ON) & (rows["part"] == part)] = program, *NO_BANKS
        return rows

    song, starts = song.mapped(changed) if programs else song, Score()
    notes = (rows := song.all_rows())[rows["kind"] == NOTE_ON][::-1]
    sounds = {
        part: x for part, x in zip(notes["part"].tolist(), sounds_of(notes), strict=True) if x
    }
    firsts = {part: divmod(preset_of_sound(int(x)), PROGRAMS) for part, x in sounds.items()}
    for part, (bank, program) in (firsts | {x: (0, programs[x]) for x in programs}).items():
        if part < CONTROLLED_PARTS:
            if bank != KITS * (part == DRUM_CHANNEL):
                starts.control(0, "bank", bank, part)
            starts.control(0, "program", program, part)
    return song._replace(rows=joined([contents(starts).rows, song.rows]))


def _sampled(
    song: Contents,
    voices: dict[int, Voicing | int],
    tuning: Tuning | None,
    bank: AnyPath,
    is_whole: bool,
) -> tuple[Signal, Contents]:
    given = _with_members(voices, song)
    song = _programmed(song, {part: x for part, x in given.items() if isinstance(x, int)})
    own = {(x, part): part for part, x in given.items() if isinstance(x, Voicing)}
    roles, heard, sampled = set(_roles(song.all_rows())), None, song
    if own:
        others = sorted({*range(CHANNELS), *(x[1] for x in roles)} - {*own.values()})
        song = _seated(song, {x: x[1] for x in roles}, own | {(None, x): x for x in others})
        sampled = song.mapped(lambda rows: rows[~np.isin(rows["part"], [*own.values()])])
        heard = others
    is_whole = is_whole or not roles
    pools = general_midi(bank, None if is_whole else sampled, heard, tuning)
    sections, gain = [*_sections(own, ["reverb", "chorus"], tuning)], _gain()
    # Channel by channel, as four together would go between threads as a whole group of lanes.
    left, right, to_reverb, to_chorus = (
        gain * reduce(add, [x[i] for x in sections], level * reduce(add, [x[i] for x in pools]))
        for i, level in enumerate(BANK_LEVELS)
    )
    return _finished(stack(left, right), {"reverb": to_reverb, "chorus": to_chorus}), song


def band(
    path: InputFile | Score,
    *,
    tuning: Tuning | None = None,
    voices: Mapping[int, Instrument | int] | None = None,
    soundfont: AnyPath | None = None,
    all_presets: bool = False,
) -> tuple[Signal, Score]:
    """A patch for a MIDI file or a `Score`, and the score to play it with. Params: gain, reverb.

    It has a voice for each General MIDI program, a chorus, a hall and a limiter. Channel 1 is part
    0, and a channel that changes its voice takes a spare part for each later one. In a written
    score, part 9 is the drums and the others are pianos. `voices` gives parts other voices, or
    the numbers of programs, from 0. `tuning` is for all but the drums.

    With `soundfont`, the presets of that SF2 or SF3 file play the programs, and every note keeps
    its part. Only the presets that the piece uses are read. With `all_presets`, or for a score with
    no notes, all are read, so that a keyboard's program changes can choose any.
    """
    chosen = _chosen(voices)
    is_whole = flag(all_presets, "band", "all_presets", "programs are chosen with voices=")
    song = contents(path if isinstance(path, Score) else Score.from_midi(path))
    if soundfont is None:
        patch, score = _synthesized(song, chosen, tuning)
    else:
        patch, score = _sampled(song, chosen, tuning, soundfont, is_whole)
    return patch, score_of(score)
