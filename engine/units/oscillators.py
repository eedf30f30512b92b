"""Sources that repeat, and noise."""

import math
from typing import Annotated

import numpy as np

from plectra.graph.arithmetic import where
from plectra.graph.limits import MOST_CHANNELS, Limit, check_apart, whole
from plectra.graph.origin import caller
from plectra.graph.signal import Signal, Value, broadcast, mix, stack
from plectra.graph.unit import Unit, checked
from plectra.units.envelopes import has_risen, sample_hold
from plectra.units.trigonometry import advance, cos_turns, sin_quarter, sin_turns, wrap

MOST_HARMONICS = 1e6
PINK_GAIN = 7.0
"""Gives an RMS of about 0.2."""
COARSE = 1.5 * 2**23
FADE_BAND = 0.05
"""The widest band below Nyquist, as a fraction of the rate, in which a top harmonic is faded."""


class Restart(Unit, role="source", freq="freq", _rewinds=True):
    """The phase that takes an oscillator of this frequency back to its start at each trigger."""

    turns: float = 0.0
    offset: float = 0.0
    before: float = 0.0

    def tick(self, freq: float, trigger: float) -> float:
        self.offset = where(has_risen(trigger, self.before), -math.tau * self.turns, self.offset)
        self.turns, self.before = advance(self.turns, freq * (1 / self.rate)), trigger
        return self.offset


def restarted(phase: Value, freq: Value, trigger: Value | None) -> Value:
    if trigger is None:
        return phase
    return Restart(freq, trigger) + checked(phase, caller("an oscillator").name, "phase")


class Sine(Unit, role="source", freq="freq", output=(-1, 1)):
    turns: float = -0.25  # of a cosine, which is cheaper

    def tick(self, freq: float, phase: float) -> float:
        y = cos_turns(self.turns + phase * (1 / math.tau))
        self.turns = advance(self.turns, freq * (1 / self.rate))
        return y


def sine(freq: Value, phase: Value = 0, *, trigger: Value | None = None) -> Signal:
    """`sin(phase + 2π∫freq)`. A signal as `phase` is FM (Primer, ch. 14).

    In each oscillator, a `trigger` starts the cycle again each time it rises above 0.

    >>> bell = sine(200, phase=5 * decay(4) * sine(280))
    """
    return Sine(freq, restarted(phase, freq, trigger))


class Operator(Unit, role="source", freq="freq"):
    turns: float = -0.25
    y1: float = 0.0
    y2: float = 0.0

    def tick(self, freq: float, phase: float, feedback: float) -> float:
        # The mean of two outputs, as one alone makes it ring at Nyquist.
        bend = phase + feedback * 0.5 * (self.y1 + self.y2)
        self.y1, self.y2 = cos_turns(self.turns + bend * (1 / math.tau)), self.y1
        self.turns = advance(self.turns, freq * (1 / self.rate))
        return self.y1


def fm_operator(
    freq: Value, phase: Value = 0, feedback: Value = 0, *, trigger: Value | None = None
) -> Signal:
    """A `sine` that also modulates itself, by `feedback` radians. Near 1 it is like a sawtooth.

    >>> reedy = fm_operator(220, 2 * fm_operator(220, feedback=0.8))
    """
    return Operator(freq, restarted(phase, freq, trigger), feedback)


class BelowNyquist(Unit, role="filter"):
    def tick(self, freq: float, amplitude: float) -> float:
        return amplitude * min(max((0.5 - abs(freq) * (1 / self.rate)) * (1 / FADE_BAND), 0.0), 1.0)


def additive(
    freq: Value, amplitudes: Value, ratios: Value | None = None, *, trigger: Value | None = None
) -> Signal:
    """The sum of sines at `ratios` times `freq`, or at its harmonics (Primer, ch. 7).

    `amplitudes` and `ratios` have a channel for each partial. One that nears Nyquist fades out.

    >>> bar = additive(300, [0.5, 0.3, 0.2] * decay([2, 1, 0.4]), ratios=[1, 2.76, 5.4])
    """
    base, levels = checked(freq, "additive", "freq"), checked(amplitudes, "additive", "amplitudes")
    harmonics = np.arange(1, levels.channels + 1)
    factors = checked(harmonics if ratios is None else ratios, "additive", "ratios")
    broadcast("additive", {"amplitudes": levels.channels, "ratios": factors.channels})
    starts = [None] if trigger is None else [*checked(trigger, "additive", "trigger")]
    count = broadcast("additive", {"freq": base.channels, "trigger": len(starts)})
    check_apart(count)
    pairs = ((base[c % base.channels] * factors, starts[c % len(starts)]) for c in range(count))
    return stack(*(mix(sine(f, trigger=start) * BelowNyquist(f, levels)) for f, start in pairs))


class Buzz(Unit, role="source", freq="freq", output=(-1, 1)):
    """cos θ + ... + cos Nθ = sin((2N + 1) θ/2) / (2 sin(θ/2)) - 1/2: ch. 7, Eq. 9.1."""

    turns: float = 0.0

    def tick(self, freq: float, harmonics: Annotated[float, Limit(least=1)], phase: float) -> float:
        step = freq * (1 / self.rate)
        room = 0.5 / max(abs(step), 0.5 / MOST_HARMONICS)  # Nyquist, as a harmonic number
        fit = math.floor(room)
        fade = min((room - fit) * max(abs(step) * (1 / FADE_BAND), 1.0), 1.0)
        count = max(min(fit - 1 + fade, harmonics), 0.0)
        full = math.floor(count)
        part = count - full  # the strength of the harmonic above the full ones

        turns = wrap(self.turns + phase * (1 / math.tau))
        half = 0.5 * turns + 1e-100  # never 0/0, and too little to change any other phase
        below = 2 * sin_quarter(half)
        above = sin_turns((2 * full + 1) * half)
        top = part * cos_turns((full + 1) * turns)
        self.turns = advance(self.turns, step)
        return (above + below * (top - 0.5)) / (below * max(count, 1.0))


def buzz(freq: Value, harmonics: Value | None = None, *, trigger: Value | None = None) -> Signal:
    """The mean of the first `harmonics` cosines of `freq`: peak 1, and no DC (Primer, ch. 7).

    Without `harmonics` it has all that fit. None is ever above Nyquist, and the top one fades in
    and out, so that a glide does not pop.

    >>> vowel = 30 * reson(buzz(110), 700, 80)
    """
    most = MOST_HARMONICS if harmonics is None else harmonics
    return Buzz(freq, most, restarted(0, freq, trigger))


def coarse(freq: float) -> float:
    """Rounded so far that it can be added to a count of up to 2**23 with no rounding."""
    return (freq + COARSE) - COARSE


# The next two count in Hz times samples. Rounding would soon make a beat such as 100 / 60 Hz a
# sample late, so the count takes the frequency's coarse part, and `fine` adds up the rest.
class Ramp(
    Unit,
    role="clock",
    freq="freq",
    output=(0, 1),
    _counter=lambda rate: ("count", lambda freq: freq, rate),
):
    count: float = 0.0
    fine: float = 0.0

    def tick(self, freq: float) -> float:
        y = (self.count + self.fine) / self.rate
        y, step = y - math.floor(y), coarse(freq)
        self.fine += freq - step
        step -= self.rate * math.floor(step * (1 / self.rate))
        self.count += where(self.count < self.rate - step, step, step - self.rate)
        return where(y < 1 - 1e-10, y, 0.0)  # rounding can leave it just short of a whole turn


def ramp(freq: Value, *, trigger: Value | None = None) -> Signal:
    """Rises from 0 to 1, `freq` times a second. It is for control, and is not band-limited.

    >>> siren = sine(400 + 400 * ramp(2))
    """
    if trigger is None:
        return Ramp(freq)
    free = Ramp(freq)
    return (free - sample_hold(free, trigger)) % 1


class Impulse(
    Unit,
    rests=True,
    role=lambda freq: "one-shot" if freq == (0, 0) else "clock",
    freq="freq",
    output=(0, 1),
    _counter=lambda rate: ("left", lambda freq: -abs(freq), rate),
):
    left: float = 0.0
    fine: float = 0.0

    def tick(self, freq: float) -> float:
        step = min(abs(freq), self.rate)
        most = coarse(step)
        due = self.left <= self.fine + 1e-6 * step  # for the rounding of `freq` itself
        self.left = where(due, self.left + self.rate, self.left) - most
        self.fine += step - most
        return due


def impulse(freq: Value = 0) -> Signal:
    """A sample of 1 at time zero, and then `freq` times a second.

    >>> ping = 100 * reson(impulse(2), 880, 10)
    """
    return Impulse(freq)


class Noise(Unit, role="source", output=(-1, 1)):
    def tick(self, channels: float) -> float:
        return self.random()


def noise(channels: int = 1) -> Signal:
    """White noise, uniform from -1 to 1. Every call and every channel is independent.

    >>> wind = reson(noise(2), 400, 100)
    """
    return Noise(np.zeros(whole(channels, "noise", "channels", Limit(least=1, most=MOST_CHANNELS))))


class Tilt(Unit, role="filter"):
    """One pole and one zero, with gain 1 at 0 Hz."""

    pole: float = 0.0
    zero: float = 0.0
    gain: float = 0.0
    memory: float = 0.0

    def tune(self, falls: float, levels: float) -> None:
        self.pole = math.exp(-math.tau * falls / self.rate)
        self.zero = math.exp(-math.tau * levels / self.rate)
        self.gain = (1 - self.pole) / (1 - self.zero)

    def tick(self, x: float) -> float:
        y = self.gain * x + self.memory
        self.memory = self.pole * y - self.zero * self.gain * x
        return y


class Density(Unit, role="filter"):
    def tick(self, x: float) -> float:
        return x * (self.rate / 48000) ** 0.5  # the same power in each Hz, at any rate


def pink_noise(channels: int = 1) -> Signal:
    """Noise with the same power in each octave from 20 Hz up, and peaks near 1.

    >>> surf = pink_noise(2) * (0.6 + 0.4 * sine(0.1))
    """
    x: Signal = Density(PINK_GAIN * noise(channels))
    for octave in range(0, 12, 2):  # an octave at -6 dB and a level one make -3 dB in each
        x = Tilt(x, 10 * 2**octave, 20 * 2**octave)
    return x
