"""Loops to edit while they run: copy this file, play the copy, change anything, and save."""

# ruff: noqa: F403, F405 (so that any unit is at hand)
from plectra import *
from plectra.instruments import drums, electric_piano

bpm = 124  # a new tempo is heard at once, in the loops and in the echoes
tide = 2 ** (0.7 * sine(tempo() / 60 / 32))  # made outside the voice, so it goes on between notes


def acid(note: Note) -> Signal:
    sweep = 1 + note.value("accent", 2) * decay(0.5)
    cutoff = param("cutoff", 350, 100, 2000, scale="log") * sweep * tide
    squelch = dc_block(soft_clip(lowpass(saw(note.freq), cutoff, 5)), 20)
    return 0.2 * adsr(note.gate, 0.003, release=0.1) * squelch


riff = phrase("0 . 7 0 | . 0 2 . | 0 . <6 4>:2 | . 0 .:2", step=0.25, accent=[2, 2, 5])
slides = phrase(".:11.5 4:1.5 .:2 9?", step=0.25, accent=7).repeat(2)  # notes that overlap slide

# An edited loop takes over at the next bar line, and the others play on.
loops = {
    "bass": (riff + slides).in_scale("A1 minor"),
    "kick": phrase("bd bd,cp", part=9),
    "hats": phrase("hh@0.5 hh@0.3? <hh hh hh oh> hh@0.4", step=0.25, part=9).swing(0.56, 0.25),
    "stabs": phrase("<A3'm G3'maj>(3,16,13):16", step=0.25, part=1),
}

keys = poly(electric_piano, 8, part=1)
echoes = feedback(lambda y: keys + 0.55 * lowpass(delay(y, beats([3 / 4, 1 / 2])), 2500))
rhythm = mono(acid, glide=0.06, part=0) + 1.6 * poly(drums, 8, part=9)
patch = limiter(1.5 * (rhythm + hall(1.5 * echoes, wet=0.3)), 0.95)
