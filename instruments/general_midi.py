"""A patch for a MIDI file: a voice for each General MIDI program, a hall and a limiter."""

import bisect
import itertools

from plectra import (
    Note,
    Score,
    Signal,
    Tuning,
    chorus,
    hall,
    limiter,
    pan,
    param,
    poly,
    smooth,
    stack,
)
from plectra.events import Contents, joined
from plectra.files.paths import AnyPath
from plectra.instruments.percussion import CHOKE
from plectra.instruments.programs import DRUMMER, PLAYERS, PROMISED, Voicing
from plectra.midi.scores import RHYTHM, read_score
from plectra.midi.system import CHANNELS
from plectra.native.events import CONTROL, CONTROLLED_PARTS, DEFAULT_REVERB, NOTE_ON
from plectra.score import score_of

VOICES, DRUM_VOICES = 128, 16
"""A roll on a cymbal would hold many more, each far below the newest."""
HEADROOM = 0.8
"""With it, the limiter has little to do in a loud piece."""
CENTRED = 0.5**0.5
"""What each side gets of a sound in the middle."""


def _parts(pairs: list[tuple[Voicing, int]]) -> dict[tuple[Voicing, int], int]:
    """For each pair of a player and a channel."""
    first = {channel: player for player, channel in reversed(pairs)}
    spare = (part for part in itertools.count(CHANNELS) if part not in first)
    return {x: x[1] if first[x[1]] == x[0] else next(spare) for x in dict.fromkeys(pairs)}


def band(path: AnyPath, *, tuning: Tuning | None = None) -> tuple[Signal, Score]:
    """The patch and the score with which the command plays a MIDI file. Params: gain, reverb.

    It has a voice for each General MIDI program, a chorus, a hall and a limiter. Channel 1 is part
    0, and a channel that changes its voice takes a spare part for each later one. `tuning` is for
    all but the drums.
    """
    original, programs = read_score(path)
    starts, rows = list(PLAYERS), original.rows
    notes, controls = rows[rows["kind"] == NOTE_ON], rows[rows["kind"] == CONTROL]
    cast = {
        each: DRUMMER if each == RHYTHM else PLAYERS[starts[bisect.bisect(starts, each) - 1]]
        for each in set(programs)
    }
    pairs = list(zip(map(cast.__getitem__, programs), notes["part"].tolist(), strict=True))
    parts = _parts(pairs)
    notes["part"] = [parts[each] for each in pairs]
    pieces = [notes]
    for (_, channel), part in parts.items():
        if part < CONTROLLED_PARTS:
            pieces.append(controls[controls["part"] == channel])
            pieces[-1]["part"] = part
    score = score_of(Contents(joined(pieces), original.seconds))
    sends = sorted({name for each in pieces[1:] for name in each["label"]} & {"reverb", "chorus"})

    def section(player: Voicing) -> Signal:
        def placed(note: Note) -> Signal:
            """Left and right, and then each send that the piece uses."""
            sound = player.sound(note)
            shares = (smooth(getattr(note, each), 0.05) for each in sends)
            return stack(pan(sound, smooth(note.pan, 0.05)), *(sound * each for each in shares))

        heard = [part for (own, _), part in parts.items() if own == player]
        if player is DRUMMER:
            return poly(placed, DRUM_VOICES, part=heard, choke=CHOKE)
        return poly(placed, VOICES, part=heard, tuning=tuning)

    silence = stack([0] * (2 + len(sends)))
    sections = map(section, dict.fromkeys(each for each, _ in parts))
    idle = sum(0 * control(None) for control, own in PROMISED.items() if own & cast.keys())
    total = (HEADROOM * param("gain", 2.5, 0, 8) + idle) * sum(sections, silence)
    dry, sent = total[:2], dict(zip(sends, [*total][2:], strict=True))
    source = sent["reverb"] * (CENTRED / DEFAULT_REVERB) if "reverb" in sent else dry
    if "chorus" in sent:
        dry += chorus(CENTRED * sent["chorus"], wet=1)
    wet = param("reverb", 0.2, 0, 1)
    room = (1 - wet) * dry + wet * hall(source, seconds=1.8, wet=1)
    return limiter(room, ceiling=0.95, true_peak=True), score
