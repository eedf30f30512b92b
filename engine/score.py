"""`Score`: notes and changes of params, in time, and the ways to put scores together."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from functools import reduce
from typing import Any, NamedTuple, NoReturn, Self, cast

import numpy as np

from plectra.errors import PatchError
from plectra.events import (
    ALL_KEYS,
    NO_ROWS,
    PLAIN,
    RAW_CONTROLS,
    ROW,
    Contents,
    Loop,
    Rows,
    check_control,
    check_values,
    joined,
    retimed,
    upgraded,
)
from plectra.events import CONTROLS as CONTROLS
from plectra.events import LONGEST as LONGEST
from plectra.files.objects import InputFile, OutputFile
from plectra.graph.limits import FRACTION, PART, Limit, apart, flag, number, whole
from plectra.graph.mistakes import shown
from plectra.native.events import CONTROL, JUMP, NOTE_ON, SET
from plectra.patterns.excerpts import excerpt
from plectra.patterns.harmony import scale_of
from plectra.patterns.notes import ScoreNote as ScoreNote
from plectra.patterns.notes import in_scale, mapped, notes_of, of_parts
from plectra.patterns.rounds import in_time_order
from plectra.patterns.timing import arpeggiated, lengthened, swung
from plectra.pitch import pitch_of
from plectra.tempo_map import USUAL, Cycle, TempoMap

_TIME = Limit(least=0, most=LONGEST, measure="s")
_TEMPO = Limit(least=32, most=1000)
_CURVE = Limit(least=1e-3, most=1e6, measure="bpm")
_BEAT = Limit(least=0, most=LONGEST, measure="beats")
MOST_EVENTS = 1 << 25
DENSEST = 1e6
"""Events in a second of an endless score."""
SHORTEST_ROUND = 2e-5
"""Seconds, of an endless score or a generator's scores. It is just under a sample at 48 kHz."""
MOST_GENERATED = 10_000
"""`then` takes a generator of more scores than this to be endless."""
TAIL = 4096
"""So many events wait as tuples before they become an array."""


class _Default(int):
    """A default argument that can be told from the same number, given."""


_OWN_TEMPO = _Default(USUAL)


class _Change(NamedTuple):
    at: float
    name: str
    value: float
    glide: bool


class Change(_Change):
    seconds: float = 0.0


class Control(NamedTuple):
    at: float
    name: str
    value: float
    part: int
    key: float | None = None


class _Pair:
    """Two runs of rows, the second so many seconds later. They are copied only when they are read,
    so that a score can be built up a piece at a time."""

    __slots__ = "delay", "first", "second", "size"

    def __init__(self, first: "Rows | _Pair", second: "Rows | _Pair", delay: float) -> None:
        self.first, self.second, self.delay = first, second, delay
        self.size: int = first.size + second.size

    def rows(self) -> Rows:
        runs, delays, waiting = list[Rows](), list[float](), [(self, 0.0)]
        while waiting:
            each, delay = waiting.pop()
            if isinstance(each, _Pair) and each.size:
                waiting += (each.second, delay + each.delay), (each.first, delay)
            elif each.size:
                runs.append(each)
                delays.append(delay)
        rows = joined(runs)
        if any(delays):
            rows = rows.copy() if len(runs) == 1 else rows
            rows["at"] += np.repeat(delays, [len(each) for each in runs])
        return rows


class Score:
    """Notes for `poly` and values for `param`. Each takes effect at sample `round(at * rate)`.

    `note`, `set`, `ramp` and `control` add to a score. All else gives a new one, and `a + b` or
    `sum(scores)` plays them together. Wherever a score is played, so is a list or a generator of
    scores, end to end.

    Times are in seconds, and a score also knows where its beats fall. Its tempo is that of its
    phrase or its MIDI file, or else 120. `a + b` has the tempo of `a`, and `a.then(b)` has each in
    turn.

    >>> score = Score().note(0, "C4", 1).note(0.5, 64, 0.5).set(1, "wet", 0.5)
    >>> score.then(score.transpose(7)).repeat(4).seconds
    8.0
    """

    def __init__(self) -> None:
        self._rows: Rows | _Pair = NO_ROWS
        self._tail: list[tuple[Any, ...]] = []
        self._loops: tuple[Loop, ...] = ()
        self._seconds = self._period = 0.0
        self._tempo = TempoMap.at(USUAL)

    def note(
        self,
        at: float,
        pitch: float | str,
        seconds: float,
        velocity: float = 0.8,
        part: int = 0,
        **values: float,
    ) -> Self:
        """Add a note. `pitch` is a MIDI number, fractions allowed, or a name such as "F#3".

        Further keywords are for `note.value`. A note of no length is struck, and released 20 ms
        later.
        """
        at, pitch = number(at, "note", "at", _TIME), pitch_of(pitch, "note")
        seconds = number(seconds, "note", "seconds", _TIME)
        velocity = number(velocity, "note", "velocity", FRACTION)
        part, own = whole(part, "note", "part", PART), values and check_values(values, "note")
        return self._add(at, seconds, pitch, velocity, part, NOTE_ON, own or ())

    def set(self, at: float, name: str, value: float, *, glide: bool = True) -> Self:
        """Send a param to a value, or with `glide=False` put it there at once.

        The glide takes the `smooth` seconds that the param was made with.
        """
        at, value = _change(at, name, value, "set")
        glides = flag(glide, "set", "glide", "the seconds of a glide are param(..., smooth=)")
        return self._add(at, 0.0, value, 0.0, 0, SET if glides else JUMP, name)

    def ramp(self, at: float, name: str, value: float, seconds: float) -> Self:
        """Move a param from where it is at the time `at`, to reach a value `seconds` later.

        It moves in a straight line, or in equal ratios if it was made with `scale="log"`. A later
        `set` or `ramp` of the same param takes over from it.
        """
        at, value = _change(at, name, value, "ramp")
        seconds = number(seconds, "ramp", "seconds", _TIME)
        return self._add(at, seconds, value, 0.0, 0, SET if seconds else JUMP, name)

    def control(
        self, at: float, name: str, value: float, part: int = 0, *, key: float | str | None = None
    ) -> Self:
        """Set a control for all notes of a part, from 0 to 255.

        "bend" is in semitones, "volume" is a gain, and "pan" is from -1 to 1. "modulation",
        "pressure", which may be for one `key`, and the sends "reverb" and "chorus" are from 0 to
        1. "glide" is the seconds in which a note slides from the last one's pitch, or -1 for the
        voice's own. With "mono" at 1, a `poly` plays the part as `mono` would. "cut" ends the
        part's notes and their tails at once, whatever its value.

        "sustain" is the pedal, which holds the part's notes while it is at 0.5 or more. "cc0" to
        "cc119" are from 0 to 1, and set what `note.cc` reads. "zone" makes the part a member of the
        MPE zone that another part manages, or with -1, of none. "program" and "bank" choose the
        part's preset where a band plays a SoundFont, and bank 128 has the kits.
        """
        at = number(at, "control", "at", _TIME)
        name, value, part, key = check_control(name, value, part, key)
        return self._add(at, 0.0, value, key, part, CONTROL, name)

    def __add__(self, other: "Score") -> "Score":
        if isinstance(other, Iterator):
            raise TypeError(
                "a generator cannot be added to a score: add to each score that it gives, as in "
                "(beat + bar for bar in generator), or live, schedule the two apart"
            )
        if not isinstance(other, Score):
            return NotImplemented
        both = self._with(other, 0.0, "+")
        longer = max(self, other, key=lambda each: each._period or each._seconds)
        both._period = longer._period
        return both

    def __radd__(self, other: Any) -> "Score":
        if isinstance(other, Iterator):
            return self.__add__(cast(Score, other))
        return self + Score() if type(other) is int and other == 0 else NotImplemented

    def __mul__(self, other: object) -> NoReturn:
        raise TypeError("a score cannot be multiplied: use .repeat(n) or .stretch(factor)")

    __rmul__ = __mul__

    def then(self, other: "Score | Iterable[Score]") -> "Score":
        """This score followed by `other`: a score, or a list or finite generator of scores."""
        if not isinstance(other, Score):
            return reduce(Score.then, _all_of(other), self + Score())
        self._check_end("then", "nothing can come after it; repeat it so many times, or use +")
        both = self._with(other, self._seconds, "then")
        both._tempo = self._tempo.then(self._seconds, other._tempo)
        return both

    def repeat(self, n: int | None = None) -> "Score":
        """The score `n` times, or for ever. Rounds are timed from the start, so none drifts."""
        self._check_end("repeat", "it cannot come round again")
        rows, period = contents(self).rows, self._seconds
        tempo = self._tempo.repeated(period)
        if n is None:
            if not period:
                raise PatchError("repeat: a score of no length cannot go round for ever")
            loops = (Loop(0.0, period, in_time_order(rows)),)
            return _checked(Contents(NO_ROWS, math.inf, loops, tempo=tempo), "repeat")
        n = whole(n, "repeat", "n", Limit(least=0))
        _check_size(n * max(len(rows), len(tempo.points) - 1), n * period, "repeat")
        if tempo.cycle:
            tempo = tempo.then(n * period, TempoMap.at(self._tempo.bpm_at(period)))
        rounds = np.arange(n if len(rows) else 0)
        repeated = np.tile(rows, len(rounds))
        repeated["at"] += np.repeat(rounds * period, len(rows))
        return score_of(Contents(repeated, n * period, (), period, tempo))

    def shift(self, seconds: float) -> "Score":
        """A copy of the score that starts `seconds` later, after a rest of that length."""
        seconds = number(seconds, "shift", "seconds", _TIME)
        later = Score()._with(self, seconds, "shift")
        later._tempo = TempoMap.at(self.bpm).then(seconds, self._tempo)
        return later

    def transpose(self, semitones: float) -> "Score":
        """A copy of the score with every note of every part raised by `semitones`."""
        semitones = number(semitones, "transpose", "semitones")

        def change(rows: Rows) -> None:
            is_note = rows["kind"] == NOTE_ON
            rows["value"][is_note] += semitones
            rows["velocity"][rows["kind"] == CONTROL] += semitones
            for end in (np.min, np.max) if is_note.any() else ():
                pitch_of(float(end(rows["value"][is_note])), "transpose")

        return score_of(self._changed(change))

    def stretch(self, factor: float) -> "Score":
        """A copy of the score with all its times and lengths multiplied by `factor`.

        It keeps its beats, so its tempo is divided by `factor`.
        """
        factor = number(factor, "stretch", "factor", Limit(above=0))

        @np.errstate(over="ignore")  # it is refused below
        def change(rows: Rows) -> None:
            rows["at"] *= factor
            rows["seconds"] *= factor
            rows["pedalled"] *= factor

        rows, seconds, loops, period, tempo = self._changed(change)
        loops = tuple(Loop(x.start * factor, x.period * factor, x.body) for x in loops)
        made = _checked(Contents(rows, seconds * factor, loops, period * factor), "stretch")
        made._tempo = tempo.stretched(factor)
        return made

    def retime(self, curve: Mapping[float, float] | float) -> "Score":
        """The same beats at another tempo, or under a curve of tempos such as `{0: 120, 8: 70}`.

        The curve gives the tempo at some beats. It is straight between them, and level before the
        first and after the last. An endless score takes only a steady tempo.

        >>> phrase("C4 D4 E4 F4", bpm=120).retime(60).seconds
        4.0
        """
        if not isinstance(curve, Mapping):
            curve = {0: number(curve, "retime", "a tempo", _CURVE)}
        if not curve:
            raise PatchError("retime: the curve has no point; write one such as {0: 120, 8: 70}")
        points = {
            number(beat, "retime", "a beat", _BEAT): number(bpm, "retime", "a tempo", _CURVE)
            for beat, bpm in curve.items()
        }
        tempo, beats = TempoMap.of_curve(points), in_beats(contents(self))
        if not tempo.steady:
            self._check_end("retime", "its tempo must be steady; retime it before repeat()")
        return _checked(_timed(beats, tempo.seconds_at)._replace(tempo=tempo), "retime")

    def swing(self, share: float, step: float = 0.5) -> "Score":
        """A copy in which the first of each pair of steps takes `share` of their time.

        `step` is in beats. A share of 0.5 is straight, and 2/3 is a triplet feel.
        """
        return _checked(swung(contents(self), share, step), "swing")

    def legato(self, share: float) -> "Score":
        """A copy whose notes are `share` times as long. The score keeps its own length."""
        return _checked(lengthened(contents(self), share), "legato")

    def in_scale(
        self, scale: str | float | Sequence[Any], semitones: Sequence[float] | None = None
    ) -> "Score":
        """A copy with its pitches taken as degrees of a scale such as "D4 dorian", from 0.

        Semitones will do in place of the name: `in_scale("D4 0 3 7")` or
        `in_scale("D4", [0, 3, 7])`.

        >>> [note.pitch for note in phrase("0 2 7 -1").in_scale("D4 dorian").notes]
        [62.0, 65.0, 74.0, 60.0]
        """
        return score_of(in_scale(contents(self), scale_of(scale, semitones)))

    def arpeggio(self, step: float, order: str = "up") -> "Score":
        """A copy that plays each chord a note at a time, round and round for as long as it lasts.

        `step` is in beats, and `order` is "up", "down" or "updown". A chord is two or more notes of
        one part that begin together.
        """
        return _checked(arpeggiated(contents(self), step, order), "arpeggio")

    def only(self, parts: int | Iterable[int]) -> "Score":
        """A copy with the notes and controls of a part or of several, and all changes of params."""
        return score_of(of_parts(contents(self), parts))

    def cut(self, start: float, end: float) -> "Score":
        """The stretch between two times in seconds, as a score of exactly that length.

        It begins with the params and controls that are in force at `start`, and with the rest of
        each note that is held then.
        """
        return score_of(excerpt(contents(self), start, end))

    def map(self, function: Callable[[ScoreNote], ScoreNote | None]) -> "Score":
        """A copy with each note replaced by what `function` returns for it, or dropped for None.

        The function takes a note as `notes` lists it, and `note._replace(...)` makes a changed one.

        >>> softer = phrase("C4 E4").map(lambda note: note._replace(velocity=note.velocity / 2))
        """
        return _checked(mapped(contents(self), function), "map")

    @classmethod
    def from_midi(cls, path: InputFile) -> "Score":
        """Read a MIDI file. Channel 1 is part 0, and a note's `seconds` includes the pedals.

        The score keeps the file's tempos, programs, banks and rhythm parts. A second port's
        channels are parts 16 to 31, and so on. Of a damaged file, what is whole is kept, with a
        warning. `path` may be a binary file object, which is left open.
        """
        from plectra.midi.scores import read_score

        return score_of(read_score(path))

    def save(self, path: OutputFile, *, bpm: float = _OWN_TEMPO) -> None:
        """Write a MIDI file, right to 1 ms. It warns of what MIDI cannot hold, such as params.

        The file has the score's own tempos, unless a `bpm` is given, even one of 120. That moves no
        note: it is where other programs draw the beats. Notes that sound by chance are drawn with
        seed 0. `path` may be a binary file object, which is left open.
        """
        from plectra.midi.writing import write_score

        self._check_end("save", "no file can hold it; repeat it so many times")
        steady = None if bpm is _OWN_TEMPO else number(bpm, "save", "bpm", _TEMPO)
        write_score(contents(self), path, steady)

    @property
    def notes(self) -> list[ScoreNote]:
        """The notes in time order, with `at`, `pitch`, `seconds`, `velocity` and `part`.

        Each also has its own `values`, and its `chance` of sounding.
        """
        return notes_of(self._in_order("notes", NOTE_ON))

    @property
    def changes(self) -> list[Change]:
        """The changes of params in time order, each with `at`, `name`, `value` and `glide`.

        Each also has `seconds`, which is the length of a ramp, or else 0.
        """
        changes = []
        for at, seconds, value, _, _, kind, name in self._listed("changes", SET, JUMP):
            changes.append(Change(at, name, value, kind == SET))
            if seconds:
                changes[-1].seconds = seconds
        return changes

    @property
    def controls(self) -> list[Control]:
        """The controls in time order, each with `at`, `name`, `value`, `part` and `key`."""
        return [
            Control(at, name, value, part, None if key == ALL_KEYS else key)
            for at, _, value, key, part, _, name in self._listed("controls", CONTROL)
            if name not in RAW_CONTROLS
        ]

    @property
    def seconds(self) -> float:
        """When the last event or rest ends, which for an endless score is infinity."""
        return self._seconds

    @property
    def bpm(self) -> float:
        """The tempo at its start, in beats a minute."""
        return self._tempo.first

    @property
    def beats(self) -> float:
        """Its length in beats, which for an endless score is infinity."""
        return math.inf if self._loops else float(_beats_of(self._tempo)(self._seconds))

    def __repr__(self) -> str:
        rows, _, loops, *_ = contents(self)
        count = sum(np.sum(each["kind"] == NOTE_ON) for each in (rows, *(x.body for x in loops)))
        rounds = " and ".join(dict.fromkeys(f"{each.period:g}" for each in loops))
        length = f"endless, in rounds of {rounds}" if loops else f"{self._seconds:g}"
        return f"<Score of {count} notes, {length} s>"

    def __getstate__(self) -> dict[str, Any]:
        """Flat, as pickle cannot go deep."""
        tempo = self._tempo.plain()
        return vars(self) | {"_rows": contents(self).rows, "_tail": [], "_tempo": tempo}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Release 0.1.0 pickled a list of each kind of event. No release pickled a tempo."""
        vars(self).update(vars(Score()))
        points, cycle = state.pop("_tempo", self._tempo.plain())
        self._tempo = TempoMap(points, cycle and Cycle(*cycle))
        for at, name, value, glide in state.pop("_changes", ()):
            self.set(at, name, value, glide=glide)
        for control in state.pop("_controls", ()):
            self.control(*control[:4])
        for note in state.pop("_notes", ()):
            self.note(*note)
        vars(self).update(state)
        self._rows = upgraded(self._rows)
        self._loops = tuple(each._replace(body=upgraded(each.body)) for each in self._loops)

    def _add(self, *row: Any) -> Self:
        self._tail.append(row + PLAIN)
        self._seconds = max(self._seconds, row[0] + row[1])
        if len(self._tail) >= TAIL:
            self._rows, self._tail = self._all(), []
        return self

    def _all(self) -> "Rows | _Pair":
        """It changes nothing, so that threads may share a score."""
        return _Pair(self._rows, np.array(self._tail, ROW), 0.0) if self._tail else self._rows

    def _with(self, other: "Score", delay: float, unit: str) -> "Score":
        both = Score()
        both._rows = _Pair(self._all(), other._all(), delay)
        both._loops = (*self._loops, *(x._replace(start=delay + x.start) for x in other._loops))
        both._seconds, both._tempo = max(self._seconds, delay + other._seconds), self._tempo
        _check_size(both._rows.size, delay if both._loops else both._seconds, unit)
        if self._loops and other._loops:
            _check_density(both._loops, unit)
        return both

    def _changed(self, change: Callable[[Rows], None]) -> Contents:
        old = contents(self)
        loops = tuple(each._replace(body=each.body.copy()) for each in old.loops)
        new = old._replace(rows=old.rows.copy(), loops=loops)
        for rows in new.rows, *(each.body for each in loops):
            change(rows)
        return new

    def _in_order(self, what: str, *kinds: int) -> Rows:
        self._check_end(what, "they cannot be listed")
        rows = contents(self).rows
        return in_time_order(rows[np.isin(rows["kind"], kinds)])

    def _listed(self, what: str, *kinds: int) -> list[Any]:
        rows = self._in_order(what, *kinds)
        return list(rows[["at", "seconds", "value", "velocity", "part", "kind", "label"]].tolist())

    def _check_end(self, unit: str, so: str) -> None:
        if self._loops:
            raise PatchError(f"{unit}: the score is endless, so {so}")


def contents(score: Score) -> Contents:
    """With `score_of`, how other modules see a score."""
    rows = score._all()
    if isinstance(rows, _Pair):
        rows = rows.rows()
        if not score._tail:
            score._rows = rows
    return Contents(rows, score._seconds, score._loops, score._period, score._tempo)


def size_of(score: Score) -> int:
    """How many events it has, outside its loops."""
    return score._rows.size + len(score._tail)


def score_of(contents: Contents) -> Score:
    score = Score()
    score._rows, score._seconds, score._loops, score._period, score._tempo = contents
    return score


def in_beats(score: Contents) -> Contents:
    """The same score with all its times and lengths in beats."""
    return _timed(score, _beats_of(score.tempo))._replace(tempo=TempoMap.at(60.0))


def _beats_of(tempo: TempoMap) -> Callable[[Any], Any]:
    """Beats that are whole but for rounding come out whole, so that loops of them never slip."""

    def beats(seconds: Any) -> Any:
        found = tempo.beats_at(seconds)
        near = np.rint(found * 5040) / 5040
        return np.where(np.abs(found - near) <= 1e-11 * found, near, found)

    return beats


def _timed(score: Contents, time_of: Callable[[Any], Any]) -> Contents:
    """A loop keeps the timing of its first round."""

    def moved(loop: Loop) -> Loop:
        start, end = float(time_of(loop.start)), float(time_of(loop.start + loop.period))
        return Loop(
            start, end - start, retimed(loop.body, lambda x: time_of(loop.start + x) - start)
        )

    seconds = math.inf if score.loops else float(time_of(score.seconds))
    rows, loops = retimed(score.rows, time_of), tuple(map(moved, score.loops))
    return Contents(rows, seconds, loops, float(time_of(score.period)))


def _change(at: float, name: str, value: float, unit: str) -> tuple[float, float]:
    if not isinstance(name, str):
        raise TypeError(f"{unit}: name must be the name of a param, got {shown(name)}")
    return number(at, unit, "at", _TIME), number(value, unit, "value")


def _all_of(scores: Iterable[Score]) -> Sequence[Score]:
    wanted = "then: other must be a Score, or a list or a generator of them"
    if isinstance(scores, str | bytes | Mapping | Set) or not isinstance(scores, Iterable):
        raise TypeError(f"{wanted}, got {shown(scores)}")
    if not isinstance(scores, Sequence):
        scores = list(itertools.islice(scores, MOST_GENERATED + 1))
        if len(scores) > MOST_GENERATED:
            raise PatchError(
                f"then: the generator has not ended after {MOST_GENERATED} scores. To play an "
                "endless one after a score, use itertools.chain([score], generator); if it does "
                "end, pass list(generator)"
            )
    for each in scores:
        if not isinstance(each, Score):
            raise TypeError(f"{wanted}, and one of these is {shown(each)}")
    return scores


def _check_size(count: int, seconds: float, unit: str) -> None:
    if count > MOST_EVENTS or seconds > 2 * LONGEST:
        most, length = apart(2 * LONGEST, seconds)
        raise PatchError(
            f"{unit}: the score would have {count} events in {length} s, and the most are "
            f"{MOST_EVENTS} and {most} s. repeat() with no number takes no memory"
        )


def _check_density(loops: Sequence[Loop], unit: str) -> None:
    if (density := sum(each.density for each in loops)) > DENSEST:
        most, found = apart(DENSEST, density)
        raise PatchError(
            f"{unit}: the rounds are too short to go on for ever, with {found} events a second; "
            f"the most is {most}"
        )


def _checked(made: Contents, unit: str) -> Score:
    ends = [x.start + x.period for x in made.loops] or [made.seconds]
    _check_size(len(made.rows), max(*ends, made.rows["at"].max(initial=0)), unit)
    if (period := min((x.period for x in made.loops), default=math.inf)) < SHORTEST_ROUND:
        least, found = apart(SHORTEST_ROUND, period)
        raise PatchError(
            f"{unit}: a round of {found} s is too short to go on for ever; the least is {least} s"
        )
    _check_density(made.loops, unit)
    return score_of(made)
