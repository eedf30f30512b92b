"""FluidSynth's library, playing single notes with no effects."""

import ctypes
import ctypes.util
from ctypes import c_char_p, c_double, c_int, c_void_p
from typing import Any

import numpy as np

from benchmarks.speed.timing import RATE
from plectra.graph.nodes import Floats

BLOCK, BEST_INTERPOLATION = 64, 7


class Fluid:
    def __init__(self, bank: str, library: str | None = None) -> None:
        self._library = ctypes.CDLL(library or ctypes.util.find_library("fluidsynth"))
        self._library.new_fluid_settings.restype = self._library.new_fluid_synth.restype = c_void_p
        settings = c_void_p(self._library.new_fluid_settings())
        for name, value in (b"synth.sample-rate", RATE), (b"synth.gain", 1):
            self._library.fluid_settings_setnum(settings, c_char_p(name), c_double(value))
        for name in b"synth.reverb.active", b"synth.chorus.active", b"synth.min-note-length":
            self._library.fluid_settings_setint(settings, c_char_p(name), c_int(0))
        self._synth = c_void_p(self._library.new_fluid_synth(settings))
        self._font = self.call("sfload", bank.encode(), 1)
        self.call("set_interp_method", -1, BEST_INTERPOLATION)

    def call(self, name: str, *arguments: Any) -> int:
        result: int = getattr(self._library, f"fluid_synth_{name}")(self._synth, *arguments)
        if result < 0:
            raise RuntimeError(f"FluidSynth's {name} failed with {arguments}")
        return result

    def render(self, seconds: float) -> Floats:
        out = np.zeros((round(seconds * RATE / BLOCK) * BLOCK, 2), np.float32)
        address = c_void_p(out.ctypes.data)
        self.call("write_float", len(out), address, 0, 2, address, 1, 2)
        return out.astype(float)

    def note(
        self, preset: tuple[int, int], key: int, velocity: int, held: float, tail: float
    ) -> Floats:
        self.call("all_sounds_off", 0)
        self.render(0.01)
        self.call("program_select", 0, self._font, *preset)
        self.call("noteon", 0, key, velocity)
        first = self.render(held)
        self.call("all_notes_off", 0)
        return np.concatenate([first, self.render(tail)])
