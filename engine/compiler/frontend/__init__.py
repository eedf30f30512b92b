"""From Python to LLVM IR. Only this package imports Numba, and a warm start never loads it."""
