"""A piano: a felt hammer, stiff strings in unison, and a soundboard (Primer, ch. 2 and 6)."""

import math

from plectra import (
    DelayLine,
    Note,
    Signal,
    Unit,
    adsr,
    allpass,
    clip,
    db_to_gain,
    decay,
    highpass,
    hz_to_midi,
    lowpass,
    one_pole,
    pink_noise,
    stack,
    where,
)
from plectra.instruments.controls import BRIGHTNESS, Given, level
from plectra.instruments.laws import Laws, along

A0, C8 = 27.5, 4186.0
PIANO: Laws = {
    "felt": (900, 1800, 4500),
    "place": (0.12, 0.12, 0.08),
    "tilt": (200, 400),
    "board": (60,),
    "prompt": (12, 2.5, 0.4),
    "prompt_loss": (0.6, 0.3),
    "after": (30, 10, 1.5),
    "after_loss": (0.4, 0.3, 0.05),
    "share": (0.4, 0.15, 0.1),
    "thump": (0.1, 0.3, 1),
    "thump_freq": (110,),
    "thump_q": (2,),
    "thump_top": (1200, 2500),
    "thump_decay": (0.5,),
}
GAIN: Laws = {"gain": (0.13, 0.87, 5.2)}

LOWEST = 7.0
LOG_1000 = math.log(1000)
CONTACT = 0.04


class Wire(Unit):
    past: DelayLine = DelayLine(1 / LOWEST, samples=4)
    stages: float = 0.0
    stiff: float = 0.0
    fine: float = 0.0
    pole: float = 0.0
    gain: float = 0.0
    old: float = 0.0
    y0: float = 0.0
    y1: float = 0.0
    y2: float = 0.0
    y3: float = 0.0
    y4: float = 0.0
    y5: float = 0.0
    y6: float = 0.0
    low: float = 0.0

    def tune(self, freq: float, stiffness: float, decay: float, loss: float) -> None:
        period = max(self.rate / max(freq, LOWEST), 3.3)
        omega = math.tau / period
        has_room = period > where(self.stages == 0, 20.0, 12.0)
        self.stages = where(has_room & (self.stages != 1), 6.0, 1.0)

        n = max(0.6 * (self.stages / (1.5 * math.pi * stiffness)) ** (1 / 3), 2.0)
        ratio = n * math.sqrt((1 + stiffness * n * n) / (1 + stiffness))
        half = min(omega / 2, 1.4 / ratio)
        first, other = math.tan(half), math.tan(ratio * half)
        wanted = math.pi * (ratio - n) / self.stages
        cube = 1.5 * math.pi * stiffness / (self.stages * half**3)
        for _ in range(3):
            lag = (1 + cube) ** (1 / 3)
            cube *= wanted / (ratio * math.atan(lag * first) - math.atan(lag * other))
        lag = min((1 + cube) ** (1 / 3), (period - 1.5) / self.stages)
        self.stiff = (1 - lag) / (1 + lag)

        sin, cos = math.sin(omega / 2), math.cos(omega / 2)
        lap = period / self.rate
        known = min(max(omega, math.tau * 3000 / self.rate), 2.0)
        q = lap * loss * (known * self.rate / (1000 * math.tau * math.sin(known / 2))) ** 2 / 2
        self.pole = 2 * q / (2 * q + 1 + math.sqrt(4 * q + 1))
        self.gain = (1 - self.pole) * math.exp(-LOG_1000 * lap / decay)

        turn = math.atan2(2 * self.pole * sin * cos, 1 - self.pole * (1 - 2 * sin * sin))
        rest = period - (turn + 2 * self.stages * math.atan(lag * sin / cos)) / omega
        whole = max(math.floor(rest - 0.2), 1.0)
        part = rest - whole
        self.fine = math.sin((1 - part) * omega / 2) / math.sin((1 + part) * omega / 2)
        self.past.length = whole
        self.old = self.past[whole + 1]

    def tick(self, x: float) -> float:
        old, a = self.past.read(), self.stiff
        y0 = self.fine * (old - self.y0) + self.old
        y1 = a * y0 + (self.y0 - a * self.y1)
        y2 = a * y1 + (self.y1 - a * self.y2)
        y3 = a * y2 + (self.y2 - a * self.y3)
        y4 = a * y3 + (self.y3 - a * self.y4)
        y5 = a * y4 + (self.y4 - a * self.y5)
        y6 = a * y5 + (self.y5 - a * self.y6)
        self.old, self.y0, self.y1, self.y2, self.y3 = old, y0, y1, y2, y3
        self.y4, self.y5, self.y6 = y4, y5, y6
        self.low = self.gain * where(self.stages > 1, y6, y1) + self.pole * self.low
        self.past.write(x + self.low)
        return x + self.low


def stretched(freq: Signal) -> Signal:
    octaves = clip((hz_to_midi(freq) - 60) / 12, -3.25, 4)
    cents = (0.6 + 0.4 * octaves * octaves) * octaves - 0.61875
    return freq * 2 ** (cents / 1200)


def inharmonicity(freq: Signal) -> Signal:
    held = clip(freq, A0, C8) / 440
    return 6.7e-4 * held**1.52 + 7e-7 * held**-1.9


def hammer(freq: Signal, corner: Signal, place: Signal | float) -> Signal:
    seconds = CONTACT * adsr(1, CONTACT, 0, 1, 0) - stack(0, place / freq)
    u = clip(math.tau * corner * seconds, 0, 50)
    there, back = (u * u) * (u * u) * db_to_gain(-20 / math.log(10) * u)
    ratio = freq / corner
    return (there - back) * ((1 + ratio * ratio) ** 2.5 / ratio * (math.pi / 24))


def grand(note: Note, brightness: Given, laws: Laws) -> Signal:
    law = along(note, A0, C8, {**laws, **GAIN})
    hardness = 2 ** (1.5 * BRIGHTNESS(brightness) + 2.2 * note.velocity - 1.74)
    freq, stiffness = stretched(note.freq), inharmonicity(note.freq)
    blow = hammer(freq, hardness * law["felt"], law["place"])
    blow = highpass(one_pole(blow, law["tilt"]), law["board"])
    blow = allpass(allpass(blow, 0.0021, 0.6), 0.0037, 0.6)
    prompt = Wire(blow, freq, stiffness, law["prompt"], law["prompt_loss"])
    after = Wire(blow, freq * 1.0006, 1.03 * stiffness, law["after"], law["after_loss"])
    wood = highpass(pink_noise(), law["thump_freq"], law["thump_q"])
    thump = law["thump"] * decay(law["thump_decay"]) * lowpass(wood, hardness * law["thump_top"])
    strings = (prompt + law["share"] * after) * (1 + (freq / law["tilt"]) ** 2) ** 0.5
    damper = adsr(note.gate, 0.001, 0, 1, 0.3)
    return level(note, 0.085) * law["gain"] * damper * (strings + thump)


def piano(note: Note, *, brightness: Given = None) -> Signal:
    """A grand piano, with stretched tuning and dampers. Params: brightness."""
    return grand(note, brightness, PIANO)
