"""Finding and loading what the command is to play."""

import difflib
import importlib
import importlib.util
import inspect
import os
import pkgutil
import reprlib
from argparse import Namespace
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import ModuleType
from typing import Any

from plectra import PatchError, Score, Signal, Sound, host, poly, sample, stack
from plectra.cli import patchfile
from plectra.cli.loops import FASTEST, SLOWEST, Loops, digest, is_loops, is_tempo
from plectra.cli.phrases import phrase
from plectra.cli.sfz import is_sfz, phrase_for

MIDI_SUFFIXES = (".mid", ".midi", ".kar", ".rmi", ".smf")
BANK_SUFFIXES = (".sf2", ".sf3")


@dataclass
class Piece:
    patch: Signal
    score: Score | Iterator[Score] | None = None
    seconds: float | None = None
    files: list[Path] = field(default_factory=list)
    """The patch file, and the neighbours that it imports."""
    has_stock_phrase: bool = False
    loops: Loops = field(default_factory=Loops)
    song: Score | None = None
    """The MIDI file that `score` was made from. It has the same notes, in the file's own parts."""

    def stem_names(self) -> dict[int, str] | None:
        """For a MIDI file, the channel that each part of the score came from."""
        if self.song is None or not isinstance(self.score, Score):
            return None
        pairs = zip(self.score.notes, self.song.notes, strict=True)
        return {played.part: f"channel-{written.part + 1:02}" for played, written in pairs}

    def starting_at(self, settings: list[tuple[str, float]]) -> Score | Iterator[Score] | None:
        """The score, with params put at these values as it begins."""
        if not settings:
            return self.score
        jumps = Score()
        for name, value in settings:
            jumps.set(0, name, value, glide=False)
        host.check(self.patch, jumps)  # live, a generator's mistake would only be a warning
        if isinstance(self.score, Iterator):
            return _with_the_first(self.score, jumps)
        return (self.score or Score()) + jumps


def _with_the_first(scores: Iterator[Score], jumps: Score) -> Iterator[Score]:
    try:
        first = next(scores, Score())
    except Exception:
        yield jumps  # for the save that mends it
        raise
    yield from [first + jumps] if isinstance(first, Score) else [jumps, first]
    yield from scores


def instruments() -> dict[str, Any]:
    """The voices, which are the functions of a note. `band` and the like take a file instead."""
    package = importlib.import_module("plectra.instruments")
    found = {name: getattr(package, name) for name in package.__all__}
    return {name: x for name, x in found.items() if "note" in inspect.signature(x).parameters}


def patch_names() -> list[str]:
    package = importlib.import_module("plectra.patches")
    return [module.name for module in pkgutil.iter_modules(package.__path__)]


def _is_bundled(name: str) -> bool:
    """Most files' names show that they are not, and then no instrument has to be imported."""
    return name.isidentifier() and (name in patch_names() or name in instruments())


def bundled_patch(name: str) -> ModuleType:
    """Run afresh, as a generator can be played only once."""
    spec = importlib.util.find_spec(f"plectra.patches.{name}")
    assert spec and spec.loader
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def _is_midi(path: Path) -> bool:
    with path.open("rb") as file:
        return path.suffix.lower() in MIDI_SUFFIXES or file.read(4) == b"MThd"


def is_played_from_outside(args: Namespace) -> bool:
    return bool(args.midi_in is not None or args.cc or args.osc or args.follow_clock)


def is_bank(name: str) -> bool:
    return Path(name).suffix.lower() in BANK_SUFFIXES


def sampled(bank: str, midi: str | None, all_presets: bool = False) -> Piece:
    """A MIDI file played with a SoundFont, or without one a phrase on its first preset."""
    from plectra.instruments import band

    is_other_file = midi is not None and Path(midi).is_file() and not _is_midi(Path(midi))
    if is_other_file or (midi is not None and _is_bundled(midi)):
        raise PatchError(
            f"--soundfont plays a MIDI file, and {midi} is not one. A patch file can call "
            "soundfont(FILE), or band(score, soundfont=FILE)"
        )
    song = phrase(bank) if midi is None else Score.from_midi(midi)
    patch, score = band(song, soundfont=bank, all_presets=all_presets)
    return Piece(patch, score, has_stock_phrase=midi is None, song=None if midi is None else song)


def load(name: str) -> Piece:
    if _is_bundled(name):
        is_patch = name in patch_names()
        return _piece(
            name, vars(bundled_patch(name)) if is_patch else {"patch": instruments()[name]}
        )
    path = Path(os.path.expanduser(name))
    if not path.is_file():
        files = [str(each) for each in path.parent.glob("*.py")]
        close = difflib.get_close_matches(name, [*files, *patch_names(), *instruments()], 1)
        hint = f"did you mean {close[0]}?" if close else "`plectra list` shows those"
        raise PatchError(f"{name} is not a file, nor a bundled patch or instrument: {hint}")
    if host.is_sound_file(path):
        sound = Sound.load(path)
        try:
            return Piece(sample(sound), seconds=sound.seconds)
        except PatchError as error:
            raise PatchError(f"{name}: {error}") from None
    if is_sfz(name):
        from plectra.instruments import sfz

        return Piece(sfz(path), phrase_for(name), files=[path], has_stock_phrase=True)
    if is_bank(name):
        return sampled(name, None)
    if _is_midi(path):
        from plectra.instruments import band

        song = Score.from_midi(name)
        return Piece(*band(song), song=song)
    defined, files_read = patchfile.run(path)
    folder = path.resolve().parent
    with host.looking_in(folder):
        piece = replace(_piece(name, defined), files=files_read)
    if isinstance(piece.score, Iterator):
        piece.score = _looking_in(folder, piece.score)
    for key, loop in piece.loops.scores.items():
        piece.loops.scores[key] = loop if isinstance(loop, Score) else _looking_in(folder, loop)
    return piece


def patch_of(name: str) -> Signal:
    return load(name).patch


def _looking_in(folder: Path, scores: Iterator[Score]) -> Iterator[Score]:
    """A generator runs later than its file, and still finds what lies beside that."""
    while True:
        with host.looking_in(folder):
            try:
                score = next(scores)
            except StopIteration:
                return
        yield score


def _piece(name: str, defined: dict[str, Any]) -> Piece:
    if "patch" not in defined:
        raise PatchError(f"{name} does not define `patch`; add a line such as: patch = sine(440)")
    patch, score = defined["patch"], _score(name, defined.get("score"))
    loops = _loops(name, defined) if score is None else Loops()
    is_stock = callable(patch) and score is None and not loops.scores
    if callable(patch):
        patch, score = poly(patch), phrase(name) if is_stock else score
    try:
        signal = patch if isinstance(patch, Signal) else stack(patch)
    except (TypeError, PatchError) as error:
        raise type(error)(str(error).replace("stack: argument 1", f"{name}: patch")) from None
    return Piece(signal, score, defined.get("seconds"), [], is_stock, loops)


def _loops(name: str, defined: dict[str, Any]) -> Loops:
    bpm, given = defined.get("bpm"), defined.get("loops")
    if not is_loops(given):
        wanted = 'loops must be such as {"riff": phrase("C4 D4")}'
        unplayed = None if given is None else f"{name}: {wanted}, got {reprlib.repr(given)}"
        return Loops(bpm if is_tempo(bpm) else None, unplayed=unplayed)
    if not (bpm is None or is_tempo(bpm)):
        raise PatchError(
            f"{name}: bpm must be a number from {SLOWEST} to {FASTEST}, got {reprlib.repr(bpm)}"
        )
    found = Loops(bpm)
    for key, loop in dict(given or {}).items():
        if not isinstance(key, str):
            raise TypeError(f'{name}: a key of loops must be a name such as "drums", got {key!r}')
        found.digests[key] = digest(loop)
        if (score := _score(name, loop, f"loops[{key!r}]")) is not None:
            found.scores[key] = score
    return found


def _score(name: str, given: Any, what: str = "score") -> Score | Iterator[Score] | None:
    """A list becomes one score, and a function is called for what it gives."""
    score = given() if callable(given) else given
    if given is None or isinstance(score, Score):
        return score
    if isinstance(score, Iterable) and not isinstance(score, str | bytes | Mapping | Set | Signal):
        if not isinstance(score, Sequence):
            return iter(score)
        if all(isinstance(each, Score) for each in score):
            return Score().then(score)
    raise TypeError(
        f"{name}: {what} must be a Score, a list or a generator of them, or a function that gives "
        f"one of those, got {reprlib.repr(score)}"
        + "; phrase() reads notes"
        * isinstance(score, str)
    )
