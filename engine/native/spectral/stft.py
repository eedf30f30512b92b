"""The short-time Fourier transform around the `frame` of a `Spectral` unit.

`windows` has the window for analysis, and then that for synthesis. `work` has room for a frame and
for its bins.
"""

from plectra.native.arrays import clear, copy
from plectra.native.records import Floats
from plectra.native.spectral.fft import irfft, rfft


def analyse(
    bins: Floats, frame: Floats, work: Floats, twiddles: Floats, windows: Floats, size: int
) -> None:
    for i in range(size):
        work[i] = windows[i] * frame[i]
    rfft(bins, work, work + size, twiddles, size)


def synthesise(
    sums: Floats, bins: Floats, work: Floats, twiddles: Floats, windows: Floats, size: int
) -> None:
    """This adds the sound of the bins to `sums`."""
    irfft(work, bins, work + size, twiddles, size)
    for i in range(size):
        sums[i] += windows[size + i] * work[i]


def slide(frame: Floats, size: int, hop: int) -> None:
    """This drops a frame's first hop, and leaves silence in its last."""
    copy(frame, frame + hop, size - hop)
    clear(frame + (size - hop), hop)
