"""Greensleeves, for piano, flute, violin, cello, guitar, bass and choir, in a hall."""

from plectra import Score, hall, limiter, pan, phrase, poly
from plectra.instruments import bass, cello, choir, flute, guitar, piano, violin

BPM = 172  # in eighths, six to the bar
PIANO, FLUTE, VIOLIN, CELLO, GUITAR, BASS, CHOIR = range(7)

FALL = "D5:2 B4 G4:1.5 A4:.5 B4"
CLOSE = "C5:1.5 B4:.5 A4 G#4:1.5 F#4:.5 G#4"
OPEN = "C5:2 A4 A4:1.5 G#4:.5 A4 | B4:2 G#4 E4:2"
RISE, PEAK = "C5:2 D5 E5:1.5 F5:.5 E5", "G5:3 G5:1.5 F#5:.5 E5"
VERSE = f"A4 | {RISE} | {FALL} | {OPEN} A4 | {RISE} | {FALL} | {CLOSE} | A4:5"
REFRAIN = f"{PEAK} | {FALL} | {OPEN} . | {PEAK} | {FALL}"
COUNTER = "C3:3 E3:3 | G3:3 B3:2 G3 | A3:3 C4:2 A3 | G#3:3 B3:2 D4 | E4:3 C4:3 | B3:3 D4:2 B3"

# Each chord's notes, in the order in which they are spread. Its length is their number.
CHORDS = {
    "Am": "A2 E3 A3 C4 E4 C4",
    "G": "G2 D3 G3 B3 D4 B3",
    "F": "F2 C3 F3 A3 C4 A3",
    "E": "E2 B2 E3 G#3 B3 E4",
    "C": "C3 G3 C4 E4 G4 E4",
    "f": "F2 C3 A3",
    "e": "E2 B2 G#3",
    "A": "A2 E3 A3 C#4 E4 A4",
}
ACCENTS = 1, 0.75, 0.8, 0.9, 0.85, 0.75


def tune(text: str, part: int, velocity: float) -> Score:
    """A note is the stronger for being high or long, as a player would make it."""
    plain, played = phrase(text, BPM), Score()
    middle = sum(note.pitch for note in plain.notes) / len(plain.notes)
    for at, pitch, seconds, *_ in plain.notes:
        stress = 0.012 * (pitch - middle) + 0.08 * min(seconds - 0.5, 0.5)
        played.note(at, pitch, 0.96 * seconds, min(velocity + stress, 1), part)
    return played + Score().shift(plain.seconds)


def spread(names: str, part: int, velocity: float) -> Score:
    """Broken chords, each ringing until the next."""
    score = Score()
    for pitches in (CHORDS[name].split() for name in names.split()):
        start, end = score.seconds, score.seconds + len(pitches) * 60 / BPM
        for i, pitch in enumerate(pitches):
            at = start + i * 60 / BPM
            score.note(at, pitch, end - at, velocity * ACCENTS[i], part)
    return score


verse = (
    spread("Am E Am G F E Am G f e Am", PIANO, 0.6)
    + tune(f".:11 {VERSE}", FLUTE, 0.72)
    + tune(".:36 A2:6 G2:6 F2:3 E2:3 A2:3 B2:3", CELLO, 0.55)
)
refrain = (
    spread("C G Am E C G f e Am", GUITAR, 0.85)
    + tune(f"{REFRAIN} | {CLOSE} | A4:5", VIOLIN, 0.75)
    + tune(f"{COUNTER} | A3:3 B3:3 | C4:3 A3:2 G3", CELLO, 0.65)
    + tune(".:42 . A4 B4 C5 D5 [E5 F5]", PIANO, 0.65)
)
together = (
    spread("C G Am E C G", PIANO, 0.8)
    + spread("C G Am E C G", GUITAR, 0.75)
    + tune(REFRAIN, VIOLIN, 0.88)
    + tune(REFRAIN, FLUTE, 0.65).transpose(12)
    + tune(COUNTER, CELLO, 0.8)
    + tune("C2:6 G1:6 A1:6 E1:3 E2:3 C2:6 G1:6", BASS, 0.7)
    + tune("C4,E4:6 B3,D4:6 C4,E4:6 B3,E4:6 E4,G4:6 D4,G4:6", CHOIR, 0.6)
)
ending = (
    spread("f e A", PIANO, 0.7)
    + tune(".:12 A1,C#5,A5:5", PIANO, 0.55)
    + tune(".:6 A2,E3,A3:11", GUITAR, 0.6)
    + tune(f"{CLOSE} | A4:8", VIOLIN, 0.75)
    + tune("A5:3 B5:3 C#6:8", FLUTE, 0.55)
    + tune("A3:3 E3:3 A2:8", CELLO, 0.7)
    + tune("F1:3 E1:3 A1:10", BASS, 0.65)
    + tune("A3,C4:3 B3,E4:3 C#4,E4:8", CHOIR, 0.5).set(1, "vowel", 3)
)
for part in FLUTE, VIOLIN, CELLO, CHOIR:  # the last chord dies away
    for i in range(24):
        ending.control((8 + i / 4) * 60 / BPM, "volume", 0.93**i, part)
score = verse.then([refrain, together, ending.stretch(1.2)])

SEATS = [  # an instrument, its part, its gain, and its place from left to right
    (piano, PIANO, 1.2, -0.1),
    (flute, FLUTE, 1, 0.3),
    (violin, VIOLIN, 1.1, -0.4),
    (cello, CELLO, 0.9, 0.45),
    (guitar, GUITAR, 0.8, -0.6),
    (bass, BASS, 1, 0),
    (choir, CHOIR, 0.5, 0.15),
]
stage = sum(pan(gain * poly(voice, 16, part=part), at) for voice, part, gain, at in SEATS)
patch = limiter(4 * hall(stage, seconds=2.3, wet=0.3, predelay=0.015), 0.95)
