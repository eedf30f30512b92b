"""A rolled chord on plucked strings: a voice, a score and a reverb."""

from plectra import Note, Score, Signal, pluck, poly, reverb


def harp(note: Note) -> Signal:
    return 0.8 * note.velocity * pluck(note.freq, decay=4)


score = Score()
for i, pitch in enumerate(["C3", "G3", "E4", "A4", "D5", "G5"]):
    score.note(at=0.2 * i, pitch=pitch, seconds=1)

patch = reverb(poly(harp, release=None))
