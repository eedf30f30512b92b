"""Measuring a sound. Spectra and pitches are those of the mean of its channels."""

from typing import Any

import numpy as np

from plectra.errors import PatchError
from plectra.graph.limits import Limit, whole
from plectra.graph.nodes import Floats
from plectra.sound import Sound
from plectra.units.shapers import midi_to_hz

FLOOR = 1e-15
LOWEST_HZ = 20
NEARLY_BEST = 0.93
"""The first lag whose correlation is this near the best is the period, and not a multiple of it."""


def mono(sound: Sound, unit: str) -> Floats:
    if not isinstance(sound, Sound):
        raise TypeError(f"{unit}: sound must be a Sound, as render or Sound.load gives")
    if not len(sound.samples):
        raise PatchError(f"{unit}: the sound has no frames")
    return np.asarray(sound.samples.mean(axis=1))


def bins(size: int, rate: float) -> Floats:
    return np.asarray(np.fft.rfftfreq(size, 1 / rate), np.float64)


def _levels(frames: Any, window: Any, size: int | None = None) -> Any:
    from scipy import signal

    try:
        shape = signal.get_window(window, frames.shape[-1])
    except ValueError as error:
        raise PatchError(f"there is no window {window!r}; try hann or hamming ({error})") from None
    levels = 2 * np.abs(np.fft.rfft(frames * shape, size)) / shape.sum()
    levels[..., 0] /= 2
    return 20 * np.log10(np.maximum(levels, FLOOR))


def spectrum(sound: Sound, window: Any = "hann") -> tuple[Floats, Floats]:
    """Frequencies, and levels in dB, where a full-scale sine reads 0.

    The windows of ch. 10 are "rectangular", "hamming", "hann", "bartlett" and "blackman". Any other
    of SciPy's will do, such as `("kaiser", 14)`.

    >>> freqs, db = spectrum(render(0.1 * sine(1000), 1))
    >>> float(freqs[db.argmax()]), round(float(db.max()), 3)
    (1000.0, -20.0)
    """
    samples = mono(sound, "spectrum")
    size = len(samples) * (4 if len(samples) < 1 << 21 else 1)  # so that no peak falls between bins
    return bins(size, sound.rate), _levels(samples, window, size)


def spectrogram(
    sound: Sound, window: Any = "hann", size: int = 2048, hop: int | None = None
) -> tuple[Floats, Floats, Floats]:
    """Times, frequencies, and levels as in `spectrum`, of shape (times, frequencies).

    Each frame has `size` samples, and they are `hop` apart, by default a quarter of that.
    """
    size = whole(size, "spectrogram", "size", Limit(least=4))
    hop = size // 4 if hop is None else whole(hop, "spectrogram", "hop", Limit(least=1))
    padded = np.pad(mono(sound, "spectrogram"), size // 2)
    frames = np.lib.stride_tricks.sliding_window_view(padded, size)[::hop]
    times = np.arange(len(frames)) * hop / sound.rate
    return times, bins(2 * size, sound.rate), _levels(frames, window, 2 * size)


def fundamental(sound: Sound, near: float | None = None) -> float:
    """The frequency of a note in Hz: its period's, or the strongest within a semitone of `near`.

    >>> round(fundamental(render(pluck(220), 1)), 2)
    220.0
    """
    samples = mono(sound, "fundamental")[: 10 * sound.rate]
    samples = samples - samples.mean()
    if not samples.any():
        raise PatchError("fundamental: the sound is silent")
    if near is None:
        power = np.abs(np.fft.rfft(samples, 2 * len(samples))) ** 2
        likeness = np.fft.irfft(power, 16 * len(samples))[
            : 8 * min(sound.rate // LOWEST_HZ, len(samples))
        ]
        likeness[: np.argmax(likeness < 0)] = 0
        start = int(np.argmax(likeness >= NEARLY_BEST * likeness.max()))
        near = (
            8
            * sound.rate
            / max(start + int(np.argmax(np.diff(likeness[start:], append=-np.inf) < 0)), 16)
        )
    freqs, db = spectrum(Sound(samples, sound.rate), ("kaiser", 14))
    low, high = np.searchsorted(freqs, [near / 1.06, near * 1.06]).clip(1, len(freqs) - 2)
    at = low + db[low : high + 1].argmax()
    a, b, c = db[at - 1 : at + 2]
    return float(freqs[at] + freqs[1] * (0.5 * (a - c) / (a - 2 * b + c) if a < b > c else 0))


def cents(sound: Sound, pitch: float | str) -> float:
    """How far a note is above a pitch, which is a MIDI number or a name.

    >>> round(cents(render(sine(442), 1), "A4"), 2)
    7.85
    """
    return float(1200 * np.log2(fundamental(sound) / midi_to_hz(pitch)))


def decay_time(sound: Sound, freq: float | None = None) -> float:
    """Seconds to fall 60 dB, of the whole sound or of its partial at `freq`.

    It is the slope of the level from 5 to 35 dB below its peak, or to the end if that comes first.

    >>> round(decay_time(render(pluck(220, decay=3), 2), 220), 2)
    3.0
    """
    samples = mono(sound, "decay_time")
    size = max(min(round(sound.rate * (16 / freq if freq else 0.05)), len(samples) // 4), 4)
    frames = np.lib.stride_tricks.sliding_window_view(np.pad(samples, (0, 4)), size)[:: size // 2]
    if freq:
        probe = np.kaiser(size, 14) * np.exp(2j * np.pi * freq / sound.rate * np.arange(size))
        power = np.abs(frames @ probe) ** 2
    else:
        power = frames**2 @ np.hanning(size)
    db = 10 * np.log10(np.maximum(power[power.argmax() :], FLOOR**2) / max(power.max(), FLOOR**2))
    db = db[np.argmax(db < -5) : 1 + np.flatnonzero(db > -35)[-1]]
    slope = np.polyfit(np.arange(len(db)), db, 1)[0] if len(db) > 1 else 0
    if slope > -1e-6:
        raise PatchError("decay_time: the sound does not fall, or falls too fast to measure")
    return float(-60 / slope * (size // 2) / sound.rate)


def peak(sound: Sound) -> float:
    """The greatest size of any sample."""
    return float(np.abs(np.asarray(sound)).max(initial=0))


def rms(sound: Sound) -> float:
    """The root of the mean square, over all channels."""
    samples = np.asarray(sound)
    return float(np.sqrt(np.sum(samples**2) / max(samples.size, 1)))
