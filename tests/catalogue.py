"""Every public unit, with a value for each continuous argument. `x` is a sound."""

import functools

import numpy as np

import plectra

UNITS = {
    "adsr": {"gate": 1, "attack": 0.002, "decay": 0.01, "sustain": 0.5, "release": 0.01},
    "adsr curved": {"gate": 1, "attack": 0.002, "decay": 0.01, "sustain": 0.5, "curve": -4},
    "allpass": {"x": None, "delay": 0.001, "gain": 0.6},
    "buzz": {"freq": 300, "harmonics": 12},
    "comb": {"x": None, "delay": 0.001, "gain": 0.6, "damping": 0.3},
    "decay": {"seconds": 0.1},
    "delay": {"x": None, "seconds": 0.001},
    "fractional_delay": {"x": None, "samples": 0.6},
    "fractional_delay order=2": {"x": None, "samples": 1.8},
    "impulse": {"freq": 300},
    "inverse_comb": {"x": None, "delay": 0.001, "gain": 0.6},
    "pan": {"x": None, "position": 0.3},
    "pluck": {"freq": 300, "decay": 1, "brightness": 0.5, "position": 0.2},
    "ramp": {"freq": 300},
    "reson": {"x": None, "freq": 900, "bandwidth": 50},
    "reson_r": {"x": None, "freq": 900, "bandwidth": 50},
    "reson_z": {"x": None, "freq": 900, "bandwidth": 50},
    "reverb": {"x": None, "seconds": 1, "wet": 0.5, "damping": 0.5, "predelay": 0.001},
    "sine": {"freq": 300, "phase": 1},
    "smooth": {"x": None, "seconds": 0.01},
    "string": {"x": None, "freq": 300, "decay": 1, "brightness": 0.5},
    "additive": {"freq": 300},
    "bandpass": {"x": None, "freq": 900, "q": 2},
    "bottle": {"freq": 300, "decay": 1, "brightness": 0.5},
    "butterworth order=5": {"x": None, "cutoff": 900},
    "chebyshev": {"x": None},
    "chorus": {"x": None, "depth": 0.003, "freq": 2, "wet": 0.5},
    "clip": {"x": None, "low": -0.5, "high": 0.5},
    "compressor": {
        "x": None,
        "threshold": 0.1,
        "ratio": 4,
        "attack": 0.002,
        "release": 0.01,
        "knee": 6,
    },
    "compressor holding": {"x": None, "hold": 0.01},
    "db_to_gain": {"db": None},
    "dc_block": {"x": None, "cutoff": 10},
    "decay swelling": {"seconds": 0.1, "trigger": None, "attack": 0.002},
    "decay retriggered": {"seconds": 0.1, "trigger": None},
    "drum": {"freq": 300, "blend": 0.5},
    "fir": {"x": None},
    "flanger": {"x": None, "depth": 0.003, "freq": 2, "wet": 0.5, "feedback": 0.5},
    "fm_operator": {"freq": 300, "phase": 1, "feedback": 0.5},
    "follower": {"x": None, "attack": 0.001, "release": 0.01},
    "frequency_shift": {"x": None, "shift": 100},
    "gain_to_db": {"gain": 0.5},
    "hall": {"x": None, "seconds": 1, "wet": 0.5, "damping": 0.5, "predelay": 0.001},
    "granular": {"position": 0.02, "size": 0.01, "density": 300, "semitones": 3},
    "granular scattered": {"position": 0.02, "spread": 0.01},
    "heterodyne": {"x": None, "freq": 600, "bandwidth": 300},
    "high_shelf": {"x": None, "cutoff": 900, "gain": 2, "q": 1},
    "highpass": {"x": None, "cutoff": 900, "q": 2},
    "hz_to_midi": {"freq": 300},
    "ladder": {"x": None, "cutoff": 900, "resonance": 0.7, "drive": 2},
    "limiter": {"x": None, "ceiling": 0.5, "release": 0.01},
    "low_shelf": {"x": None, "cutoff": 900, "gain": 2, "q": 1},
    "lowpass": {"x": None, "cutoff": 900, "q": 2},
    "midi_to_hz": {"pitch": None},
    "modal": {"x": None, "freqs": 900, "decays": 0.1, "gains": 0.1},
    "moorer": {"x": None},
    "mu_compress": {"x": None, "mu": 255},
    "mu_expand": {"x": None, "mu": 255},
    "notch": {"x": None, "freq": 900, "q": 2},
    "one_pole": {"x": None, "cutoff": 900},
    "oversample factor=4": {"x": None},
    "peaking": {"x": None, "freq": 900, "gain": 2, "q": 1},
    "phaser": {"x": None, "freq": 5, "depth": 0.7, "wet": 0.5, "feedback": 0.5},
    "pipe closed=True": {"x": None, "freq": 300, "decay": 1, "brightness": 0.5},
    "quantize": {"x": None, "bits": 6},
    "reed": {"pressure": 0.6, "freq": 300},
    "ring_modulate": {"x": None, "freq": 100},
    "sample loop=True": {"speed": 0.7},
    "sample loop=(0.00002,0.00009)": {"speed": 0.7, "start": 0.00002},
    "sample_hold": {"x": 0.5, "trigger": None},
    "saw": {"freq": 300, "phase": 1},
    "saw synced": {"freq": 700, "phase": 1, "sync": 300},
    "soft_clip": {"x": None},
    "sos": {"x": None},
    "square": {"freq": 300, "width": 0.3},
    "square synced": {"freq": 700, "width": 0.3, "sync": 300},
    "steps": {"trigger": None},
    "triangle": {"freq": 300},
    "triangle synced": {"freq": 700, "sync": 300, "trigger": None},
    "wavetable": {"freq": 300, "phase": 1},
    "wavetable cycle=[[0,1,-1],[1,0,0,-1],[2,1]]": {"freq": 300, "position": 0.4},
    "convolve": {"x": None},
    "phase_vocoder": {"speed": 0.7, "semitones": 3},
    "pitch_shift": {"x": None, "semitones": 3},
    "where": {"condition": None, "a": 1, "b": 2},
}
FIXED = {
    "convolve": {"response": np.cos(np.arange(2500) ** 2) / 50},
    "phase_vocoder": {"source": np.sin(np.arange(9000) / 9)},
    "additive": {"amplitudes": [1, 0.5, 0.25]},
    "chebyshev": {"amplitudes": [1, 0.5, 0.25]},
    "fir": {"taps": [0.1 * i for i in range(45)]},
    "granular": {"source": np.sin(np.arange(9000) / 9)},
    "oversample": {"effect": lambda x: plectra.reson(plectra.soft_clip(3 * x), 500, 900)},
    "sample": {"source": [0, 1, -0.5, 0.3, 0.2]},
    "sos": {"sections": [[1, 2, 1, 1, -1, 0.5]]},
    "steps": {"values": [3, 1, 2]},
    "wavetable": {"cycle": [0, 1, -0.5, 0.3, 0.2]},
}
SOURCES = {
    "pink_noise": plectra.pink_noise,
    "line": lambda: plectra.line([(0, 0), (0.01, 1), (0.03, -1)]),
    "line triggered": lambda: plectra.line([(0, 0), (0.01, 1)], trigger=plectra.sine(70)),
    "line moving": lambda: plectra.line([(0, a_sound()), (0.01, 1), (0.03, plectra.sine(90))]),
    "noise": plectra.noise,
    "sample": lambda: plectra.sample([0.5, -1, 0.25]),
    "sampler": lambda: plectra.sampler({60: np.sin(np.arange(9000) / 9), 72: [1, -1]})(
        plectra.Note(*map(plectra.stack, [300, 62, 0.8, 1, 0, 0, 62, 0, 0]))
    ),
}
STEREO = {
    "phase_vocoder",
    "pitch_shift",
    "chorus",
    "compressor",
    "compressor holding",
    "hall",
    "limiter",
    "modal",
    "pan",
    "reverb",
}
"""These mix their channels, or treat them as one sound."""
RANDOM = {"granular scattered", "bottle", "drum", "pluck", "noise", "pink_noise"}
"""Each channel of these has its own random numbers, so only the first is that of one alone."""
NOT_UNITS = {
    "anywhere",
    "latency",
    "stretch",
    "transpose",
    "audio_in",
    "beat_clock",
    "beats",
    "tempo",
    "feedback",
    "mix",
    "mono",
    "param",
    "phrase",
    "play",
    "poly",
    "prepare",
    "probe",
    "render",
    "render_file",
    "render_many",
    "stack",
    "unit",
}


def maker(name):
    function, *options = name.split()
    fixed = {
        key: eval(value) for key, value in (each.split("=") for each in options if "=" in each)
    }
    return functools.partial(getattr(plectra, function), **FIXED.get(function, {}) | fixed)


def a_sound():
    return plectra.sine(523) * (plectra.ramp(37) < 0.5)


def build(name, change=lambda argument, value: value):
    if name in SOURCES:
        return SOURCES[name]()
    given = {key: a_sound() if value is None else value for key, value in UNITS[name].items()}
    return maker(name)(**{key: change(key, value) for key, value in given.items()})
