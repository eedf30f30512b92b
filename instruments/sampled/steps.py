"""FluidSynth's steps of time and of pitch, which a SoundFont follows without their roughness.

Many presets have layers at nearly one pitch. Where one of them is swept or has a vibrato, these
steps set the phases between the layers, and so the tone of the whole note.
"""

import math

from plectra.graph.arithmetic import where
from plectra.graph.unit import Unit, shaper

STEP = 64
"""In frames."""
EXTRA_STEPS = {"delay": 0, "attack": 1, "hold": 0.5, "decay": 0.5, "release": 1}
"""What is added to each stage before it is rounded down."""
FLATNESS = 0.5
"""The cents that a moving pitch loses on average by being rounded down to a whole cent."""
STILL = 0.01
"""In Hz: an LFO that is slower hardly leaves the pitch at which it began."""


class InSteps(Unit, role="filter"):
    def tick(self, seconds: float, extra: float) -> float:
        return math.floor(seconds * (self.rate / STEP) + extra) * (STEP / self.rate)


@shaper()
def with_vibrato(flatness: float, hertz: float, depth: float) -> float:
    return where((hertz > STILL) & (depth != 0), FLATNESS, flatness)


@shaper()
def with_sweep(flatness: float, envelope: float, depth: float) -> float:
    cents = envelope * depth
    return where(abs(cents - round(cents)) > 1e-9, FLATNESS, flatness)
