"""The opening of Bach's Prelude in C, on an electric piano."""

from plectra import Score, chorus, hall, phrase, poly
from plectra.instruments import electric_piano

BPM = 79
BARS = """
C4 E4 G4 C5 E5 | C4 D4 A4 D5 F5  | B3 D4 G4 D5 F5 | C4 E4 G4 C5 E5 | C4 E4 A4 E5 A5
               | C4 D4 F#4 A4 D5 | B3 D4 G4 D5 G5 | B3 C4 E4 G4 C5 | A3 C4 E4 G4 C5
               | D3 A3 D4 F#4 C5
"""


def figure(low: str, middle: str, *upper: str) -> Score:
    """Half a bar. The left hand holds its two notes."""
    left = phrase(f"{low}:8", BPM, step=0.25) + phrase(
        f". {middle}:7", BPM, step=0.25, velocity=0.65
    )
    return left + phrase(f". . {' '.join(2 * upper)}", BPM, step=0.25, velocity=0.65)


score = Score().then([figure(*bar.split()).repeat(2) for bar in BARS.split("|")])
score = score.then(phrase("G2,G3,B3,D4,G4,B4:4", BPM, velocity=0.6))
patch = 3 * hall(chorus(poly(electric_piano), depth=0.001, wet=0.3), wet=0.25)
