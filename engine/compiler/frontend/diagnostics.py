"""Numba's errors, cut down to their cause and the user's line."""

import dis
import linecache
import re
from types import CodeType

from plectra.graph.definition import Definition

CONSTANT_ARRAY = (
    "a NumPy array in a unit is a constant, and cannot be changed; keep state in float fields or a "
    "DelayLine"
)
PLAIN_WORDS = {
    r"setitem\(readonly array|Cannot modify readonly array": CONSTANT_ARRAY,
    "NRT required": "it allocates memory (a list, an array or a string), which the audio thread "
    "cannot",
    r"No conversion from .* for '\$\d*return": "tick must return one number",
    r"LOAD_SUPER_ATTR|name 'super'": "a unit cannot call super(); give the shared part a method of "
    "its own",
}


def explain(definition: Definition, error: Exception) -> str:
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    lines = [line.strip() for line in text.splitlines()]
    lines = [line for line in lines if line and not line.startswith("Failed in ")]
    cause = lines[0] if lines else type(error).__name__
    if called := re.search(r">>> (.*)", text):
        cause = f"there is no {called[1]} in compiled code"
    cause = next((words for found, words in PLAIN_WORDS.items() if re.search(found, text)), cause)
    file, line = _place(definition, error, text)
    source = linecache.getline(file, line).strip()
    return (
        f"{definition.name} ({file}, line {line}): Numba cannot compile this unit: {cause}"
        + f"\n    {source}" * bool(source)
    )


def _place(definition: Definition, error: Exception, text: str) -> tuple[str, int]:
    codes = [method.__code__ for method in definition.methods.values()]
    tick = definition.methods["tick"].__code__
    if name := "super" if "LOAD_SUPER_ATTR" in text else getattr(error, "name", None):
        for code in tick, *codes:
            if line := _line_with(code, name):
                return code.co_filename, line
    places = re.findall(r'File "(.*)", line (\d+)', text)
    if location := getattr(error, "loc", None):
        places.insert(0, (location.filename, location.line))
    for file, number in places:
        for code in codes:
            if code.co_filename.endswith(file.lstrip("./")):
                return code.co_filename, int(number)
    return tick.co_filename, tick.co_firstlineno


def _line_with(code: CodeType, name: str) -> int | None:
    steps = (each for each in dis.get_instructions(code) if each.argval == name)
    return next((each.positions.lineno for each in steps if each.positions), None)
