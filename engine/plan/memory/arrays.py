"""The memory of the `Array` fields of units."""

import math
from typing import Any

import numpy as np

from plectra.compiler.template import Template
from plectra.errors import PatchError
from plectra.native.records import WORD
from plectra.plan.memory.arena import LINE, Arena
from plectra.plan.ops import Op


def allocate(
    arena: Arena, op: Op, name: str, template: Template, rate: int, lanes: int, width: int
) -> list[Any]:
    """Allocate an array field, and give a view of each lane's values as rows and columns.

    The unused lanes of the last group share one extra block.
    """
    arrays = [(array, c) for array, channels in op.settings(name) for c in channels]
    shape, stride = arrays[0][0]._shape(rate), template.stride(name, width)
    if (name, 3 - len(shape)) in template.axes:
        raise PatchError(
            f"{op.parts[0][0].origin}: {name} has the shape {shape}, but the unit uses it with "
            + ("one index" if len(shape) == 2 else "two indices")
        )
    rows, columns = shape[0], math.prod(shape[1:])
    size, first = (
        rows * columns * stride,
        LINE // WORD - 1 if name in template.from_one and stride == 1 else 0,
    )
    count = -(-lanes // stride) + bool(lanes % width)
    # Blocks are an odd number of cache lines apart, or they would compete for the same cache sets.
    spacing = (-(-(first + size) * WORD // LINE) | 1) * LINE // WORD
    memory, _ = arena.array((count, spacing))
    blocks = memory[:, first : first + size].reshape(count, rows, columns, stride)
    views = [block[..., lane] for block in blocks for lane in range(stride)]
    for lane, (array, c) in enumerate(arrays):
        if (values := array._columns[c % array._channels]).any():
            for view in views[lane : lane + 1 if lane < len(arrays) - 1 else None]:
                view[:] = values.reshape(rows, columns) if len(values) > 1 else values
    return views


def addresses(views: list[Any], groups: int, width: int, stride: int) -> Any:
    """The address of the array in every lane of every group."""
    lanes = np.arange(groups * width)
    lanes = np.where(lanes < len(views), lanes, len(views) - stride + lanes % stride)
    first = views[0].ctypes.data
    spacing = views[stride].ctypes.data - first if len(views) > stride else 0
    return (first + lanes // stride * spacing + lanes % stride * WORD).reshape(groups, width)
