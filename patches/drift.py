"""A piece that never ends: a harp wanders over slow chords, and no bar is planned ahead."""

import random
from collections.abc import Iterator

from plectra import Note, Score, Signal, adsr, hall, lowpass, mix, pan, phrase, poly, saw
from plectra.instruments import bell, harp

BPM = 66
DORIAN = 0, 2, 3, 5, 7, 9, 10
SCALE = [50 + 12 * octave + step for octave in range(4) for step in DORIAN]
NEXT = {0: [2, 3, 4, 6], 2: [3, 6, 0], 3: [0, 0, 4], 4: [0, 2, 3], 6: [0, 2, 3]}
"""By a chord's root, the degrees that may follow it."""
RHYTHMS = ["{}", "{}", "[{} {}]", "[{} {}]", "[. {}]", "[{} {} {}]", "."]


def bars(dice: random.Random) -> Iterator[Score]:
    root, place = 0, 4
    while True:
        chord = [key for i, key in enumerate(SCALE) if (i - root) % 7 in (0, 2, 4)]
        bar = phrase(f"{SCALE[root] - 12},{chord[1]},{chord[2]},{chord[3]}:6", BPM)
        for beat in range(6):
            walk = [place := min(max(place + dice.choice([-2, -1, 1, 2]), 2), 9) for _ in range(3)]
            words = dice.choice(RHYTHMS).format(*(chord[i] for i in walk))
            bar += phrase(f"{'. ' * beat}{words}", BPM, velocity=dice.uniform(0.5, 0.9), part=1)
        if dice.random() < 0.4:
            bar += phrase(f". . . {dice.choice(chord[6:9])}:3", BPM, velocity=0.3, part=2)
        yield bar
        root = dice.choice(NEXT[root])


def pad(note: Note) -> Signal:
    swell = adsr(note.gate, 2.5, 0, 1, 6)
    return 0.008 * swell * lowpass(mix(saw(note.freq * [0.997, 1, 1.003])), 300 + 700 * swell)


def placed(note: Note) -> Signal:
    return pan(harp(note), (note.pitch - 70) / 20)


score = bars(random.Random(1))
ringing = 2 * poly(placed, 16, part=1) + poly(bell, 4, part=2)
patch = 2.5 * hall(poly(pad, 16, part=0) + ringing, seconds=5, wet=0.4)
