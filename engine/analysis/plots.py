"""Pictures. Each draws on a Matplotlib `ax`, or on a new figure, and returns the axes."""

from collections import Counter
from typing import Any

import numpy as np

from plectra.analysis.effects import Effect
from plectra.analysis.poles import poles_and_zeros
from plectra.analysis.responses import frequency_response
from plectra.analysis.sounds import LOWEST_HZ, measurable, peak, rms, spectrogram, spectrum
from plectra.errors import PatchError
from plectra.extras import require
from plectra.files.paths import AnyPath
from plectra.graph.mistakes import shown
from plectra.sound import Sound

RANGE_DB = 100
POLE_DB = 200
"""A gain above this is that of a pole on the circle, and runs off the top."""
POINTS = 2000
TIME, FREQUENCY, LEVEL = "time (s)", "frequency (Hz)", "level (dB)"


def _axes(ax: Any, x: str, y: str) -> Any:
    if ax is None:
        pyplot = require("matplotlib.pyplot", "plot", "drawing")
        ax = pyplot.figure(figsize=(8, 4), layout="constrained").add_subplot()
    ax.set(xlabel=x, ylabel=y)
    return ax


def _is_log(scale: str, unit: str) -> bool:
    if scale not in ("linear", "log"):
        raise PatchError(f'{unit}: scale must be "linear" or "log", got {shown(scale)}')
    return scale == "log"


def _lay_out_freqs(ax: Any, is_log: bool, nyquist: float) -> None:
    ax.set_xscale("log" if is_log else "linear")
    lowest = LOWEST_HZ if nyquist > 10 * LOWEST_HZ else nyquist / 1000
    ax.set_xlim(lowest if is_log else 0, nyquist)
    ax.grid(alpha=0.3)


def plot_waveform(sound: Sound | AnyPath, *, ax: Any = None) -> Any:
    """Each channel against time."""
    sound = measurable(sound, "plot_waveform")
    count, ax = len(sound.samples), _axes(ax, TIME, "amplitude (1 is full scale)")
    starts = np.arange(0, count, max(count // POINTS, 1))
    for channel in sound.samples.T[:8]:
        if len(starts) == count:
            ax.plot(starts / sound.rate, channel, linewidth=1)
        else:
            lows, highs = (each.reduceat(channel, starts) for each in (np.minimum, np.maximum))
            ax.fill_between(starts / sound.rate, lows, highs, alpha=0.7, linewidth=0.5)
    ax.set_xlim(0, sound.seconds)
    return ax


def plot_spectrum(
    sound: Sound | AnyPath, window: Any = "hann", *, scale: str = "log", ax: Any = None
) -> Any:
    """Level against frequency. The `scale` of the frequencies is "log" or "linear"."""
    sound, is_log = measurable(sound, "plot_spectrum"), _is_log(scale, "plot_spectrum")
    freqs, db = spectrum(sound, window)
    spaced = np.geomspace if is_log else np.linspace
    starts = np.unique(spaced(int(is_log), max(len(freqs) - 1, 1), 2 * POINTS).astype(int))
    ax = _axes(ax, FREQUENCY, LEVEL)
    ax.plot(freqs[starts], np.maximum.reduceat(db, starts), linewidth=0.8)
    _lay_out_freqs(ax, is_log, sound.rate / 2)
    ax.set_ylim(db.max() - RANGE_DB, db.max() + 5)
    return ax


def _frames(sound: Sound, window: Any, size: int, most: int) -> tuple[Any, Any, Any]:
    return spectrogram(sound, window, size, max(size // 8, len(np.asarray(sound)) // most, 1))


def _top(freqs: Any, db: Any) -> float:
    """Just above the highest frequency whose mean power is within 40 dB of the greatest."""
    power = (10 ** (db / 10)).mean(axis=0)
    return float(min(1.2 * freqs[power >= 1e-4 * power.max()][-1] + 100, freqs[-1]))


def plot_spectrogram(
    sound: Sound | AnyPath, window: Any = "hann", size: int = 2048, *, ax: Any = None
) -> Any:
    """Level, as colour, against time and frequency."""
    sound = measurable(sound, "plot_spectrogram")
    times, freqs, db = _frames(sound, window, size, POINTS)
    ax, extent = _axes(ax, TIME, FREQUENCY), (0, max(times[-1], sound.seconds), 0, freqs[-1])
    colours = {"cmap": "magma", "vmin": db.max() - RANGE_DB, "vmax": db.max()}
    image = ax.imshow(db.T, origin="lower", aspect="auto", extent=extent, **colours)
    ax.set_ylim(0, _top(freqs, db))
    ax.figure.colorbar(image, ax=ax, label=LEVEL, pad=0.01)
    return ax


def plot_waterfall(
    sound: Sound | AnyPath, window: Any = "hann", size: int = 2048, *, ax: Any = None
) -> Any:
    """Spectra one behind another, the earliest in front. Its `ax` is an ordinary flat one."""
    sound = measurable(sound, "plot_waterfall")
    times, freqs, db = _frames(sound, window, size, 32)
    ax, shown = _axes(ax, FREQUENCY, f"{TIME}; peaks rise by 60 dB"), freqs <= _top(freqs, db)
    heights = np.maximum(db[:, shown] - db.max() + 60, 0) / 60 * 0.25 * sound.seconds
    for depth, (time, height) in enumerate(zip(times, heights, strict=True)):
        style = {"facecolor": "white", "edgecolor": "C0", "linewidth": 0.6}
        ax.fill_between(freqs[shown], time, time + height, zorder=2 - depth / len(times), **style)
    ax.set_xlim(0, freqs[shown][-1])
    return ax


def plot_response(
    effect: Effect,
    *,
    rate: int | None = None,
    db: bool = True,
    scale: str = "linear",
    ax: Any = None,
) -> Any:
    """The magnitude of a response, with a design's limits drawn in.

    The `scale` of the frequencies is "linear" or "log".
    """
    is_log, found = _is_log(scale, "plot_response"), frequency_response(effect, rate=rate)
    label = "frequency (cycles a sample)" if found.freqs[-1] == 0.5 else FREQUENCY
    ax = _axes(ax, label, "gain (dB)" if db else "gain")
    ax.plot(found.freqs, found.db if db else found.magnitude, linewidth=1)
    for band in getattr(effect, "bands", ()):
        freqs = np.linspace(band.low, band.high, 100)
        for limit in band._limits(freqs):
            levels = 20 * np.log10(np.where(limit > 0, limit, np.nan)) if db else limit
            ax.plot(freqs, levels, "--", color="C3", linewidth=1)
    _lay_out_freqs(ax, is_log, found.freqs[-1])
    if db:
        shown = found.db[found.db < POLE_DB] if found.db.min() < POLE_DB else np.zeros(1)
        ax.set_ylim(max(shown.min(), np.percentile(shown, 10) - 20) - 1, shown.max() + 5)
    return ax


def plot_z_plane(effect: Effect, *, rate: int | None = None, ax: Any = None) -> Any:
    """Poles as crosses and zeros as rings, with the unit circle. A number counts repeats."""
    poles, zeros = poles_and_zeros(effect, rate=rate)
    ax = _axes(ax, "real part", "imaginary part")
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 361))
    ax.plot(circle.real, circle.imag, color="grey", linewidth=0.8)
    ax.plot(zeros.real, zeros.imag, "o", fillstyle="none", label="zeros")
    ax.plot(poles.real, poles.imag, "x", color="C3", label="poles")
    reach = 1.2 * min(np.abs([1, *poles, *zeros]).max(), 3)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    for points in poles, zeros:
        for place, count in Counter(points.round(3).tolist()).items():
            if count > 1:
                ax.annotate(count, (place.real, place.imag), (5, 5), textcoords="offset points")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return ax


def page(sound: Sound, title: str) -> Any:
    """A figure with all that can be seen of a sound. It needs no display."""
    figure = require("matplotlib.figure", "plot", "drawing").Figure((10, 9), layout="constrained")
    above, middle, below = figure.subplots(3, height_ratios=[1, 1.8, 1.2])
    plot_waveform(sound, ax=above)
    plot_spectrogram(sound, ax=middle)
    plot_spectrum(sound, ax=below)
    facts = (
        f"{sound.seconds:.2f} s at {sound.rate} Hz, peak {peak(sound):.3g}, RMS {rms(sound):.3g}"
    )
    figure.suptitle(f"{title}: {facts}", parse_math=False)
    return figure
