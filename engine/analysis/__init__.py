"""Measuring and drawing filters and sounds. SciPy and Matplotlib are imported only when used."""

from plectra.analysis.levels import loudness, true_peak
from plectra.analysis.plots import (
    plot_response,
    plot_spectrogram,
    plot_spectrum,
    plot_waterfall,
    plot_waveform,
    plot_z_plane,
)
from plectra.analysis.poles import poles_and_zeros
from plectra.analysis.responses import Response, frequency_response, impulse_response
from plectra.analysis.ringing import Modes, modes
from plectra.analysis.sounds import cents, decay_time, fundamental, peak, rms, spectrogram, spectrum

__all__ = [
    "Modes",
    "Response",
    "cents",
    "decay_time",
    "frequency_response",
    "fundamental",
    "impulse_response",
    "loudness",
    "modes",
    "peak",
    "plot_response",
    "plot_spectrogram",
    "plot_spectrum",
    "plot_waterfall",
    "plot_waveform",
    "plot_z_plane",
    "poles_and_zeros",
    "rms",
    "spectrogram",
    "spectrum",
    "true_peak",
]
