"""Reading between samples. The sampler calls this too."""


def catmull_rom(a: float, b: float, c: float, d: float, f: float) -> float:
    """The cubic through four samples, at `f` of the way from `b` to `c`. It is exact at both."""
    return b + 0.5 * f * (c - a + f * (2 * a - 5 * b + 4 * c - d + f * (3 * (b - c) + d - a)))
