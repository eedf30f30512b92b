"""Compiles `native` from its syntax trees to LLVM IR.

That code is a small, annotated part of Python, so it needs none of Numba's analysis, which would
take longer than all the rest of a first run.
"""
