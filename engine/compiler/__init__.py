"""From Python functions to machine code.

`library`, `cache`, `fingerprint` and `layout` are all that a warm start needs. The other modules
import Numba, and are loaded only when something must be compiled.
"""
