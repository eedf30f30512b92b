"""The opening of Bach's Prelude in C, on an electric piano."""

from plectra import Score, chorus, poly, reverb
from plectra.instruments import electric_piano

SIXTEENTH = 0.19
BARS = """
C4 E4 G4 C5 E5 | C4 D4 A4 D5 F5  | B3 D4 G4 D5 F5 | C4 E4 G4 C5 E5 | C4 E4 A4 E5 A5
               | C4 D4 F#4 A4 D5 | B3 D4 G4 D5 G5 | B3 C4 E4 G4 C5 | A3 C4 E4 G4 C5
               | D3 A3 D4 F#4 C5
"""

score = Score()
at = 0.0
for bar in BARS.split("|"):
    notes = bar.split()
    for _ in range(2):
        for i, pitch in enumerate(notes + notes[2:]):
            held = 8 - i if i < 2 else 1.8  # the left hand holds its two notes
            score.note(
                at, pitch, held * SIXTEENTH, [0.8, 0.65, 0.6, 0.66, 0.75, 0.55, 0.6, 0.66][i]
            )
            at += SIXTEENTH
for i, pitch in enumerate(["G2", "G3", "B3", "D4", "G4", "B4"]):
    score.note(at + 0.07 * i, pitch, 3, 0.7)

patch = 3 * reverb(chorus(poly(electric_piano), depth=0.001, wet=0.3), wet=0.25)
