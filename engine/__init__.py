"""Plectra: sound synthesis in real time, from Python expressions."""

from typing import TYPE_CHECKING

from plectra import starting  # noqa: F401 (first, as the others take a moment)
from plectra.compiler.cache import jobs as _jobs
from plectra.errors import DeviceError, PatchError
from plectra.graph.arithmetic import anywhere, where
from plectra.graph.bins import Bins
from plectra.graph.clock import beat_clock, beats, tempo
from plectra.graph.control import audio_in, feedback, param, probe
from plectra.graph.latency import latency
from plectra.graph.memory import Array, DelayLine, Table
from plectra.graph.signal import Signal, mix, stack
from plectra.graph.unit import Unit, unit
from plectra.graph.voices import Note, mono, poly
from plectra.lazy import on_demand
from plectra.phrases import phrase
from plectra.runtime.offline import render, render_file
from plectra.runtime.scheduling.cues import Cue
from plectra.score import Score
from plectra.sound import Sound
from plectra.tuning import Tuning
from plectra.units.delays import allpass, comb, delay, fractional_delay, inverse_comb
from plectra.units.dynamics import compressor, follower, limiter
from plectra.units.envelopes import adsr, decay, line, sample_hold, smooth, steps
from plectra.units.filters import (
    bandpass,
    butterworth,
    dc_block,
    fir,
    high_shelf,
    highpass,
    low_shelf,
    lowpass,
    notch,
    one_pole,
    peaking,
    sos,
)
from plectra.units.halls import hall
from plectra.units.ladders import ladder
from plectra.units.modulation import (
    chorus,
    flanger,
    frequency_shift,
    heterodyne,
    phaser,
    ring_modulate,
)
from plectra.units.oscillators import (
    additive,
    buzz,
    fm_operator,
    impulse,
    noise,
    pink_noise,
    ramp,
    sine,
)
from plectra.units.oversampling import oversample
from plectra.units.pipes import bottle, pipe, reed
from plectra.units.resons import modal, reson, reson_r, reson_z
from plectra.units.reverbs import moorer, reverb
from plectra.units.sampling.grains import granular
from plectra.units.sampling.sampler import sample, sampler
from plectra.units.shapers import (
    chebyshev,
    clip,
    db_to_gain,
    gain_to_db,
    hz_to_midi,
    midi_to_hz,
    mu_compress,
    mu_expand,
    quantize,
    soft_clip,
)
from plectra.units.space import pan
from plectra.units.spectral.convolution import convolve
from plectra.units.spectral.stft import Spectral
from plectra.units.spectral.vocoder import phase_vocoder, pitch_shift
from plectra.units.strings import drum, pluck, string
from plectra.units.wavetables import saw, square, triangle, wavetable

if TYPE_CHECKING:
    from plectra.runtime.bulk.many import render_many
    from plectra.runtime.bulk.prepared import Prepared, prepare
    from plectra.runtime.io.midi_in import MidiIn
    from plectra.runtime.io.midi_out import MidiOut
    from plectra.runtime.io.osc_in import OscIn
    from plectra.runtime.player import Player, play
    from plectra.runtime.stream import Stream
    from plectra.runtime.stretching import stretch, transpose
else:
    __getattr__, __dir__ = on_demand(
        __name__,
        {
            "render_many": "plectra.runtime.bulk.many",
            "Prepared": "plectra.runtime.bulk.prepared",
            "prepare": "plectra.runtime.bulk.prepared",
            "MidiIn": "plectra.runtime.io.midi_in",
            "MidiOut": "plectra.runtime.io.midi_out",
            "OscIn": "plectra.runtime.io.osc_in",
            "Player": "plectra.runtime.player",
            "play": "plectra.runtime.player",
            "Stream": "plectra.runtime.stream",
            "stretch": "plectra.runtime.stretching",
            "transpose": "plectra.runtime.stretching",
            **dict.fromkeys(["analysis", "design", "host", "instruments", "patches"], __name__),
        },
    )

__version__ = "0.1.0"

__all__ = [
    "Array",
    "Bins",
    "Cue",
    "DelayLine",
    "DeviceError",
    "MidiIn",
    "MidiOut",
    "Note",
    "OscIn",
    "PatchError",
    "Player",
    "Prepared",
    "Score",
    "Signal",
    "Sound",
    "Spectral",
    "Stream",
    "Table",
    "Tuning",
    "Unit",
    "additive",
    "adsr",
    "allpass",
    "anywhere",
    "audio_in",
    "bandpass",
    "beat_clock",
    "beats",
    "bottle",
    "butterworth",
    "buzz",
    "chebyshev",
    "chorus",
    "clip",
    "comb",
    "compressor",
    "convolve",
    "db_to_gain",
    "dc_block",
    "decay",
    "delay",
    "drum",
    "feedback",
    "fir",
    "flanger",
    "fm_operator",
    "follower",
    "fractional_delay",
    "frequency_shift",
    "gain_to_db",
    "granular",
    "hall",
    "heterodyne",
    "high_shelf",
    "highpass",
    "hz_to_midi",
    "impulse",
    "inverse_comb",
    "ladder",
    "latency",
    "limiter",
    "line",
    "low_shelf",
    "lowpass",
    "midi_to_hz",
    "mix",
    "modal",
    "mono",
    "moorer",
    "mu_compress",
    "mu_expand",
    "noise",
    "notch",
    "one_pole",
    "oversample",
    "pan",
    "param",
    "peaking",
    "phase_vocoder",
    "phaser",
    "phrase",
    "pink_noise",
    "pipe",
    "pitch_shift",
    "play",
    "pluck",
    "poly",
    "prepare",
    "probe",
    "quantize",
    "ramp",
    "reed",
    "render",
    "render_file",
    "render_many",
    "reson",
    "reson_r",
    "reson_z",
    "reverb",
    "ring_modulate",
    "sample",
    "sample_hold",
    "sampler",
    "saw",
    "sine",
    "smooth",
    "soft_clip",
    "sos",
    "square",
    "stack",
    "steps",
    "stretch",
    "string",
    "tempo",
    "transpose",
    "triangle",
    "unit",
    "wavetable",
    "where",
]

_jobs.lazy_packages.append("plectra.instruments")  # the first run compiles their units too
