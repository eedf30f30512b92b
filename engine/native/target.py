"""The processor that kernels are made for, and the sizes that follow from it."""

import os
from typing import NamedTuple

from llvmlite import binding as llvm


class Target(NamedTuple):
    triple: str
    cpu: str
    features: str
    vector: int
    """How many float64 values one register holds."""

    @property
    def is_x86(self) -> bool:
        return self.triple.startswith("x86_64")

    @property
    def has_fma(self) -> bool:
        return not self.is_x86 or self.cpu == "x86-64-v3" or "+fma" in self.features.split(",")


def _choose() -> Target:
    triple = llvm.get_process_triple()
    if not triple.startswith(("x86_64", "aarch64", "arm64")):
        raise RuntimeError(f"Plectra needs a 64-bit Python on x86 or ARM, and this is {triple}")
    wanted = os.environ.get("PLECTRA_CPU", "")
    if wanted == "aarch64":  # on another processor this compiles, but cannot run
        return Target("aarch64-" + triple.partition("-")[2], "generic", "+neon", 2)
    features = llvm.get_host_cpu_features()
    if wanted == "avx2" and features.get("avx2"):
        return Target(triple, "x86-64-v3", "", 4)
    if wanted:
        raise RuntimeError(f"PLECTRA_CPU={wanted} is not possible here: unset it")
    vector = 8 if features.get("avx512f") else 4 if features.get("avx") else 2
    return Target(triple, llvm.get_host_cpu_name(), features.flatten(), vector)


TARGET = _choose()

VECTOR = TARGET.vector
WIDTH = max(16, 4 * VECTOR)
"""Lanes in a group: four registers or more, so that a filter's recursion never waits on itself."""
SIZES = QUARTER, HALF, _ = WIDTH // 4, WIDTH // 2, WIDTH
"""How many of a group's lanes a kernel computes: the least of these that covers those in use."""
QUANTUM = 32
"""Frames that the engine computes at a time. A few buffers of a group must fit the L1 cache."""
RING_GUARD = 2 * QUANTUM + VECTOR
"""Samples after a ring that repeat its start, so that a quantum can be read without wrapping."""
