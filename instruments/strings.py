"""Plucked strings (Primer, ch. 6)."""

from plectra import (
    Note,
    Signal,
    adsr,
    dc_block,
    decay,
    feedback,
    lowpass,
    one_pole,
    oversample,
    reson_z,
    soft_clip,
    string,
)
from plectra.instruments.controls import DRIVE, POSITION, Given, level, tone_of
from plectra.instruments.laws import Laws, along
from plectra.instruments.players import Late, entry, played, register

E1, E7 = 41.2, 2637.0
HARP_PLACE = 0.42
MISTUNED = 2
"""In cents: the most that a plucked note is off."""
BASS: Laws = {
    "edge": (362, 1380),
    "bright": (0.498, 0.275),
    "ring": (8.5,),
    "thin": (2.3, 0.2),
    "gain": (1.48, 0.99, 0.83),
}
HARP: Laws = {
    "edge": (768, 866),
    "bright": (0.32, 0.387),
    "ring": (9, 7.3, 3),
    "thin": (1.1, 0.2),
    "gain": (1.44, 1.17, 1.4),
}
"""From E1 to E7. `benchmarks.fitting.struck` fits the first two of each. `ring` and `thin` go as
far towards the recordings as leaves a note's loudness, short or long, within 3 dB of version
0.1's."""


def pick(note: Note, tone: Signal, place: Signal | float, edge: Signal | float) -> Signal:
    """A pluck's force on the bridge: harmonic k is sin(kπ·place) / k, up to about `edge` Hz."""
    first, freq = entry(note), register(note)
    seconds = 3 / freq
    pulse = decay(seconds, trigger=first) - decay(seconds, trigger=Late(first, place / freq))
    return lowpass(pulse, 2 * freq + edge * 8 ** (tone - 0.5), q=0.5)


def ring(note: Note, seconds: Signal | float) -> Signal:
    """The decay: `seconds` at 110 Hz, and less above."""
    return seconds * (110 / register(note)) ** 0.35


def damper(note: Note, seconds: float) -> Signal:
    return adsr(note.gate, 0, 0, 1, seconds)


def guitar(note: Note, *, brightness: Given = None, position: Given = None) -> Signal:
    """A steel-string guitar with a body. Params: brightness, position."""
    note, tone = played(note, MISTUNED), tone_of(note, brightness)
    plucked = pick(note, tone, POSITION(position), 3000)
    wire = string(plucked, note.freq, ring(note, 6), 0.25 + 0.5 * tone)
    body = 0.4 * reson_z(wire, 105, 40) + 0.3 * reson_z(wire, 210, 80)  # the air, and the top
    return level(note, 0.166, tilt=0.25) * damper(note, 0.2) * (wire + body)


def fingered(note: Note, brightness: Given, laws: Laws, place: Signal | float) -> Signal:
    """A string heard through a soundboard or a pickup, which is weak in the lowest partials."""
    tone, law = tone_of(note, brightness), along(note, E1, E7, laws)
    plucked = pick(note, tone, place, law["edge"])
    wire = string(plucked, note.freq, ring(note, law["ring"]), law["bright"] * (0.75 + 0.5 * tone))
    return law["gain"] * one_pole(wire, law["thin"] * register(note), "highpass")


def harp(note: Note, *, brightness: Given = None) -> Signal:
    """A soft string, plucked near its middle. Params: brightness."""
    note = played(note, MISTUNED)
    gut = fingered(note, brightness, HARP, HARP_PLACE)
    return level(note, 0.143, tilt=0.15) * damper(note, 1) * gut


def bass(note: Note, *, brightness: Given = None, position: Given = None) -> Signal:
    """A bass guitar, played with the fingers. Params: brightness, position."""
    note = played(note, MISTUNED)
    wire = fingered(note, brightness, BASS, POSITION(position))
    return level(note, 0.216, tilt=0.25) * damper(note, 0.15) * wire


def electric_guitar(
    note: Note, *, brightness: Given = None, position: Given = None, drive: Given = None
) -> Signal:
    """Sullivan's: distortion, and feedback that sustains. Params: brightness, position, drive."""
    note, tone = played(note, MISTUNED), tone_of(note, brightness)
    plucked = note.velocity * pick(note, tone, POSITION(position), 2000)
    gain = 2 * 12 ** DRIVE(drive)
    coupling, seconds, bright = 0.4 / register(note), ring(note, 6), 0.3 + 0.4 * tone

    def through_the_air(wire: Signal) -> Signal:
        push = coupling * dc_block(soft_clip(gain * wire))
        return string(plucked + push, note.freq, seconds, bright)

    wire = feedback(through_the_air)
    amplified = dc_block(oversample(soft_clip, gain * wire, 2))
    speaker = one_pole(lowpass(amplified, 2500 + 3000 * tone), 6000)
    return level(note, 0.0673, tilt=0.04) * damper(note, 0.15) * speaker
