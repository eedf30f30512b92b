"""The fast Fourier transform (Primer, ch. 8), in Pease's form.

Every stage pairs sample i with sample i + n/2 and writes them side by side, so all stages run in
whole registers. The spectrum is left in bit-reversed order, which the inverse expects.
"""

from plectra.native.primitives import load_evens, load_odds, load_vector, store, store_pairs
from plectra.native.records import Floats, Record
from plectra.native.target import VECTOR


class Transform(Record):
    """A complex array is `size` real parts, and then as many imaginary ones."""

    size: int
    stages: int
    twiddles: Floats
    """For each stage, size/2 cosines and then size/2 sines."""
    data: Floats
    spare: Floats


def forward(fft: Transform) -> None:
    n, half, x, y = fft.size, fft.size // 2, fft.data, fft.spare
    for stage in range(fft.stages):
        twiddles = fft.twiddles + stage * n
        for i in range(0, half, VECTOR):
            a_re, a_im = load_vector(x + i), load_vector(x + n + i)
            b_re, b_im = load_vector(x + half + i), load_vector(x + n + half + i)
            cos, sin = load_vector(twiddles + i), load_vector(twiddles + half + i)
            re, im = a_re - b_re, a_im - b_im
            store_pairs(y + 2 * i, a_re + b_re, re * cos + im * sin)
            store_pairs(y + n + 2 * i, a_im + b_im, im * cos - re * sin)
        x, y = y, x
    fft.data, fft.spare = x, y


def inverse(fft: Transform) -> None:
    """Undoes `forward`, but for a factor of `size`."""
    n, half, x, y = fft.size, fft.size // 2, fft.data, fft.spare
    for stage in range(fft.stages):
        twiddles = fft.twiddles + (fft.stages - 1 - stage) * n
        for i in range(0, half, VECTOR):
            a_re, a_im = load_evens(x + 2 * i), load_evens(x + n + 2 * i)
            b_re, b_im = load_odds(x + 2 * i), load_odds(x + n + 2 * i)
            cos, sin = load_vector(twiddles + i), load_vector(twiddles + half + i)
            re, im = b_re * cos - b_im * sin, b_im * cos + b_re * sin
            store(y + i, a_re + re)
            store(y + n + i, a_im + im)
            store(y + half + i, a_re - re)
            store(y + n + half + i, a_im - im)
        x, y = y, x
    fft.data, fft.spare = x, y
