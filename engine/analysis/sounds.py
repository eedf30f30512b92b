"""Measuring a sound, or a sound file."""

from typing import Any

import numpy as np

from plectra.errors import PatchError
from plectra.files.paths import AnyPath
from plectra.graph.limits import Limit, number, whole
from plectra.graph.nodes import Floats
from plectra.pitch import pitch_of
from plectra.sound import Sound, as_sound
from plectra.units.filters import HERTZ
from plectra.units.shapers import midi_to_hz

FLOOR = 1e-15
LOWEST_HZ = 20
NEARLY_BEST = 0.93
"""The first lag whose correlation is this near the best is the period, and not a multiple of it."""


def measurable(source: Sound | AnyPath, unit: str) -> Sound:
    sound = as_sound(source, unit)
    if not len(sound.samples):
        raise PatchError(f"{unit}: the sound has no frames")
    return sound


def _loudest(sound: Sound) -> Floats:
    return np.asarray(sound.samples[:, np.argmax(np.square(sound.samples).sum(axis=0))])


def bins(size: int, rate: float) -> Floats:
    return np.asarray(np.fft.rfftfreq(size, 1 / rate), np.float64)


def _levels(channels: Any, window: Any, size: int) -> Any:
    """Of the mean power, in which channels cannot cancel."""
    from scipy import signal

    try:
        if not isinstance(window, str | tuple):
            raise ValueError("it must be a name")
        shape = signal.get_window(window, channels.shape[-1])
    except ValueError as error:
        raise PatchError(f"there is no window {window!r}; try hann or hamming ({error})") from None
    power = sum(np.abs(np.fft.rfft(each * shape, size)) ** 2 for each in channels)
    levels = 2 * np.sqrt(power / len(channels)) / shape.sum()
    levels[..., 0] /= 2
    return 20 * np.log10(np.maximum(levels, FLOOR))


def spectrum(sound: Sound | AnyPath, window: Any = "hann") -> tuple[Floats, Floats]:
    """Frequencies, and levels in dB, where a full-scale sine reads 0.

    The channels' powers are averaged. The windows of ch. 10 are "rectangular", "hamming", "hann",
    "bartlett" and "blackman". Any other of SciPy's will do, such as `("kaiser", 14)`.

    >>> freqs, db = spectrum(render(0.1 * sine(1000), 1))
    >>> float(freqs[db.argmax()]), round(float(db.max()), 3)
    (1000.0, -20.0)
    """
    sound = measurable(sound, "spectrum")
    frames = len(sound.samples)
    size = frames * (4 if frames < 1 << 21 else 1)  # so that no peak falls between bins
    return bins(size, sound.rate), _levels(sound.samples.T, window, size)


def spectrogram(
    sound: Sound | AnyPath, window: Any = "hann", size: int = 2048, hop: int | None = None
) -> tuple[Floats, Floats, Floats]:
    """Times, frequencies, and levels as in `spectrum`, of shape (times, frequencies).

    Each frame has `size` samples, and they are `hop` apart, by default a quarter of that.
    """
    size = whole(size, "spectrogram", "size", Limit(least=4))
    hop = size // 4 if hop is None else whole(hop, "spectrogram", "hop", Limit(least=1))
    sound = measurable(sound, "spectrogram")
    padded = np.pad(sound.samples.T, [(0, 0), (size // 2, size // 2)])
    frames = np.lib.stride_tricks.sliding_window_view(padded, size, axis=1)[:, ::hop]
    times = np.arange(frames.shape[1]) * hop / sound.rate
    return times, bins(2 * size, sound.rate), _levels(frames, window, 2 * size)


def fundamental(sound: Sound | AnyPath, near: float | None = None) -> float:
    """The frequency of a note in Hz: its period's, or the strongest within a semitone of `near`.

    It is measured in the loudest channel, as `cents` and `decay_time` are.

    >>> round(fundamental(render(pluck(220), 1)), 2)
    220.0
    """
    sound = measurable(sound, "fundamental")
    near = None if near is None else number(near, "fundamental", "near", HERTZ)
    samples = _loudest(sound)[: 10 * sound.rate]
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


def cents(sound: Sound | AnyPath, pitch: float | str) -> float:
    """How far a note is above a pitch, which is a MIDI number or a name.

    >>> round(cents(render(sine(442), 1), "A4"), 2)
    7.85
    """
    wanted = midi_to_hz(pitch_of(pitch, "cents"))
    return float(1200 * np.log2(fundamental(as_sound(sound, "cents")) / wanted))


def decay_time(sound: Sound | AnyPath, freq: float | None = None) -> float:
    """Seconds to fall 60 dB, of the whole sound or of its partial at `freq`.

    It is the slope of the level from 5 to 35 dB below its peak, or to the end if that comes first.

    >>> round(decay_time(render(pluck(220, decay=3), 2), 220), 2)
    3.0
    """
    sound = measurable(sound, "decay_time")
    freq = None if freq is None else number(freq, "decay_time", "freq", HERTZ)
    samples = _loudest(sound)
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


def peak(sound: Sound | AnyPath) -> float:
    """The greatest size of any sample."""
    return float(np.abs(as_sound(sound, "peak").samples).max(initial=0))


def rms(sound: Sound | AnyPath) -> float:
    """The root of the mean square, over all channels."""
    samples = as_sound(sound, "rms").samples
    return float(np.sqrt(np.sum(samples**2) / max(samples.size, 1)))
