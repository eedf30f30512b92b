"""When a chain gets its fused kernel.

The tape counts how often each would have run. One that is in the cache is loaded soon. Any other is
compiled once it has work enough, behind it in this process or ahead of it in this render.
"""

import threading
import time
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from plectra.compiler.cache import library
from plectra.compiler.cache import store as cache
from plectra.compiler.fusion.recipe import WITHOUT_TEMPLATE, Recipe
from plectra.native.bundles import Fused
from plectra.native.engine import publish
from plectra.native.records import dtype_of
from plectra.native.target import QUARTER, SIZES

if TYPE_CHECKING:
    from plectra.compiler.fusion.fused import Order

WORTH_LOADING = 100
"""Quanta. Reading and linking a kernel takes about a millisecond."""
WORTH_COMPILING = 15_000
"""Quanta, which make 10 s at 48 kHz. A kernel is kept, so it need not pay in the first render."""
LOOP_GAIN = 8
"""A feedback loop gains so many times as much as other units do."""
GRACE_SECONDS = 2.0
"""A render spends no longer on compiling than this, and as long again as it has taken otherwise."""

_lock, _compiling = threading.Lock(), threading.Lock()


class Variant:
    """The kernel for one recipe and one number of lanes."""

    def __init__(self, recipe: Recipe, lanes: int, first: Fused) -> None:
        self.recipe, self.lanes, self.record = recipe, lanes, first[lanes // QUARTER]
        self.gain = LOOP_GAIN if any(each.loop for each in recipe.members) else 1
        self.was_sought = self.has_failed = False

    @property
    def key(self) -> str:
        return self.recipe.key(self.lanes)

    def order(self) -> "Order":
        from plectra.compiler.fusion.fused import Order

        keys = {each.key for each in self.recipe.members} - {*WITHOUT_TEMPLATE}
        return Order(self.recipe, self.lanes, {key: library.template(key) for key in keys})

    def seek(self) -> bool:
        """Take it from the cache, if it is there."""
        self.was_sought = True
        if code := cache.read(self.key):
            self._install(code)
        return bool(code)

    def accept(self, code: bytes | None) -> None:
        """With no code, the tape plays on."""
        self.has_failed = not code
        if code:
            cache.write(self.key, code)
            cache.trim()
            self._install(code)

    def _install(self, code: bytes) -> None:
        with _lock:
            if not self.record.kernel:
                library.entry(publish)(int(self.record), library.add(code, self.key))


class Shape:
    """A recipe's variants, and the records through which the audio thread finds their kernels."""

    def __init__(self, recipe: Recipe) -> None:
        self.memory = np.zeros(SIZES[-1] // QUARTER + 1, dtype_of(Fused))
        self.memory["steady"] = recipe.steady
        self.first = Fused(self.memory.ctypes.data)
        sizes = SIZES if recipe.width > 1 else (1,)
        self.variants = [Variant(recipe, lanes, self.first) for lanes in sizes]


_shapes: dict[Recipe, Shape] = {}


def shape_of(recipe: Recipe) -> Shape:
    """They are kept for good, like the machine code."""
    return _shapes.get(recipe) or _shapes.setdefault(recipe, Shape(recipe))


class Fusion:
    """The chains of one patch."""

    def __init__(self, shapes: Iterable[Shape]) -> None:
        variants = (each for shape in shapes for each in shape.variants)
        self.missing = {each: each.record.wanted for each in variants}
        """With how much each had been wanted before this patch."""
        self.began, self.spent = time.monotonic(), 0.0

    def due(self, to_come: float) -> list[Variant]:
        """Load what is in the cache, and list what is worth compiling, the best first.

        `to_come` is the length of the rest of the sound, over that of what has been played.
        """
        worth = {}
        for variant, before in list(self.missing.items()):
            wanted = variant.record.wanted
            expected = variant.gain * (wanted + to_come * (wanted - before))
            if expected >= WORTH_LOADING and not variant.was_sought:
                variant.seek()
            if variant.record.kernel or variant.has_failed:
                del self.missing[variant]
            elif expected >= WORTH_COMPILING:
                worth[variant] = expected
        return sorted(worth, key=worth.__getitem__, reverse=True)

    def compile(self, to_come: float) -> None:
        """Here and now, for a render."""
        for variant in self.due(to_come):
            start = time.monotonic()
            if 2 * self.spent > GRACE_SECONDS + start - self.began:
                break
            with _compiling:  # so that threads with like patches do not each compile them
                if not (variant.record.kernel or variant.seek()):
                    variant.accept(variant.order().compile())
            self.spent += time.monotonic() - start
