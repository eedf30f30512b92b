"""A high scale on strings of whole samples, then on tuned ones (Primer, ch. 6)."""

from plectra import Note, Score, Signal, param, pluck, poly

# The rate whose whole samples the first strings are held to. The book's example has 22,050.
rate = param("rate", 22050, 8000, 96000, scale="log")


def untuned(note: Note) -> Signal:
    samples = rate / note.freq
    return pluck(rate / (samples - samples % 1 + 0.5), decay=2)  # the lowpass adds the half


def tuned(note: Note) -> Signal:
    return pluck(note.freq, decay=2)


score = Score()
for part in 0, 1:
    for i, pitch in enumerate([84, 86, 88, 89, 91, 93, 95, 96]):
        score.note(4 * part + 0.3 * i, pitch, 0.3, part=part)
    for pitch in 84, 88, 91, 96:
        score.note(4 * part + 2.6, pitch, 1, part=part)

patch = 0.2 * (poly(untuned, part=0) + poly(tuned, part=1))
