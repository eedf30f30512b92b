"""The band's synthesizers and sound effects."""

from plectra import Note, Signal, adsr, bandpass, decay, line, lowpass, noise, saw, sine, square
from plectra.instruments.controls import level, tone_of
from plectra.instruments.players import any_phase, from_any_phase, played, register

DETUNE = 1.004
"""Seven cents, either way."""
DRIFT = 2
"""In cents: the most that a note's oscillators are off together."""


def opening(note: Note, edge: float) -> Signal:
    """A cutoff that is about `edge` Hz above the note."""
    return register(note) + edge * 6 ** (tone_of(note, None) - 0.5)


def two_saws(note: Note) -> Signal:
    """The second is weaker, so that their beats never cancel the fundamental."""
    phase = any_phase()
    return saw(note.freq * DETUNE**0.5, phase) + 0.6 * saw(note.freq / DETUNE, phase)


def square_lead(note: Note) -> Signal:
    note = played(note, DRIFT)
    wave = lowpass(square(note.freq, phase=any_phase()), opening(note, 5000))
    return level(note, 0.046) * adsr(note.gate, 0.005, 0, 1, 0.1) * wave


def saw_lead(note: Note) -> Signal:
    note = played(note, DRIFT)
    wave = lowpass(two_saws(note), opening(note, 6000), 1)
    return level(note, 0.066) * adsr(note.gate, 0.005, 0, 1, 0.12) * wave


def synth_bass(note: Note) -> Signal:
    note = played(note, DRIFT)
    wave = saw(note.freq, any_phase())
    mellow = lowpass(wave, 2 * register(note) + 150, 1)
    bite = decay(0.6) * (lowpass(wave, opening(note, 1500), 2) - mellow)
    return level(note, 0.08) * adsr(note.gate, 0.003, 3, 0.6, 0.08) * (mellow + bite)


def warm_pad(note: Note) -> Signal:
    note = played(note, DRIFT)
    wave = lowpass(two_saws(note), opening(note, 600))
    return level(note, 0.08) * adsr(note.gate, 0.25, 0, 1, 1.2) * wave


def bright_pad(note: Note) -> Signal:
    note = played(note, DRIFT)
    wave = lowpass(two_saws(note), opening(note, 2500), 1.2)
    return level(note, 0.075) * adsr(note.gate, 0.03, 4, 0.6, 1) * wave


def crystal(note: Note) -> Signal:
    """A glassy strike, which leaves a slowly beating tone."""
    note = played(note, DRIFT)
    freq = from_any_phase(note.freq)
    strike = sine(freq, 2 * tone_of(note, None) * decay(2) * sine(4 * freq))
    glow = 0.4 * sine(DETUNE * freq)
    return level(note, 0.075) * adsr(note.gate, 0.003, 5, 0.3, 1.5) * (strike + glow)


def wind(note: Note) -> Signal:
    """Breath, surf, rotors and applause."""
    note = played(note)
    air = bandpass(noise(), opening(note, 900), 0.8)
    return level(note, 0.2) * adsr(note.gate, 0.15, 0, 1, 0.8) * air


def burst(note: Note) -> Signal:
    """A fret's squeak, or a shot."""
    note = played(note)
    air = lowpass(noise(), opening(note, 2000))
    return level(note, 0.4) * adsr(note.gate, 0.001, 0.6, 0, 0.6) * air


def reverse_cymbal(note: Note) -> Signal:
    note = played(note)
    swell = line([(0, 0.15), (1.3, 1), (1.33, 0)]) ** 3
    air = bandpass(noise(), opening(note, 4500), 0.7)
    return level(note, 0.4) * adsr(note.gate, 0.01, 0, 1, 0.1) * swell * air
