"""A piano: a felt hammer, stiff strings in unison, and a soundboard (Primer, ch. 2 and 6)."""

import math

from plectra import (
    DelayLine,
    Note,
    Signal,
    Unit,
    adsr,
    allpass,
    anywhere,
    clip,
    decay,
    highpass,
    hz_to_midi,
    lowpass,
    one_pole,
    pink_noise,
    where,
)
from plectra.instruments.controls import Given, level
from plectra.instruments.keys import C8, hardness_of
from plectra.instruments.laws import Laws, along
from plectra.instruments.players import played, register
from plectra.units.envelopes import LOG_1000, lowpass_pole
from plectra.units.filters import warped
from plectra.units.strings import HIGHEST, LOWEST, RECALLED, Drag, Tuned, tuning_coefficient

A0 = 27.5
PIANO: Laws = {
    "felt": (2390, 2530, 1280),
    "place": (0.126,),
    "tilt": (99.8, 150),
    "board": (74.2,),
    "prompt": (23.5, 3.73, 0.392),
    "after": (21.1, 9.94, 2.01),
    "loss": (0.119, 0.0958, 0.0659),
    "share": (0.225, 0.0575, 0.061),
    "thump": (0.0977, 1.65, 0.317),
    "thump_freq": (120,),
    "thump_decay": (0.423,),
}
"""At A0, E4 and C8, from `benchmarks.fitting.struck`. `felt`, `tilt` and `board` are corners in Hz,
`prompt` and `after` are the seconds of the two stages, and `share` is the second's level."""
SET: Laws = {"gain": (0.23, 0.98, 5.1), "damper": (0.5, 0.2), "thump_top": (1600, 3800)}
"""Not fitted. `gain` makes the keys equally loud. A fit would let the thump hiss among the upper
partials, where the pictures cannot see it."""
UNDAMPED, RINGING = 1440.0, 1.0
"""The keys above F6 have no dampers. Once released they fade in so many seconds."""
SUSTAIN, RESTING, CLEAR = 64, 0.2, 0.75
"""The pedal's controller, and the depths between which the dampers leave the strings."""
MISTUNED, STIFFER, WEAKER = 2 ** (1.2 / 1200), 1.03, 0.7
"""The second string, over the first."""
SMEAR = 1 / 300
"""In seconds, and a whole number of samples at the usual rates, which is cheapest."""

CONTACT = 0.04
"""Seconds after which the softest blow is over."""
HARDEST = 12000.0
"""In Hz: the most that the felt's corner nears, as a shorter pulse would alias."""
STAGES = 6.0
"""Allpasses that make a wire stiff. The partials that they place grow only as their cube root."""


class Hammer(Unit, rests=True, role="filter"):
    """The force on the bridge: a pulse, less its reflection from the string's near end.

    The pulse u⁴e⁻ᵘ has the spectrum of five poles at `corner`, and the reflection leaves out each
    partial k / `place`. It makes up what those poles, and one at `tilt`, take from the fundamental.
    """

    seconds: float = 0.0
    speed: float = 0.0
    lag: float = 0.0
    gain: float = 0.0

    def tune(self, freq: float, corner: float, place: float, tilt: float) -> None:
        freq = min(max(freq, LOWEST), HIGHEST * self.rate)
        corner = 1 / math.hypot(1 / (corner + 0.5 * freq), 1 / min(HARDEST, HIGHEST * self.rate))
        self.speed, self.lag = math.tau * corner, place / freq
        made_up = (1 + (freq / corner) ** 2) ** 2.5 * math.hypot(1, freq / tilt)
        self.gain = made_up * (corner / freq) * (math.pi / 24)

    def pulse(self, seconds: float) -> float:
        u = self.speed * max(seconds, 0.0)
        return (u * u) * (u * u) * math.exp(-u)

    def tick(self) -> float:
        force = self.gain * (self.pulse(self.seconds) - self.pulse(self.seconds - self.lag))
        self.seconds = min(self.seconds + 1 / self.rate, CONTACT)
        return where(self.seconds < CONTACT, force, 0.0)


def stage_delay(omega: float, stiffness: float, stages: float) -> float:
    """The delay at 0 Hz, in samples, of each of so many allpasses that make a string stiff.

    One of delay D lags by 2 atan(D tan(ω/2)), which is Dω - (D³ - D)ω³/12 and so on. That cubic
    term gives a first guess. It is refined until partial n is where it should be, and n is as high
    as leaves the lower ones near their places too.
    """
    n = max(0.6 * (stages / (1.5 * math.pi * stiffness)) ** (1 / 3), 2.0)
    ratio = n * math.sqrt((1 + stiffness * n * n) / (1 + stiffness))
    half = min(omega / 2, 1.4 / ratio)  # partial n must be under Nyquist
    first, nth = math.tan(half), math.tan(ratio * half)
    wanted = math.pi * (ratio - n) / stages
    excess = 1.5 * math.pi * stiffness / (stages * half * half * half)
    for _ in range(3):
        delay = (1 + excess) ** (1 / 3)
        excess *= wanted / (ratio * math.atan(delay * first) - math.atan(delay * nth))
    return (1 + excess) ** (1 / 3)


class PianoWire(Tuned):
    """A `string` with more allpasses in its loop, which let high partials round sooner.

    Partial n is near n √(1 + `stiffness` n²) times the ideal string's fundamental, and the first
    is at `freq`. At f kHz it falls 60 dB in `decay` seconds, and `loss` f² nepers a second more.
    """

    past: DelayLine = DelayLine(1 / LOWEST, samples=4 + RECALLED)
    stages: float = 0.0
    """A short loop has room for only one. A change would click, so a note keeps its first count."""
    delay: float = 0.0
    """Of a stage. It is costly, so it is found for `near`, if given: `freq` with no vibrato."""
    near: float = 0.0
    stiffness: float = 0.0
    stiff: float = 0.0
    pole: float = 0.0
    gain: float = 0.0
    y1: float = 0.0
    y2: float = 0.0
    y3: float = 0.0
    y4: float = 0.0
    y5: float = 0.0
    y6: float = 0.0
    low: float = 0.0

    def tune(
        self,
        freq: float,
        stiffness: float,
        decay: float,
        loss: float,
        drag: float = 0.0,
        near: float = 0.0,
    ) -> None:
        period = max(self.rate / max(freq, LOWEST), 1 / HIGHEST)
        omega, lap = math.tau / period, period / self.rate
        sin, cos = warped(omega, math.tau)  # of ω/2

        # The lowpass's power gain is 1 / (1 + 4q sin²(ω/2)), and is matched at 3 kHz or above.
        half = min(max(omega / 2, math.pi * 3000 / self.rate), 1.0)
        q = 0.5 * lap * loss * (half * self.rate / (1000 * math.pi * math.sin(half))) ** 2
        self.pole = lowpass_pole(q + drag)
        self.gain = (1 - self.pole) * math.exp(-LOG_1000 * lap / decay)
        dulled = math.atan(2 * self.pole * sin * cos / (1 - self.pole * (1 - 2 * sin * sin)))

        # The stages may lag by no more than leaves the line a sample and a half.
        self.stages = where(self.stages > 0, self.stages, where(period > 4 * STAGES, STAGES, 1.0))
        near = where(near > 0, near, freq)
        if anywhere((near != self.near) | (stiffness != self.stiffness)):
            turns = min(max(near, LOWEST) / self.rate, HIGHEST)
            self.delay = stage_delay(math.tau * turns, stiffness, self.stages)
            self.near, self.stiffness = near, stiffness
        lag = 2 * math.atan(self.delay * sin / cos)
        lag = min(lag, (math.tau - dulled - 1.5 * omega) / self.stages)
        self.stiff = tuning_coefficient(lag / omega, omega)

        # The line and the tuning allpass (ch. 6, Eq. 8.2) make up the period. That allpass is kept
        # between 0.2 and 1.2 samples, where it moves the upper partials least.
        rest = period - (dulled + self.stages * lag) / omega
        whole = max(1.0, math.floor(rest - 0.2))
        self.set_delay(whole, rest - whole, omega, 1.0)

    def tick(self, x: float) -> float:
        old, a = self.past.read(), self.stiff
        y0 = self.a * old + (self.before - self.a * self.tuned)
        y1 = a * y0 + (self.tuned - a * self.y1)
        y2 = a * y1 + (self.y1 - a * self.y2)
        y3 = a * y2 + (self.y2 - a * self.y3)
        y4 = a * y3 + (self.y3 - a * self.y4)
        y5 = a * y4 + (self.y4 - a * self.y5)
        y6 = a * y5 + (self.y5 - a * self.y6)
        self.before, self.tuned, self.y1, self.y2, self.y3 = old, y0, y1, y2, y3
        self.y4, self.y5, self.y6 = y4, y5, y6
        self.low = self.gain * where(self.stages > 1, y6, y1) + self.pole * self.low
        self.past.write(x + self.low)
        return x + self.low


def stretched(freq: Signal) -> Signal:
    """Railsback's curve, as a cubic in octaves from C4: A0 is 16 cents flat, and C8 27 sharp."""

    def cents(octaves: Signal | float) -> Signal | float:
        return (0.6 + 0.4 * octaves * octaves) * octaves

    return freq * 2 ** ((cents(clip((hz_to_midi(freq) - 60) / 12, -3.25, 4)) - cents(0.75)) / 1200)


def inharmonicity(freq: Signal) -> Signal:
    """From the recordings' partials: a term for the plain strings, and one for the wound ones."""
    ratio = clip(freq, A0, C8) / 440
    return 6.7e-4 * ratio**1.52 + 7e-7 * ratio**-1.9


def damping(note: Note) -> Signal:
    """How hard the damper bears on a string whose key is up: from next to 0, up to 1.

    A note that has ended under a full pedal was struck again, or let go before the pedal fell. One
    that goes on with the pedal under half way is held by the sostenuto.
    """
    pedal = note.cc(SUSTAIN)
    touch = clip((CLEAR - pedal) / (CLEAR - RESTING), 0, 1)
    share = touch * touch * touch + 1e-30
    return where(note.gate > 0, where(pedal < 0.5, 1e-30, share), where(pedal < CLEAR, share, 1))


def grand(note: Note, brightness: Given, laws: Laws) -> Signal:
    """While the strings move together they soon lose their energy to the bridge, and what is left
    rings on and beats (Weinreich's prompt sound and aftersound). An envelope makes the first stage,
    at far less cost than a third string."""
    note = played(note)
    law = along(note, A0, C8, {**laws, **SET})
    hardness = hardness_of(note, brightness)
    freq, stiffness = stretched(note.freq), inharmonicity(register(note))
    near = stretched(register(note))
    force = law["gain"] * Hammer(near, hardness * law["felt"], law["place"], law["tilt"])
    # The soundboard radiates little of the deep bass, and what is below the string would be a pop.
    blow = highpass(one_pole(force, law["tilt"]), clip(0.7 * near, law["board"], HARDEST))
    losses = law["after"], law["loss"], Drag(freq)
    # The allpass smears the pulse, and starts each pair of partials at its own point of their beat.
    first = PianoWire(allpass(blow, SMEAR, 0.6), freq, stiffness, *losses, near)
    second = PianoWire(blow, MISTUNED * freq, STIFFER * stiffness, *losses, MISTUNED * near)
    strings = decay(law["prompt"]) * first + law["share"] * (first + WEAKER * second)
    wood = one_pole(highpass(pink_noise(), law["thump_freq"], q=2.5), 700)
    knock = law["gain"] * law["thump"] * decay(law["thump_decay"])
    thump = knock * lowpass(wood, hardness * law["thump_top"])
    damped = where(register(note) > UNDAMPED, RINGING, law["damper"])
    damper = adsr(note.gate * note._is_down, 0.001, 0, 1, damped / damping(note))
    return level(note, 0.085) * damper * (strings + thump)


def piano(note: Note, *, brightness: Given = None) -> Signal:
    """A grand piano, with stretched tuning, dampers and a half pedal. Params: brightness."""
    return grand(note, brightness, PIANO)
