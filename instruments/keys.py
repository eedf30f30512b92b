"""Struck bars and an organ: modes, sums of sines, and FM (Primer, ch. 1, 5, 7 and 14)."""

from plectra import (
    Note,
    Signal,
    additive,
    adsr,
    bandpass,
    clip,
    decay,
    impulse,
    lowpass,
    modal,
    pink_noise,
    sine,
    stack,
)
from plectra.instruments.controls import BRIGHTNESS, Given, level, tone_of
from plectra.instruments.laws import Laws, along
from plectra.instruments.players import from_any_phase, played, register

CLANG = 6.267
"""The second mode of a clamped bar, over its first."""
F4, C8 = 349.2, 4186.0
XYLOPHONE: Laws = {
    "ring": (2.54, 0.302),
    "upper_ring": (0.481,),
    "second_gain": (0.58, 0.39),
    "fourth_gain": (1.68, 0.123),
    "mallet": (3500,),
    "click": (3.87, 0.593),
    "click_freq": (5490, 5200),
}
"""At F4 and C8, from `benchmarks/fitting/struck.py`. `upper_ring` is a mode's decay at 3 kHz."""
BARS: Laws = {
    "second": (3, 3.05, 2.3),
    "third": (7.2, 5.3, 3.2),
    "fourth": (11.5, 5),
    "third_gain": (2.2, 0.25),
    "gain": (0.72, 1.69, 3.27),
}
"""Not fitted. The ratios are the recordings': a long bar is carved until its second mode is a
twelfth above its first, and a short one is too thick for that."""


def struck(note: Note, release: float) -> Signal:
    """An onset that is quick but has no click, and a damper."""
    return adsr(note.gate, 0.002, 0, 1, release)


def hardness_of(note: Note, brightness: Given) -> Signal:
    """What scales a hammer's spectrum: 1 at velocity 0.7. Unlike `tone_of` it has no ceiling."""
    return 2 ** (1.5 * BRIGHTNESS(brightness) + 2.2 * note.velocity - 2.29)


def room_for_sidebands(note: Note) -> Signal:
    """Scales an FM index down on high keys, where its sidebands would alias."""
    return clip(700 / register(note), 0, 1)


def fork(note: Note, *, brightness: Given = None) -> Signal:
    """A tuning fork, whose clang tone soon dies. Params: brightness."""
    note, tone = played(note), tone_of(note, brightness)
    modes = additive(note.freq, [decay(12), 0.8 * tone * decay(0.6)], ratios=[1, CLANG])
    return level(note, 0.0703) * struck(note, 0.3) * modes


def bell(note: Note, *, brightness: Given = None) -> Signal:
    """Chowning's bell: FM at 1 to 1.4, with an index that dies away. Params: brightness."""
    note, tone = played(note), tone_of(note, brightness)
    index = (0.5 + 4 * tone) * room_for_sidebands(note) * decay(5)
    metal = sine(note.freq, index * sine(1.4 * note.freq))
    return level(note, 0.0778) * struck(note, 1.5) * decay(7) * metal


def rosewood(note: Note, brightness: Given, laws: Laws) -> Signal:
    note = played(note)
    law = along(note, F4, C8, {**laws, **BARS})
    hardness = hardness_of(note, brightness)
    corner = (law["mallet"] + register(note)) * hardness**0.4
    upper = note.freq * stack(law["second"], law["third"], law["fourth"])
    # Below a xylophone's compass the upper modes give way, or they would hide the pitch.
    force = clip(register(note) / F4, 0, 1) ** 0.5 * hardness**0.4
    gains = force * stack(law["second_gain"], law["third_gain"], law["fourth_gain"])
    bar = modal(
        impulse(),
        stack(note.freq, upper),
        stack(law["ring"], law["upper_ring"] * (3000 / upper) ** 0.5),
        stack(1, gains / (1 + (upper / corner) ** 4)),
    )
    wood = lowpass(bandpass(pink_noise(), law["click_freq"]), corner)
    click = force * law["click"] * decay(0.25) * wood
    gain = level(note, 0.1, tilt=-0.06) * law["gain"]
    return gain * adsr(note.gate, 0.0004, 0, 1, 3) * (bar + click)


def xylophone(note: Note, *, brightness: Given = None) -> Signal:
    """Bars of wood under a hard mallet, which ring on after note-off. Params: brightness."""
    return rosewood(note, brightness, XYLOPHONE)


def electric_piano(note: Note, *, brightness: Given = None) -> Signal:
    """A tine and its pickup, by FM, which barks when struck hard. Params: brightness."""
    note, tone = played(note), tone_of(note, brightness)
    index = 3 * tone * room_for_sidebands(note) * (0.25 + 0.75 * decay(2))
    bark = sine(note.freq, index * sine(note.freq))
    tine = additive(note.freq, [0.5, 0.4 * tone * decay(0.25)], ratios=[1, 7])
    fading = decay(9 * (110 / register(note)) ** 0.35)
    return level(note, 0.0656, tilt=0.04) * struck(note, 0.25) * fading * (bark + tine)


def organ(note: Note, *, brightness: Given = None) -> Signal:
    """Drawbars, with a percussive third harmonic. Params: brightness."""
    note, tone = played(note, cents=2), tone_of(note, brightness)
    bars = stack(1, 0.6, 0.3 + tone * decay(0.8), 0.6 * tone, 0.4 * tone**2, 0.4 * tone**2)
    pipes = additive(from_any_phase(note.freq), bars, ratios=[1, 2, 3, 4, 6, 8])
    return level(note, 0.0478) * adsr(note.gate, 0.008, 0, 1, 0.08) * pipes
