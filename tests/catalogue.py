"""Every public unit, with a value for each continuous argument. `x` is a sound."""

import functools

import plectra

UNITS = {
    "adsr": {"gate": 1, "attack": 0.002, "decay": 0.01, "sustain": 0.5, "release": 0.01},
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
    "reverb": {"x": None, "seconds": 1, "wet": 0.5},
    "sine": {"freq": 300, "phase": 1},
    "smooth": {"x": None, "seconds": 0.01},
    "string": {"x": None, "freq": 300, "decay": 1, "brightness": 0.5},
    "where": {"condition": None, "a": 1, "b": 2},
}
SOURCES = {
    "line": lambda: plectra.line([(0, 0), (0.01, 1), (0.03, -1)]),
    "noise": plectra.noise,
    "sample": lambda: plectra.sample([0.5, -1, 0.25]),
}
STEREO = {"pan", "reverb"}
"""These mix their channels."""
RANDOM = {"pluck", "noise"}
"""Each channel of these has its own random numbers, so only the first is that of one alone."""
NOT_UNITS = {
    "anywhere",
    "feedback",
    "mix",
    "param",
    "play",
    "poly",
    "render",
    "render_file",
    "render_many",
    "stack",
    "unit",
}


def maker(name):
    function, *options = name.split()
    fixed = {key: eval(value) for key, value in (each.split("=") for each in options)}
    return functools.partial(getattr(plectra, function), **fixed)


def a_sound():
    return plectra.sine(523) * (plectra.ramp(37) < 0.5)


def build(name, change=lambda argument, value: value):
    if name in SOURCES:
        return SOURCES[name]()
    given = {key: a_sound() if value is None else value for key, value in UNITS[name].items()}
    return maker(name)(**{key: change(key, value) for key, value in given.items()})
