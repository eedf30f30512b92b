"""The arguments of a batch, checked before any of it is computed."""

import contextlib
import math
import os
from collections.abc import Iterable, Mapping, Sequence, Sized
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from plectra.errors import PatchError
from plectra.graph.limits import numbers_of, whole
from plectra.graph.mistakes import shown
from plectra.graph.nodes import Floats
from plectra.runtime.scheduling.interface import Interface
from plectra.score import Score
from plectra.sound import MOST_BYTES, Sound

CONTAINER_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


class Examples:
    def __init__(self, interface: Interface, params: object, **lists: object) -> None:
        """`lists` has the `scores`, the `inputs` and the `seeds`. Each may be None."""
        self.shared: dict[str, float] = {}
        self.varying: dict[str, Floats] = {}
        for name, given in named(params, "batch").items():
            interface.check_name(name)
            values = numbers_of(given, "batch", f"param {name!r}", "a number or a 1-D array")
            for extreme in values.min(), values.max():
                interface.check_change(name, extreme)
            if len(values) == 1:
                self.shared[name] = float(values[0])
            else:
                self.varying[name] = values
        self.lists = {x: _one_each(given, x) for x, given in lists.items() if given is not None}
        counts = {f"param {name!r}": len(values) for name, values in self.varying.items()}
        counts |= {name: len(items) for name, items in self.lists.items()}
        if len(set(counts.values())) > 1:
            lengths = ", ".join(f"{name} has {count}" for name, count in counts.items())
            raise PatchError(f"batch: each list must have one item for each example, but {lengths}")
        self.count = max(counts.values(), default=1)

    def params(self, i: int) -> dict[str, float]:
        return self.shared | {name: float(values[i]) for name, values in self.varying.items()}

    def item(self, name: str, i: int) -> Any:
        return self.lists[name][i] if name in self.lists else None

    def seeds(self) -> Sequence[int]:
        if "seeds" not in self.lists:
            return range(self.count)
        return [whole(each, "batch", "each of the seeds") for each in self.lists["seeds"]]

    def array(self, frames: int, channels: int, dtype: DTypeLike) -> NDArray[Any]:
        """Room for the result, unless that is more than the machine has."""
        kind = None
        with contextlib.suppress(TypeError):
            kind = np.dtype(dtype)
        if kind is None or kind not in (np.float32, np.float64):
            raise PatchError(f'batch: dtype must be "float32" or "float64", got {shown(dtype)}')
        shape, most = (self.count, frames, channels), min(MOST_BYTES, memory())
        if (size := math.prod(shape) * kind.itemsize) <= most:
            with contextlib.suppress(MemoryError):
                return np.empty(shape, kind)
        raise PatchError(
            f"batch: {self.count} examples of {frames} frames and {channels} channels need "
            f"{size / (1 << 30):.1f} GiB of memory, and at most {most / (1 << 30):.1f} GiB can be "
            "had; make fewer at a time" + ', or pass dtype="float32"' * (kind.itemsize > 4)
        )


def named(params: object, unit: str) -> Mapping[str, Any]:
    if params is not None and not isinstance(params, Mapping):
        raise TypeError(
            f'{unit}: params must be a dict, such as {{"freq": 220}}, got {shown(params)}'
        )
    return params or {}


def memory() -> float:
    """The bytes of memory that this machine or its container has, as far as can be told."""
    found = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        found.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            found.append(int(Path(path).read_text()))
    return min(found)


def _one_each(given: object, name: str) -> Sequence[Any] | NDArray[Any]:
    is_one = isinstance(given, Score | Sound | str | bytes | os.PathLike | Mapping)
    is_one |= isinstance(given, np.ndarray) and given.ndim < 1 + (name == "inputs")
    if is_one or not isinstance(given, Iterable):
        raise TypeError(
            f"batch: {name} must be a list with one for each example, got {shown(given)}"
        )
    if isinstance(given, Sequence | np.ndarray):
        return given
    if not isinstance(given, Sized):  # it might never end
        raise TypeError(f"batch: {name} must have a length, so make a list of {shown(given)}")
    return list(given)
