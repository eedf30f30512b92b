"""A finished track of two minutes, with sections, filter sweeps, ducking and a ritardando."""

# ruff: noqa: F403, F405 (so that any unit is at hand)
from plectra import *
from plectra.instruments import drums, electric_piano

BPM, KEY = 122, "D2 minor"
BAR = 4 * 60 / BPM
BASS, PAD, ARP, TUNE, KIT, KICK = 0, 1, 2, 3, 9, 10


def bass(note: Note) -> Signal:
    tone = lowpass(saw(note.freq), 160 + 900 * note.velocity * decay(0.25), 2)
    return 0.18 * adsr(note.gate, 0.004, release=0.08) * (tone + 0.6 * sine(note.freq))


def pad(note: Note) -> Signal:
    saws = saw(note.freq * [0.996, 1.003]) + saw(note.freq * [1.005, 0.998])
    return 0.06 * adsr(note.gate, 0.4, 1, 0.8, 1.5) * saws


def arp(note: Note) -> Signal:
    return 0.3 * note.velocity * pluck(note.freq, 0.7, param("sparkle", 0.2, 0, 1))


def kick(note: Note) -> Signal:
    return dc_block(0.55 * sine(46 + 110 * decay(0.12)) * decay(0.5))


def degrees(text: str, part: int, step: float, octaves: int) -> Score:
    """Eight bars, from a pattern of four in degrees of the key."""
    return phrase(text, BPM, step=step, part=part).in_scale(KEY).transpose(12 * octaves).repeat(2)


CHORDS = "0,2,4,6 -2,0,2,4 2,4,6,8 -1,1,3,6"
pads = degrees(CHORDS, PAD, 4, 2)
arps = degrees(CHORDS, ARP, 4, 2).arpeggio(0.25, "updown").swing(0.54, 0.25)
low = degrees("0(5,16,2) -2(5,16,2) 2(5,16,2) -1(7,16)", BASS, 4, 0).legato(1.5)
tune = degrees("4:3 2 | 4 5 4 2 | 6:2 [4 2] 4 | 1:3 .", TUNE, 1, 3)
kicks = phrase("bd*4", BPM, step=4, part=KICK).repeat(8)
hats = phrase("hh@0.4 hh@0.25? <hh hh hh oh>@0.7 hh@0.3?", BPM, step=0.25, part=KIT)
hats = hats.swing(0.54, 0.25).repeat(8)
claps = phrase(". cp . cp", BPM, part=KIT).repeat(8)
roll = phrase(".:6 sd*8@0.4 sd*16@0.6", BPM, step=4, part=KIT)

groove = kicks + hats + claps + low + pads
intro = (pads + arps).ramp(0, "cutoff", 900, 8 * BAR).ramp(0, "sparkle", 0.5, 8 * BAR)
build = (kicks + hats + pads + arps + roll).set(0, "duck", 0.8).ramp(0, "cutoff", 2000, 8 * BAR)
rest = (
    (pads + tune + roll).set(0, "duck", 0).set(0, "cutoff", 400).ramp(BAR, "cutoff", 5000, 7 * BAR)
)
peak = (groove + arps + tune).set(0, "duck", 0.8).set(0, "sparkle", 0.8)
ending = (pads + arps).cut(0, 4 * BAR).then(phrase("D3'm7,D2:4", BPM, part=PAD))
ending = ending.set(0, "duck", 0).ramp(0, "cutoff", 300, 5 * BAR).retime({0: BPM, 16: 80})
score = intro.then([build, groove + arps, groove + tune, rest, peak, peak, ending])

# Each beat has a kick, so the clock can duck the other parts to make room for it.
ducking = 1 - param("duck", 0, 0, 1) * decay(
    beats(1.5), trigger=beat_clock() % 1 < 0.5, attack=0.005
)
chords = lowpass(poly(pad, 12, part=PAD), param("cutoff", 300, 100, 8000, scale="log"), 1.2)
leads = poly(arp, 8, part=ARP) + 3 * poly(electric_piano, 6, part=TUNE)
echoes = 0.4 * lowpass(delay(leads, beats([3 / 4, 1])), 3000)
music = hall(chords + leads + echoes, 3, wet=0.3) + mono(bass, part=BASS)
patch = limiter(ducking * music + 2 * poly(drums, 8, part=KIT) + poly(kick, 4, part=KICK), 0.89)
