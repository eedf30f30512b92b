"""A cadence in equal temperament, whose chords beat, then in just intonation, whose do not."""

import math

from plectra import Note, Score, Signal, Tuning, additive, adsr, hall, phrase, poly

# From C. The seventh is the seventh harmonic, which makes C7 the chord 4 : 5 : 6 : 7.
RATIOS = [16 / 15, 9 / 8, 6 / 5, 5 / 4, 4 / 3, 45 / 32, 3 / 2, 8 / 5, 5 / 3, 7 / 4, 15 / 8, 2]
JUST = Tuning([1200 * math.log2(ratio) for ratio in RATIOS])
CHORDS = "C3,G3,E4:2 A2,A3,E4:2 E3,G3,B3:2 C3,G3,Bb3,E4:2 F2,A3,F4:2 G2,B3,D4:2 C2,C3,G3,E4:5 ."
TUNE = "G4 C5 | C5 [B4 A4] | G4 B4 | C5 Bb4 | A4 C5 | D5 B4 | C5:5"


def reeds(note: Note) -> Signal:
    """Steady and rich in harmonics, so that any beating is plain."""
    harmonics = additive(note.freq, [1 / k**1.2 for k in range(1, 11)])
    return 0.08 * note.velocity * adsr(note.gate, 0.08, 0, 1, 0.5) * harmonics


def cadence(part: int) -> Score:
    return phrase(CHORDS, 66, velocity=0.6, part=part) + phrase(TUNE, 66, part=part)


score = cadence(0).then(cadence(1))
patch = hall(poly(reeds, 16, part=0) + poly(reeds, 16, part=1, tuning=JUST))
