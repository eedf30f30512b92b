"""The fast Fourier transform (Primer, ch. 8), in Stockham's form.

Every stage pairs value i with value i + n/2, and writes their sums and differences in alternating
runs, which double in length from stage to stage. So all stages work in whole registers, and the
spectrum comes out in order.

A complex array of n values has its real parts first, and its imaginary parts from n + GAP on. The
n + 1 bins of 2n real samples are kept in the same way.
"""

from plectra.native.primitives import (
    Lanes,
    load_evens,
    load_odds,
    load_reversed,
    load_vector,
    store,
    store_runs,
)
from plectra.native.records import Floats
from plectra.native.target import VECTOR

GAP = 8
"""This leaves room for one more register, and keeps the two parts in different cache sets."""
ROWS = 3
"""The twiddles of n values begin at ROWS * n. There is a row for runs of 1, of 2 and of 4, and
each has n/2 cosines and then n/2 sines."""
LEAST_SIZE = 16


def room_for(n: int) -> int:
    """The number of floats in a complex array of n values."""
    return 2 * (n + GAP)


def butterfly(x: Floats, n: int, cos: Lanes, sin: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """`turned`, for the value at `x` and the one n/2 after it."""
    a_re, a_im = load_vector(x), load_vector(x + (n + GAP))
    b_re, b_im = load_vector(x + n // 2), load_vector(x + (n + GAP + n // 2))
    return turned(a_re, a_im, b_re, b_im, cos, sin)


def turned(
    a_re: Lanes, a_im: Lanes, b_re: Lanes, b_im: Lanes, cos: Lanes, sin: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The result has the parts of a + b and of (a - b) * (cos - j sin)."""
    re, im = a_re - b_re, a_im - b_im
    return a_re + b_re, a_im + b_im, re * cos + im * sin, im * cos - re * sin


def transform(x: Floats, y: Floats, twiddles: Floats, n: int) -> Floats:
    """This transforms the n values of `x`, and returns whichever array then has the spectrum."""
    half, imag, run = n // 2, n + GAP, 1
    row = first_row = twiddles + ROWS * n
    while run < min(VECTOR, n):
        for i in range(0, half, VECTOR):
            cos, sin = load_vector(row + i), load_vector(row + (half + i))
            sum_re, sum_im, re, im = butterfly(x + i, n, cos, sin)
            store_runs(y + 2 * i, sum_re, re, run)
            store_runs(y + (imag + 2 * i), sum_im, im, run)
        x, y, run, row = y, x, 2 * run, row + n
    while 4 * run <= n:
        two_stages(x, y, first_row, n, run)
        x, y, run = y, x, 4 * run
    if run < n:  # this stage has no twiddles, and can work in place
        for i in range(0, half, VECTOR):
            put_pair(x + i, imag, half, butterfly(x + i, n, 1.0, 0.0))
    return x


def two_stages(x: Floats, y: Floats, row: Floats, n: int, run: int) -> None:
    """The stages for `run` and for twice that, with no memory between them."""
    half, quarter, imag = n // 2, n // 4, n + GAP
    for start in range(0, quarter, run):
        cos, sin = row[start], row[half + start]
        cos2, sin2 = row[2 * start], row[half + 2 * start]
        for i in range(start, start + run, VECTOR):
            a_re, a_im, b_re, b_im = butterfly(x + i, n, cos, sin)
            c_re, c_im, d_re, d_im = butterfly(x + (quarter + i), n, -sin, cos)
            out = y + (3 * start + i)
            put_pair(out, imag, 2 * run, turned(a_re, a_im, c_re, c_im, cos2, sin2))
            put_pair(out + run, imag, 2 * run, turned(b_re, b_im, d_re, d_im, cos2, sin2))


def put_pair(out: Floats, imag: int, apart: int, pair: tuple[Lanes, Lanes, Lanes, Lanes]) -> None:
    sum_re, sum_im, re, im = pair
    store(out, sum_re)
    store(out + apart, re)
    store(out + imag, sum_im)
    store(out + (imag + apart), im)


def ends_in_place(n: int) -> bool:
    """Whether `transform` leaves the spectrum in the array that had the values."""
    run, is_there = 1, True
    while run < min(VECTOR, n) or 4 * run <= n:
        run, is_there = run * (2 if run < VECTOR else 4), not is_there
    return is_there


def untangle(y: Floats, x: Floats, twiddles: Floats, n: int, scale: float, sign: float) -> None:
    """This takes the spectrum of evens + j odds to that of the 2n real samples, but for bin n.

    If `sign` is -1 it takes the conjugate of `x`, and then leads back to a conjugate.
    """
    imag, row = n + GAP, twiddles + ROWS * 2 * n
    for k in range(0, n, VECTOR):
        a_re, a_im = load_vector(x + k), sign * load_vector(x + (imag + k))
        b_re, b_im = load_reversed(x + (n - k)), sign * load_reversed(x + (imag + n - k))
        cos, sin = load_vector(row + k), load_vector(row + (n + k))
        odd_re, odd_im = a_im + b_im, b_re - a_re
        store(y + k, scale * (a_re + b_re + odd_re * cos + odd_im * sin))
        store(y + (imag + k), scale * (a_im - b_im + odd_im * cos - odd_re * sin))


def rfft(bins: Floats, samples: Floats, spare: Floats, twiddles: Floats, size: int) -> None:
    """This is NumPy's `rfft`. `spare` is as large as `bins`."""
    n, imag = size // 2, size // 2 + GAP
    x, y = (spare, bins) if ends_in_place(n) else (bins, spare)  # so that it ends in `spare`
    for i in range(0, n, VECTOR):
        store(x + i, load_evens(samples + 2 * i))
        store(x + (imag + i), load_odds(samples + 2 * i))
    transform(x, y, twiddles, n)
    spare[n], spare[imag + n] = spare[0], spare[imag]
    untangle(bins, spare, twiddles, n, 0.5, 1.0)
    bins[n], bins[imag + n] = spare[0] - spare[imag], 0.0


def irfft(samples: Floats, bins: Floats, spare: Floats, twiddles: Floats, size: int) -> None:
    """This is NumPy's `irfft`. It overwrites `bins`."""
    n, imag = size // 2, size // 2 + GAP
    bins[imag] = bins[imag + n] = 0.0
    untangle(spare, bins, twiddles, n, 1 / size, -1.0)
    z = transform(spare, bins, twiddles, n)
    for i in range(0, n, VECTOR):
        store_runs(samples + 2 * i, load_vector(z + i), -load_vector(z + (imag + i)), 1)
