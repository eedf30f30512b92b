"""The loops around a unit, which make kernels of its template with llvmlite alone."""
