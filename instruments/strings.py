"""Plucked strings (Primer, ch. 6)."""

from plectra import Note, Signal, pluck, reson_z, where
from plectra.instruments import controls


def guitar(note: Note) -> Signal:
    """A steel-string guitar, with its pick position and its body."""
    ring = where(note.gate, 5 * (110 / note.freq) ** 0.4, 0.2)  # a finger damps it at note-off
    tone = controls.brightness() * (0.4 + 0.8 * note.velocity)
    string = pluck(note.freq, ring, tone, controls.position())
    body = 1.5 * reson_z(string, 105, 30) + reson_z(string, 210, 50)  # the air, and the top plate
    return 0.2 * note.velocity * (string + body)
