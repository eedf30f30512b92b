"""The memory of a running patch: buffers, the state of units, voices, params and probes."""
