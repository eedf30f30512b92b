"""Frère Jacques as a round for clarinet, brass and bells, over a harp, a bass and drums."""

from plectra import hall, pan, phrase, poly
from plectra.instruments import bass, bell, brass, clarinet, drums, harp

LINES = ["F4 G4 A4 F4", "A4 Bb4 C5:2", "[C5 D5] [C5 Bb4] A4 F4", "F4 C4 F4:2"]
TUNE = " ".join(f"{line} {line}" for line in LINES)
BAND = [(clarinet, -0.5), (brass, 0.5), (bell, 0.1), (harp, -0.2), (bass, 0), (drums, 0)]

score = phrase(TUNE)
score += phrase(TUNE, part=1).transpose(-12).shift(4) + phrase(TUNE, part=2).transpose(12).shift(8)
score += phrase("A3 C4 F4 C4", velocity=0.55, part=3).repeat(12).shift(0.25)
score += phrase("F2:3 . C2:3 .", step=0.25, part=4).repeat(20).shift(4)
score += phrase("36 37", velocity=0.6, part=5).repeat(16).shift(8)
score += phrase("[. 42]", velocity=0.4, part=5).repeat(32).shift(8)

stage = [pan(poly(voice, 8, part=part), side) for part, (voice, side) in enumerate(BAND)]
patch = 3 * hall(sum(stage[1:], stage[0]), seconds=1.6)
