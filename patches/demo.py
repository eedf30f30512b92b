"""Greensleeves, for a choir, a guitar and a bass in a hall."""

from plectra import Score, pan, poly, reverb
from plectra.instruments import bass, choir, guitar

EIGHTH = 0.36
TUNE = """
A3:1 | C4:2 D4:1 E4:1.5 F4:.5 E4:1 | D4:2 B3:1 G3:1.5 A3:.5 B3:1 | C4:2 A3:1 A3:1.5 G#3:.5 A3:1
     | B3:2 G#3:1 E3:2 A3:1        | C4:2 D4:1 E4:1.5 F4:.5 E4:1 | D4:2 B3:1 G3:1.5 A3:.5 B3:1
     | C4:1.5 B3:.5 A3:1 G#3:1.5 F#3:.5 G#3:1 | A3:6
"""
A_MINOR, G, F, E = (
    "A2 E3 A3 C4 E4 C4",
    "G2 D3 G3 B3 D4 B3",
    "F2 C3 F3 A3 C4 A3",
    "E2 B2 E3 G#3 B3 E4",
)
BARS = [A_MINOR, G, F, E, A_MINOR, G, "F2 C3 A3 E2 B2 G#3"]
GUITAR, CHOIR, BASS = range(3)

score = Score()

# The guitar picks each chord, and lets its strings ring to the end of the half bar or the bar.
for bar, chord in enumerate(BARS):
    for i, pitch in enumerate(chord.split()):
        ring = 3 - i % 3 if bar == len(BARS) - 1 else 6 - i
        at = (1 + 6 * bar + i) * EIGHTH
        score.note(at, pitch, ring * EIGHTH, 0.9 if i % 3 == 0 else 0.65, GUITAR)
        if ring == (3 if bar == len(BARS) - 1 else 6):
            score.note(at, pitch.replace("2", "1"), ring * EIGHTH, 0.6, BASS)
for i, pitch in enumerate(["A2", "E3", "A3", "C#4", "E4", "A4"]):
    score.note((1 + 6 * len(BARS)) * EIGHTH + 0.06 * i, pitch, 3, 0.8, GUITAR)

# The choir sings the tune on "ah", closes to "oh", and opens again.
at = 0.0
for word in TUNE.replace("|", " ").split():
    pitch, eighths = word.split(":")
    score.note(at, pitch, 0.95 * float(eighths) * EIGHTH, 0.8, CHOIR)
    at += float(eighths) * EIGHTH
score.set(24 * EIGHTH, "vowel", 3).set(43 * EIGHTH, "vowel", 0)

strings = pan(poly(guitar, part=GUITAR), -0.3)
low = poly(bass, voices=4, part=BASS)
singers = pan(poly(choir, voices=8, part=CHOIR), 0.3)
patch = 3 * reverb(strings + 1.8 * singers + low, seconds=2.4, wet=0.3)
