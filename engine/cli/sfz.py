"""What the command does with an SFZ instrument."""

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path

from plectra import Score
from plectra.cli.phrases import CHORD, RUN, phrase

NAMES = "C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B"
MOST_STRUCK = 16


def is_sfz(name: str) -> bool:
    return Path(name).suffix.lower() == ".sfz"


def phrase_for(name: str) -> Score:
    """The usual phrase, in an octave that the instrument has, or else some of its keys in turn."""
    from plectra.instruments import sfz_layout

    layout, score = sfz_layout(name), Score()
    if layout.switches and layout.first_switch not in layout.switches:
        score.note(0, min(layout.switches), 0.01)
    keys = [key for key in layout.keys if key not in layout.switches]
    for shift in 0, 12, -12, 24, -24:
        if all(key + shift in keys for key in RUN + CHORD):
            return score + phrase(name).transpose(shift)
    for i, key in enumerate(keys[:: len(keys) // MOST_STRUCK + 1]):
        score.note(0.35 * i, key, 0.32)
    return score


def described(name: str) -> Iterator[str]:
    from plectra.instruments import sfz_layout

    layout = sfz_layout(name)
    yield f"regions: {layout.regions}"
    yield f"keys: {', '.join(_runs(layout.keys)) or 'none'}"
    if layout.switches:
        yield "key switches:"
    for key, label in layout.switches.items():
        words = _key(key).ljust(10), label, "(at first)" * (key == layout.first_switch)
        yield "  " + " ".join(filter(None, words)).rstrip()
    if layout.controllers:
        yield "controllers, and their first values:"
    for number, (label, value) in layout.controllers.items():
        yield f"  cc{number:<4} {value:4.2f}  {label}".rstrip()
    if layout.unplayed:
        yield f"opcodes that are not played: {', '.join(layout.unplayed)}"


def _key(key: int) -> str:
    return f"{NAMES[key % 12]}{key // 12 - 1} ({key})"


def _runs(keys: Iterable[int]) -> Iterator[str]:
    for _, pairs in itertools.groupby(enumerate(keys), lambda pair: pair[1] - pair[0]):
        run = [key for _, key in pairs]
        yield _key(run[0]) + f" to {_key(run[-1])}" * (len(run) > 1)
