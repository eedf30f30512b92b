"""Frère Jacques as a round for clarinet, brass and bells, over a harp, a bass and drums."""

from plectra import Score, pan, poly, reverb
from plectra.instruments import bass, bell, brass, clarinet, drums, harp

BEAT = 0.5
# Each line is sung twice. A note is a number of semitones above the keynote, and its beats.
LINES: list[list[tuple[int, float]]] = [
    [(0, 1), (2, 1), (4, 1), (0, 1)],
    [(4, 1), (5, 1), (7, 2)],
    [(7, 0.5), (9, 0.5), (7, 0.5), (5, 0.5), (4, 1), (0, 1)],
    [(0, 1), (-5, 1), (0, 2)],
]
BAND = [(clarinet, -0.5), (brass, 0.5), (bell, 0.1), (harp, -0.2), (bass, 0), (drums, 0)]

score = Score()
for part, keynote in enumerate([65, 53, 77]):
    beat = 8.0 * part
    for step, beats in (note for line in LINES for note in 2 * line):
        score.note(beat * BEAT, keynote + step, 0.85 * beats * BEAT, 0.8, part)
        beat += beats
for count in range(47):
    score.note((count + 0.5) * BEAT, [57, 60, 65, 60][count % 4], BEAT, 0.55, part=3)
    if count >= 8:
        score.note(count * BEAT, [41, 36][count % 2], 0.8 * BEAT, 0.8, part=4)
    if count >= 16:
        score.note(count * BEAT, [36, 37][count % 2], 0.1, 0.6, part=5)
        score.note((count + 0.5) * BEAT, 42, 0.1, 0.4, part=5)

stage = [pan(poly(voice, 8, part=part), side) for part, (voice, side) in enumerate(BAND)]
patch = 3 * reverb(sum(stage[1:], stage[0]), seconds=1.6)
