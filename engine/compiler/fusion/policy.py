"""The rules for when a chain of units gets its fused kernel.

The tape counts the quanta in which each missing kernel would have run. A kernel that is in the
cache is loaded after a few of them. Any other is compiled once there is enough work for it,
counting both what this process has played and what the current render still has to play.

A kernel takes the chain's controls to be steady. When the tape sees some of them glide, the chain
gets a further variant in which those move, and the same rules decide on that.
"""

import threading
import time
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from plectra.compiler.cache import library, store
from plectra.compiler.fusion.recipe import WITHOUT_TEMPLATE, Recipe
from plectra.native.bundles import LAST_BIT, Fused
from plectra.native.engine import publish
from plectra.native.records import dtype_of, slots
from plectra.native.target import QUARTER, SIZES

if TYPE_CHECKING:
    from plectra.compiler.fusion.fused import Order

WORTH_LOADING = 100
"""A cached kernel is loaded for this many quanta of work. Loading takes about a millisecond."""
WORTH_COMPILING = 15_000
"""A kernel is compiled for this many quanta of work, which is 10 s at 48 kHz. It is cached, so it
need not repay its cost in the first render."""
LOOP_GAIN = 8
"""Fusing a feedback loop saves this many times as much as fusing other units does."""
GRACE_SECONDS = 2.0
"""A render may spend this long on compiling, plus as long as it has spent on everything else."""
LASTING_GLIDE = 200
"""After this many quanta of work, gliding is expected to go on. One change of a param takes 30."""
MOST_GLIDING = 12
"""The most variants with gliding controls for one number of lanes. The last lets them all move."""

_lock, _compiling = threading.Lock(), threading.Lock()


class Variant:
    """The kernel for one recipe and one number of lanes."""

    def __init__(self, recipe: Recipe, lanes: int, memory: NDArray[np.void]) -> None:
        self.recipe, self.lanes, self.memory = recipe, lanes, memory
        self.record = Fused(memory.ctypes.data)
        self.record.gliding = recipe.gliding
        self.gain = LOOP_GAIN if any(each.loop or each.sizes for each in recipe.members) else 1
        self.was_sought = self.is_loaded = self.has_failed = False

    @property
    def key(self) -> str:
        return self.recipe.key(self.lanes)

    def order(self) -> "Order":
        from plectra.compiler.fusion.fused import Order

        named = {key for each in self.recipe.members for key in (each.key, each.swept) if key}
        keys = named - {*WITHOUT_TEMPLATE}
        return Order(self.recipe, self.lanes, {key: library.template(key) for key in keys})

    def seek(self) -> bool:
        """Load the kernel from the cache, and return whether it was there."""
        self.was_sought = True
        if code := store.read(self.key):
            self._install(code)
        return bool(code)

    def accept(self, code: bytes | None) -> None:
        """Cache and load a newly compiled kernel. If there is none, the chain stays on the tape."""
        self.has_failed = not code
        if code:
            store.write(self.key, code)
            store.trim()
            self._install(code)

    def _install(self, code: bytes) -> None:
        with _lock:
            if not self.record.kernel:
                library.entry(publish)(int(self.record), library.add(code, self.key))
            self.is_loaded = True


class Shape:
    """A recipe's variants, and the records through which the audio thread finds their kernels."""

    def __init__(self, recipe: Recipe) -> None:
        self.memory = np.zeros(SIZES[-1] // QUARTER + 1, dtype_of(Fused))
        self.memory["first_control"] = recipe.constant
        self.memory["controls"] = self.controls = recipe.steady - recipe.constant
        self.first = Fused(self.memory.ctypes.data)
        sizes = SIZES if recipe.width > 1 else (1,)
        self.variants = [Variant(recipe, n, self.memory[n // QUARTER :]) for n in sizes]

    def add_gliding(self) -> None:
        """Add variants for the controls that the audio thread has seen gliding."""
        for place in self.memory["unlisted"].nonzero()[0] if self.controls else ():
            with _lock:
                gliding, self.memory["unlisted"][place] = int(self.memory["unlisted"][place]), 0
                listed = [each for each in self.variants if each.lanes // QUARTER == place]
                is_new = all(each.recipe.gliding != gliding for each in listed)
                if is_new and not listed[-1].record.is_general:
                    self._append(listed, gliding)

    def _append(self, listed: list[Variant], gliding: int) -> None:
        last, is_general = listed[-1], len(listed) >= MOST_GLIDING
        if is_general:
            gliding = (1 << min(self.controls, LAST_BIT + 1)) - 1
        recipe = last.recipe._replace(gliding=gliding)
        variant = Variant(recipe, last.lanes, np.zeros(1, dtype_of(Fused)))
        variant.record.is_general = is_general
        self.variants.append(variant)
        library.entry(publish)(int(last.record) + slots(Fused)["next"].offset, int(variant.record))


_shapes: dict[Recipe, Shape] = {}


def shape_of(recipe: Recipe) -> Shape:
    """Return a recipe's one `Shape`, which lasts as long as the process, as machine code does."""
    return _shapes.get(recipe) or _shapes.setdefault(recipe, Shape(recipe))


class Fusion:
    """The fused kernels that one patch could use and does not have yet."""

    def __init__(self, shapes: Iterable[Shape]) -> None:
        self.shapes = dict.fromkeys(shapes)
        self.before = {x: x.record.wanted for shape in self.shapes for x in shape.variants}
        """The quanta in which each variant was wanted before this patch began."""
        self.began, self.spent = time.monotonic(), 0.0

    def missing(self) -> list[Variant]:
        for shape in self.shapes:
            shape.add_gliding()
        variants = (each for shape in self.shapes for each in shape.variants)
        return [each for each in variants if not (each.is_loaded or each.has_failed)]

    def due(self, to_come: float) -> list[Variant]:
        """Load the kernels that are cached, and list those worth compiling, the most useful first.

        `to_come` is the length of the sound still to be played, divided by the length played so
        far.
        """
        worth = {}
        for variant in self.missing():
            wanted = variant.record.wanted
            lately = wanted - self.before.get(variant, 0)
            may_end = variant.recipe.gliding and lately < LASTING_GLIDE
            expected = variant.gain * (wanted + (0 if may_end else to_come * lately))
            if expected >= WORTH_LOADING and not variant.was_sought:
                variant.seek()
            if expected >= WORTH_COMPILING and not variant.is_loaded:
                worth[variant] = expected
        return sorted(worth, key=worth.__getitem__, reverse=True)

    def compile(self, to_come: float) -> None:
        """Compile the kernels that are due in the calling thread, as an offline render does."""
        for variant in self.due(to_come):
            start = time.monotonic()
            if 2 * self.spent > GRACE_SECONDS + start - self.began:
                break
            with _compiling:  # so that threads with like patches do not each compile them
                if not (variant.record.kernel or variant.seek()):
                    variant.accept(variant.order().compile())
            self.spent += time.monotonic() - start
