"""Sung vowels: buzz through formant resons (Primer, ch. 7)."""

from plectra import Note, Signal, adsr, buzz, clip, line, mix, reson, sine, stack
from plectra.instruments.controls import VOWEL, Given, level, tone_of
from plectra.instruments.players import Chance, any_phase, from_any_phase, played, register

# The first three formants in Hz: round figures for an adult voice.
VOWELS = {
    "a": [730, 1100, 2550],
    "e": [480, 1850, 2600],
    "i": [300, 2250, 2950],
    "o": [470, 820, 2600],
    "u": [330, 750, 2450],
}
WIDTHS = [110, 130, 180]


def formants(vowel: Signal) -> Signal:
    """Three channels, on the straight lines from one vowel to the next."""
    found = stack([0, 0, 0])
    for i, freqs in enumerate(VOWELS.values()):
        found += clip(1 - abs(vowel - i), 0, 1) * freqs
    return found


def choir(note: Note, *, brightness: Given = None, vowel: Given = None) -> Signal:
    """Two singers on a vowel that can morph. Params: brightness, vowel."""
    note, tone = played(note, cents=2), tone_of(note, brightness)
    rates = [5.7, 5] + 0.3 * stack(Chance(), Chance())
    vibrato = sine(rates, any_phase()) * line([(0.1, 0), (0.7, 0.006)])
    near = register(note)
    count = 6000 / near + 1
    strength = count * (1 + 300 / near) ** -0.5  # on a low note, more harmonics share a formant
    singers = strength * mix(buzz(from_any_phase(note.freq) * (1 + vibrato), count) * [1, 0.6])
    # As singers do, a high note opens the formants up to itself. They widen to catch a harmonic.
    peaks = clip(formants(VOWEL(vowel)), near * [1, 2, 3], 12000)
    widths = WIDTHS + 0.5 * near
    sung = mix(reson(singers, peaks, widths) * [1, 0.3 + 0.7 * tone, 0.8 * tone])
    return level(note, 0.036, tilt=-0.05) * adsr(note.gate, 0.1, 0, 1, 0.4) * sung
