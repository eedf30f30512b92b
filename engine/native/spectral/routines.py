"""The routines that a built-in unit may call, with its arrays and tables in place of pointers.

They are compiled once, as a part of the runtime, so that no unit has to compile an FFT. They check
nothing: the unit that calls one must give it arrays of the right sizes.
"""

from collections.abc import Callable

from plectra.native.spectral import convolution, stft, vocoder

Routine = Callable[..., None]

analyse: Routine = stft.analyse
synthesise: Routine = stft.synthesise
slide: Routine = stft.slide
convolve_ahead: Routine = convolution.convolve_ahead
take: Routine = vocoder.take
resample: Routine = vocoder.resample
vocode: Routine = vocoder.vocode

PART = "spectral"
ROUTINES = {
    routine: f"plectra_{PART}_{routine.__name__}"
    for routine in (analyse, synthesise, slide, convolve_ahead, take, resample, vocode)
}
"""Each has a symbol, by which a kernel is linked to it."""
