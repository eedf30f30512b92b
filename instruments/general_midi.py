"""A patch for a MIDI file: an instrument for each General MIDI family, a reverb and a limiter."""

import bisect
from collections.abc import Callable

from plectra import (
    Note,
    Score,
    Signal,
    Tuning,
    chorus,
    limiter,
    pan,
    param,
    poly,
    reverb,
    smooth,
    stack,
)
from plectra.events import Contents, joined
from plectra.files.paths import AnyPath
from plectra.instruments.keys import bell, electric_piano, fork, organ
from plectra.instruments.percussion import drums
from plectra.instruments.strings import bass, electric_guitar, guitar, harp
from plectra.instruments.voices import choir
from plectra.instruments.winds import brass, clarinet
from plectra.midi.scores import RHYTHM, read_score
from plectra.native.events import CONTROL, CONTROLLED_PARTS, DEFAULT_REVERB, NOTE_ON
from plectra.score import score_of

Instrument = Callable[[Note], Signal]
VOICES = 128
HEADROOM = 0.8
"""With it, the limiter has little to do in a loud piece."""
CENTRED = 0.5**0.5
"""What each side gets of a sound in the middle."""
# The first program of each family, counting from 0.
FAMILIES: dict[int, Instrument] = {
    0: electric_piano,
    6: guitar,  # harpsichord and clavinet
    8: bell,  # tuned percussion
    16: organ,
    24: guitar,
    29: electric_guitar,
    32: bass,
    40: choir,  # bowed strings
    45: harp,  # pizzicato, harp and timpani
    48: choir,  # ensembles and voices
    55: brass,
    64: clarinet,  # reeds and pipes
    80: brass,  # synthesizer leads
    88: choir,  # pads
    96: bell,  # effects
    104: guitar,  # sitar, banjo and their kin
    109: clarinet,
    112: fork,  # percussive, and sound effects
}


def band(path: AnyPath, *, tuning: Tuning | None = None) -> tuple[Signal, Score]:
    """The patch and the score with which the command plays a MIDI file. Params: gain, reverb.

    It has an instrument for each General MIDI family, a chorus, a reverb and a limiter. The score
    has a part for each pair of a channel and an instrument. `tuning` is for all but the drums.
    """
    original, programs = read_score(path)
    starts, rows = list(FAMILIES), original.rows
    notes, controls = rows[rows["kind"] == NOTE_ON], rows[rows["kind"] == CONTROL]
    parts: dict[tuple[Instrument, int], int] = {}
    players = (
        drums if each == RHYTHM else FAMILIES[starts[bisect.bisect(starts, each) - 1]]
        for each in programs
    )
    channels = notes["part"].tolist()
    notes["part"] = [parts.setdefault(x, len(parts)) for x in zip(players, channels, strict=True)]
    pieces = [notes]
    for (_, channel), part in list(parts.items())[:CONTROLLED_PARTS]:
        pieces.append(controls[controls["part"] == channel])
        pieces[-1]["part"] = part
    score = score_of(Contents(joined(pieces), original.seconds))
    sends = {name for each in pieces[1:] for name in each["label"]} & {"reverb", "chorus"}

    def section(instrument: Instrument) -> Signal:
        def placed(note: Note) -> Signal:
            """Left and right, and then each send that the piece uses."""
            sound = note.velocity * instrument(note)  # General MIDI's curve is its square
            shares = (smooth(getattr(note, each), 0.05) for each in sorted(sends))
            return stack(pan(sound, smooth(note.pan, 0.05)), *(sound * each for each in shares))

        heard = [part for (own, _), part in parts.items() if own is instrument]
        choke, tuned = getattr(instrument, "choke", ()), None if instrument is drums else tuning
        return poly(placed, VOICES, part=heard, choke=choke, tuning=tuned)

    silence = stack([0] * (2 + len(sends)))
    sections = map(section, dict.fromkeys(each for each, _ in parts))
    total = HEADROOM * param("gain", 2.5, 0, 8) * sum(sections, silence)
    dry, sent = total[:2], dict(zip(sorted(sends), [*total][2:], strict=True))
    source = sent["reverb"] * (CENTRED / DEFAULT_REVERB) if "reverb" in sent else dry
    if "chorus" in sent:
        dry += chorus(CENTRED * sent["chorus"], wet=1)
    wet = param("reverb", 0.2, 0, 1)
    hall = (1 - wet) * dry + wet * reverb(source, seconds=1.8, wet=1)
    return limiter(hall, ceiling=0.95, true_peak=True), score
