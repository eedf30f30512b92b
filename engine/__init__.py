"""Plectra: sound synthesis in real time, from Python expressions."""

from plectra.errors import DeviceError, PatchError
from plectra.graph.arithmetic import anywhere, where
from plectra.graph.control import Note, feedback, param, poly
from plectra.graph.memory import DelayLine, Table
from plectra.graph.signal import Signal, mix, stack
from plectra.graph.unit import Unit, unit
from plectra.runtime.batch import render_many
from plectra.runtime.offline import render, render_file
from plectra.runtime.player import Player, play
from plectra.score import Score
from plectra.sound import Sound
from plectra.units.delays import allpass, comb, delay, fractional_delay, inverse_comb
from plectra.units.envelopes import adsr, decay, line, smooth
from plectra.units.oscillators import buzz, impulse, noise, ramp, sine
from plectra.units.resons import reson, reson_r, reson_z
from plectra.units.sampler import sample
from plectra.units.space import pan, reverb
from plectra.units.strings import pluck, string

__all__ = [
    "DelayLine",
    "DeviceError",
    "Note",
    "PatchError",
    "Player",
    "Score",
    "Signal",
    "Sound",
    "Table",
    "Unit",
    "adsr",
    "allpass",
    "anywhere",
    "buzz",
    "comb",
    "decay",
    "delay",
    "feedback",
    "fractional_delay",
    "impulse",
    "inverse_comb",
    "line",
    "mix",
    "noise",
    "pan",
    "param",
    "play",
    "pluck",
    "poly",
    "ramp",
    "render",
    "render_file",
    "render_many",
    "reson",
    "reson_r",
    "reson_z",
    "reverb",
    "sample",
    "sine",
    "smooth",
    "stack",
    "string",
    "unit",
    "where",
]
