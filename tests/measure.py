"""Measurements of sound, which use nothing of Plectra's but `render`."""

from functools import lru_cache

import numpy as np
from scipy import fft, signal

from plectra import impulse, render

RATE = 48000
kaiser = lru_cache(16)(signal.windows.kaiser)
hanning = lru_cache(16)(np.hanning)


def farthest(samples, wanted):
    """For long sounds, which `pytest.approx` would go through one sample at a time."""
    assert samples.shape == wanted.shape
    return np.abs(samples - wanted).max()


def mono(patch, seconds, rate=RATE, **options):
    samples = render(patch, seconds, rate=rate, **options).samples
    assert samples.shape[1] == 1
    return samples[:, 0]


def frames(patch, count, rate=RATE, **options):
    return mono(patch, count / rate, rate, **options)


def impulse_response(effect, count, rate=RATE):
    return frames(effect(impulse()), count, rate)


def phasor(freq, count, rate):
    """exp(-2 pi j freq n / rate), as products of two short tables, which takes far fewer exps."""
    step, turn = 256, -2j * np.pi * freq / rate
    coarse, fine = np.exp(turn * np.arange(0, count, step)), np.exp(turn * np.arange(step))
    return np.outer(coarse, fine).ravel()[:count]


def response(samples, freqs, rate=RATE):
    """The Fourier transform at some frequencies."""
    return np.array([samples @ phasor(f, len(samples), rate) for f in np.atleast_1d(freqs)])


def decibels(ratio):
    return 20 * np.log10(np.maximum(np.abs(ratio), 1e-300))


def partial(samples, freq, rate=RATE, periods=24):
    """The frequency and 60 dB decay time of the partial near `freq`, from two windows."""
    size = max(round(periods * rate / freq), rate // 20)
    probe = kaiser(size, 20) * phasor(freq, size, rate)
    start, hop = round(2 * rate / freq), size // 2
    first, second = (samples[at : at + size] @ probe for at in (start, start + hop))
    turn = second / first * np.exp(-2j * np.pi * freq / rate * hop)
    return freq + np.angle(turn) * rate / (2 * np.pi * hop), -60 / decibels(turn) * hop / rate


def cents(freq, wanted):
    return 1200 * np.log2(freq / wanted)


def worst_spur(samples, wanted, rate=RATE):
    """In dB below the strongest line, away from the frequencies that are wanted."""
    spectrum = np.abs(fft.rfft(samples * kaiser(len(samples), 30)))
    freqs = np.fft.rfftfreq(len(samples), 1 / rate)
    away, reach = np.ones(len(freqs), bool), 12 * rate / len(samples)
    for each in wanted:
        away[freqs.searchsorted(each - reach) : freqs.searchsorted(each + reach, "right")] = False
    return decibels(spectrum[away].max() / spectrum.max())


def amplitudes(samples, freqs, rate=RATE):
    window = kaiser(len(samples), 24)
    return 2 * np.abs(response(samples * window, freqs, rate)) / window.sum()


def above(samples, freq, rate=RATE):
    """What a sound has over a frequency, where a click would show."""
    taps = signal.firwin(511, freq, pass_zero=False, window=("kaiser", 16), fs=rate)
    return signal.fftconvolve(samples, taps, "valid")


def key(number):
    return 440 * 2 ** ((np.asarray(number) - 69) / 12)


def rms(samples):
    return np.sqrt(np.mean(np.square(samples)))


def pitch(samples, near, rate=RATE):
    """The frequency of the strongest line within a semitone, from the peak of the spectrum."""
    size = 1 << (4 * len(samples)).bit_length()
    spectrum = fft.rfft(samples * hanning(len(samples)), size)
    low, high = (round(near * ratio * size / rate) for ratio in (0.944, 1.059))
    at = low + np.abs(spectrum[low:high]).argmax()
    a, b, c = np.log(np.abs(spectrum[at - 1 : at + 2]) + 1e-300)
    return (at + 0.5 * (a - c) / (a - 2 * b + c)) * rate / size


def treble(samples, rate=RATE):
    """The size of what a sound has above 12 kHz, sample by sample, with no look ahead."""
    return np.abs(signal.sosfilt(signal.butter(8, 12000, "high", fs=rate, output="sos"), samples))


def click(samples, at, rate=RATE):
    """In dB below the sound's peak: its peak above 12 kHz, from a time on."""
    return decibels(treble(samples, rate)[round(at * rate) :].max() / np.abs(samples).max())
