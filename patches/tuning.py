"""A high scale on strings of whole samples, then on tuned ones (Primer, ch. 6)."""

from plectra import Note, Signal, param, phrase, pluck, poly

# The rate whose whole samples the first strings are held to. The book's example has 22,050.
rate = param("rate", 22050, 8000, 96000, scale="log")


def untuned(note: Note) -> Signal:
    samples = rate / note.freq
    return pluck(rate / (samples - samples % 1 + 0.5), decay=2)  # the lowpass adds the half


def tuned(note: Note) -> Signal:
    return pluck(note.freq, decay=2)


SCALE = "C6 D6 E6 F6 G6 A6 B6 C7 . C6,E6,G6,C7:3 . ."
score = phrase(SCALE, bpm=200).then(phrase(SCALE, bpm=200, part=1))
patch = 0.2 * (poly(untuned, part=0) + poly(tuned, part=1))
