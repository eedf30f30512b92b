"""Numba's errors, cut down to their cause and the user's line."""

import dis
import linecache
import re
from types import CodeType

from plectra.graph.definition import Definition
from plectra.graph.origin import in_engine

CONSTANT_ARRAY = (
    "a NumPy array in a unit is a constant, and cannot be changed; keep state in an Array, as in "
    "`points: Array = Array(100)`"
)
ONE_BY_ONE = "take them one at a time, as in `for k in range(len(bins)): bins[k] *= 0.5`"
PLAIN_WORDS = {
    r"setitem\(readonly array|Cannot modify readonly array": CONSTANT_ARRAY,
    "NRT required": "it allocates memory (a list, an array or a string), which the audio thread "
    "cannot. Declare a field such as `values: Array = Array(8)`, and use that",
    r"Untyped global name '(Array|DelayLine|Table)'": "an Array, a Table or a DelayLine cannot be "
    "made here. Declare it as a field of the class",
    "Untyped global name 'reversed'": "there is no reversed; write range(n - 1, -1, -1)",
    r">>> \w+\(complex128\)": "math's functions take real numbers; use cmath for complex ones",
    r"No conversion from none to .* for '\$\d*return": "tick must return one number",
    r"Cannot cast (?!State).* to State": "an array cannot be assigned; set each value, a[i] = 0",
    r"No conversion from .* for '\$\d*return": "tick must return a number, or on every path "
    "a tuple of equally many numbers. If it does, annotate it, as in `-> tuple[float, float]`",
    r"Cannot (unify|cast) State|resolve setattr: \(State[^)]*\)\.\w+ = State": "arrays cannot be "
    "exchanged or chosen between. Copy their values, or make them rows of one: Array((2, size))",
    r"getiter with parameters \(State|\w+\((.*, )?State\d": "an Array, a Table or a DelayLine "
    "gives one value at a time: write `for i in range(len(a))`, and use a[i]",
    r">>> \w+\((.*, )?Bins\d": f"the bins are not a NumPy array; {ONE_BY_ONE}",
    r">>> [lg][te]\(.*complex": "complex numbers have no order; compare their magnitudes, abs(z)",
    r"lowering complex128\.\w+ =": "the parts of a complex number cannot be assigned; make a new "
    "one with complex(real, imag)",
    "Cannot cast complex": "a field holds a real number. Use abs(z), z.real or z.imag",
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
    own = (x for x in definition.methods.values() if not in_engine(str(x.__module__)))
    codes = [method.__code__ for method in [*own] or definition.methods.values()]
    tick = definition.methods["tick"].__code__
    if name := "super" if "LOAD_SUPER_ATTR" in text else getattr(error, "name", None):
        for code in tick, *codes:
            if line := _line_with(code, name):
                return code.co_filename, line
    places = re.findall(r'File "(.*)", line (\d+)', text + getattr(error, "report", ""))
    places += re.findall(r'During: lowering ".*" at (.*) \((\d+)\)', text)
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
