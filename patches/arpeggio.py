"""A rolled chord on plucked strings: a voice, a score and a reverb."""

from plectra import Note, Signal, hall, phrase, pluck, poly


def harp(note: Note) -> Signal:
    return 0.8 * note.velocity * pluck(note.freq, decay=4)


score = phrase("C3 G3 E4 A4 D5 G5", bpm=300)
patch = hall(poly(harp, release=None))
