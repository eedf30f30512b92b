"""Sung vowels: buzz through formant resons (Primer, ch. 7)."""

from plectra import Note, Signal, adsr, buzz, line, mix, noise, reson, sine, smooth, stack, where
from plectra.instruments import controls

# The first three formants in Hz: round figures for an adult voice.
VOWELS = {
    "a": [730, 1100, 2550],
    "e": [480, 1850, 2600],
    "i": [300, 2250, 2950],
    "o": [470, 820, 2600],
    "u": [330, 750, 2450],
}
WIDTHS = [110, 130, 180]


def formants() -> Signal:
    """Three channels, on the straight lines from one vowel to the next."""
    found = stack([0, 0, 0])
    for i, freqs in enumerate(VOWELS.values()):
        share = 1 - abs(controls.vowel() - i)
        found += where(share > 0, share, 0) * freqs
    return found


def choir(note: Note) -> Signal:
    """Three singers on one vowel."""
    vibrato = 0.005 * sine([5.3, 4.8, 5.9]) + 0.06 * smooth(noise(3), 0.4)
    detuning = [0, 0.003, -0.003] + vibrato * line([(0, 0), (0.6, 1)])
    singers = mix(buzz(note.freq * (1 + detuning)))
    edge = controls.brightness() * note.velocity
    sung = mix(reson(singers, formants(), WIDTHS) * [1, 0.3 + edge, edge])
    loudness = 40 * note.freq**-0.5 * note.velocity  # buzz is weaker the more harmonics it has
    return loudness * adsr(note.gate, 0.12, 0.3, 0.9, 0.5) * sung
