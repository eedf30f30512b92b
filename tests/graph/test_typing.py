"""What a type checker makes of a user's unit."""

from pathlib import Path

import pytest

PROGRAM = """
from plectra import Signal, Unit, clip, sine, soft_clip, unit, where

@unit
def fold(x: float, depth: float = 2.0) -> float:
    return soft_clip(depth * x)

class Counter(Unit):
    count: int = 0
    is_on: bool = False

    def tick(self, x: float) -> float:
        self.count = where(x > 0, self.count + 1, 0)
        self.is_on = where(x > 0, True, self.is_on)
        return where((x > 0) & (x < 1), clip(fold(x, depth=3)), 0.0)

patch: Signal = where(sine(1) > 0, clip(fold(Counter(sine(2)))), soft_clip(sine(3)))
mistake: float = clip(patch)
"""


def test_functions_give_samples_inside_a_unit_and_signals_outside():
    mypy = pytest.importorskip("mypy.api", reason='needs mypy (pip install ".[lint]")')
    Path("program.py").write_text(PROGRAM)
    errors = [line for line in mypy.run(["program.py"])[0].splitlines() if "program.py" in line]
    assert [line.split(":")[1] for line in errors] == [str(len(PROGRAM.splitlines()))]
