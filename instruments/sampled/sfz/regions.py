"""The regions of an SFZ file, each with the opcodes that it inherits from the headers above it."""

import stat
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from plectra.errors import PatchError
from plectra.instruments.sampled.sfz import opcodes
from plectra.instruments.sampled.sfz.curves import DEFAULT_CURVES, Points, is_readable, through
from plectra.instruments.sampled.sfz.faults import LibraryFaults, SourceLine, quoted
from plectra.instruments.sampled.sfz.folders import Folders
from plectra.instruments.sampled.sfz.opcodes import FORMS, KEY, TEXT, Amount, OpcodeName
from plectra.instruments.sampled.sfz.syntax import Preprocessor, Statement

MOST_REGIONS, MOST_OPCODES = 50_000, 5_000_000
"""The second is for all regions together, counting what each inherits."""
LEVELS = *opcodes.SCOPES, "region"
FIRST_CONTROLLERS = {7: 100 / 127, 10: 0.5, 11: 1.0}
_SET_BY_KEY = [opcodes.named(each) for each in ("lokey", "hikey", "pitch_keycenter")]


class Opcode(NamedTuple):
    name: OpcodeName
    value: Any
    line: SourceLine
    header: int
    """The number of the header that it stands under."""


@dataclass
class SfzRegion:
    line: SourceLine
    opcodes: dict[str, Opcode]
    default_path: str

    def __contains__(self, name: str) -> bool:
        return name in self.opcodes

    def __getitem__(self, name: str) -> Any:
        """Its value, or else the default of a number."""
        if found := self.opcodes.get(name):
            return found.value
        form = FORMS[opcodes.named(name).pattern]
        return form.default if isinstance(form, Amount) else None

    def get(self, name: str, default: Any) -> Any:
        return found.value if (found := self.opcodes.get(name)) else default

    def line_of(self, *names: str) -> SourceLine:
        """Of the first of these that it has, or else of its header."""
        return next((self.opcodes[name].line for name in names if name in self), self.line)


@dataclass
class SfzText:
    regions: list[SfzRegion] = field(default_factory=list)
    curves: dict[int, Points] = field(default_factory=lambda: dict(enumerate(DEFAULT_CURVES)))
    controllers: dict[int, float] = field(default_factory=FIRST_CONTROLLERS.copy)
    used_controllers: set[int] = field(default_factory=set)
    labels: dict[int, str] = field(default_factory=dict)
    """Of controllers."""
    first_switch: int | None = None


def parsed(path: Path, folders: Folders, faults: LibraryFaults) -> SfzText:
    if not stat.S_ISREG(path.stat().st_mode):
        raise PatchError(f"{path} is not an SFZ file: it is a folder, a pipe or a device")
    parser = _HeaderParser(faults)
    for statement in Preprocessor(path, folders, faults).statements():
        if statement.value is None:
            parser.close()
            parser.open(statement)
        else:
            parser.take(statement)
    parser.close()
    return parser.text


class _HeaderParser:
    def __init__(self, faults: LibraryFaults) -> None:
        self.text, self.faults = SfzText(), faults
        self.header = Statement("global", None, SourceLine(faults.file, 1))
        self.levels: list[dict[str, Opcode]] = [{} for _ in LEVELS]
        self.own = self.levels[0]
        self.control: dict[str, Any] = {}
        self.count = self.headers = 0

    def open(self, header: Statement) -> None:
        self.header, self.own, self.headers = header, {}, self.headers + 1
        if header.name in LEVELS:
            level = LEVELS.index(header.name)
            self.levels[level:] = self.own, *({} for _ in LEVELS[level + 1 :])
        elif header.name == "control":
            self.control.pop("default_path", None)
        elif header.name != "curve":
            self.faults.unplayed.add(f"<{header.name}>")

    def close(self) -> None:
        line, curves = self.header.line, self.text.curves
        if self.header.name == "curve":
            points = {x.name.numbers[0]: x.value for x in self.own.values() if x.name.numbers}
            index = self.own["curve_index"].value if "curve_index" in self.own else len(curves)
            if index <= 255:
                curves[int(index)] = through(points)
        elif self.header.name == "region":
            self.count += sum(map(len, self.levels))
            if len(self.text.regions) == MOST_REGIONS or self.count > MOST_OPCODES:
                raise line.error(
                    f"there are over {MOST_REGIONS:,} regions, or they have over "
                    f"{MOST_OPCODES:,} opcodes with those that they inherit"
                )
            whole = self.levels[0] | self.levels[1] | self.levels[2] | self.levels[3]
            self.text.regions.append(SfzRegion(line, whole, self.control.get("default_path", "")))

    def take(self, statement: Statement) -> None:
        if self.header.name not in (*LEVELS, "control", "curve"):
            return
        text, name = statement.value or "", opcodes.named(statement.name[:100])
        if not _is_played(name) or (name.pattern == "vN" and self.header.name != "curve"):
            self._skip(name, statement)
        elif (value := self._value(name, text, statement)) is None:
            return
        elif name.pattern in ("set_ccN", "set_hdccN"):
            self.text.controllers[name.numbers[0]] = value / (1 if "hd" in name.name else 127)
        elif name.name in ("default_path", "note_offset", "octave_offset"):
            self.control[name.name] = value
        elif name.pattern == "label_ccN":
            self.text.labels[name.numbers[0]] = value
        elif name.name == "sw_default":
            self.text.first_switch = value if 0 <= value <= 127 else None
        else:
            if name.pattern.endswith("ccN"):
                self.text.used_controllers.add(name.numbers[-1])
            elif name.name == "sustain_cc":
                self.text.used_controllers.add(int(value))
            for each in _SET_BY_KEY if name.name == "key" else [name]:
                self.own[each.name] = Opcode(each, value, statement.line, self.headers)

    def _skip(self, name: OpcodeName, statement: Statement) -> None:
        number, _ = opcodes.number_in(text := statement.value or "")
        is_neutral = opcodes.NEUTRAL.get(name.pattern) == (text if number is None else number)
        if not (is_neutral or opcodes.REMARKS.fullmatch(name.pattern)):
            self.faults.unplayed.add(statement.name)

    def _value(self, name: OpcodeName, text: str, statement: Statement) -> Any:
        form = FORMS[name.pattern]
        if form == TEXT:
            return text.strip('"')
        if (name.name, text.lower()) == ("pitch_keycenter", "sample"):
            return "sample"
        if not isinstance(form, Amount | str):
            word = text.lower().partition(" ")[0]
            if word not in form:
                self.faults.unplayed.add(f"{statement.name}={word}")
            return form.get(opcodes.STAND_INS.get(word, word))
        if name.name == "polyphony" and text.startswith("legato"):
            self.faults.unplayed.add(f"polyphony={text}")
            return None
        is_cutoff = name.name in ("cutoff", "cutoff2")
        value, rest = opcodes.number_in(text, may_be_note=form == KEY or is_cutoff)
        if is_cutoff and value is not None and text[0].isalpha():
            value = 440 * 2 ** ((value - 69) / 12)
        if value is None or rest:
            kind = "a key" if form == KEY else "a number"
            result = "is skipped" if value is None else f"is read as {value:g}"
            cause = f"{statement.name[:100]}={quoted(text)} is not {kind}, and {result}"
            self.faults.add("value", statement.line, cause)
        if value is None:
            return None
        if isinstance(form, Amount):
            return min(max(value, form.low), form.high)
        shift = self.control.get("note_offset", 0) + 12 * self.control.get("octave_offset", 0)
        return -1 if value < 0 else int(min(value, 1000) + shift)


def _is_played(name: OpcodeName) -> bool:
    if name.pattern not in FORMS:
        return False
    before, band, _ = name.pattern.partition("eqN")
    if band and name.numbers[before.count("N")] not in opcodes.EQ_BANDS:
        return False
    is_of_point = name.pattern.startswith(("egN_timeN", "egN_levelN", "egN_shapeN"))
    if is_of_point and name.numbers[1] >= opcodes.MOST_POINTS:
        return False
    if name.pattern.startswith(("on_", "vN", "amp_velcurve")):
        return name.numbers[0] < 128
    return not name.pattern.endswith("ccN") or is_readable(name.numbers[-1])
