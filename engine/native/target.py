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
        is_level = self.cpu in ("x86-64-v3", "x86-64-v4")
        return not self.is_x86 or is_level or "+fma" in self.features.split(",")

    @property
    def system(self) -> str:
        """The triple without its vendor or the version of the operating system."""
        architecture, _, rest = self.triple.split("-", 2)
        return f"{architecture}-{rest.rstrip('0123456789.')}"


class ProcessorLevel(NamedTuple):
    """A set of instructions that many processors have."""

    cpu: str
    vector: int
    needs: str
    """The features that a processor must have."""


_V2 = "cx16 popcnt sahf sse3 ssse3 sse4.1 sse4.2"
_V3 = f"{_V2} avx avx2 bmi bmi2 f16c fma lzcnt movbe xsave"
X86_LEVELS = {
    "sse4": ProcessorLevel("x86-64-v2", 2, _V2),
    "avx2": ProcessorLevel("x86-64-v3", 4, _V3),
    "avx512": ProcessorLevel("x86-64-v4", 8, f"{_V3} avx512f avx512bw avx512cd avx512dq avx512vl"),
}
"""By the names that PLECTRA_CPU takes."""
ARM_LEVEL = "aarch64"


def _choose() -> tuple[Target, str | None, bool]:
    triple, wanted = llvm.get_process_triple(), os.environ.get("PLECTRA_CPU", "")
    if not triple.startswith(("x86_64", "aarch64", "arm64")):
        raise RuntimeError(f"Plectra needs a 64-bit Python on x86 or ARM, and this is {triple}")
    is_x86 = triple.startswith("x86_64")
    if wanted == ARM_LEVEL:
        triple = "aarch64-" + triple.partition("-")[2] if is_x86 else triple
        return Target(triple, "generic", "+neon", 2), wanted, not is_x86
    features = llvm.get_host_cpu_features()
    had = [name for name, x in X86_LEVELS.items() if all(map(features.get, x.needs.split()))]
    if is_x86 and (level := X86_LEVELS.get(wanted)):
        return Target(triple, level.cpu, "", level.vector), wanted, wanted in had
    if wanted:
        raise RuntimeError(f"PLECTRA_CPU={wanted} is not possible here: unset it")
    vector = 8 if features.get("avx512f") else 4 if features.get("avx") else 2
    target = Target(triple, llvm.get_host_cpu_name(), features.flatten(), vector)
    return target, (had[-1] if had else None) if is_x86 else ARM_LEVEL, True


TARGET, LEVEL, CAN_RUN = _choose()
"""`LEVEL` names the portable code that this process may load, if there is any. PLECTRA_CPU can ask
for a level that the processor lacks, and code can then be compiled but not run."""

VECTOR = TARGET.vector
WIDTH = max(16, 4 * VECTOR)
"""Lanes in a group: four registers or more, so that a filter's recursion never waits on itself."""
SIZES = QUARTER, HALF, _ = WIDTH // 4, WIDTH // 2, WIDTH
"""How many of a group's lanes a kernel computes: the least of these that covers those in use."""
QUANTUM = 32
"""Frames that the engine computes at a time. A few buffers of a group must fit the L1 cache."""
RING_GUARD = 2 * QUANTUM + VECTOR
"""Samples after a ring that repeat its start, so that a quantum can be read without wrapping."""
