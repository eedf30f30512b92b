"""A loop to edit while it runs: copy this file, play the copy, change anything, and save."""

# ruff: noqa: F403, F405 (so that any unit is at hand)
from plectra import *
from plectra.instruments import drums, electric_piano

BPM = 124
tide = 2 ** (0.7 * sine(BPM / 60 / 32))  # made outside the voice, so it goes on from note to note


def acid(note: Note) -> Signal:
    sweep = 1 + note.value("accent", 2) * decay(0.5)
    cutoff = param("cutoff", 350, 100, 2000, scale="log") * sweep * tide
    squelch = dc_block(soft_clip(lowpass(saw(note.freq), cutoff, 5)), 20)
    return 0.2 * adsr(note.gate, 0.003, release=0.1) * squelch


# Notes that overlap slide. A score is replaced when its longest round ends.
bass = phrase("A1 . A2 A1 | . A1 C2 . | A1 . G2:2 | . A1 . .", BPM, step=0.25)
bass += phrase(".:11.5 E2:1.5 . . C3", BPM, step=0.25, accent=7)
beat = phrase("36 42 36,39 42 | 36 [42 42] 36,39 46", BPM, step=0.5, part=9)
stabs = phrase(". . . A3,C4,E4 .:12 | .:6 G3,B3,E4 .:9", BPM, step=0.25, part=1)
score = bass.repeat(3).then(bass.transpose(5)).repeat() + beat.repeat() + stabs.repeat()

keys = poly(electric_piano, 8, part=1)
echoes = feedback(lambda y: keys + 0.55 * lowpass(delay(y, [45 / BPM, 30 / BPM]), 2500))
rhythm = mono(acid, glide=0.06, part=0) + 1.6 * poly(drums, 8, part=9)
patch = limiter(1.5 * (rhythm + hall(1.5 * echoes, wet=0.3)), 0.95)
