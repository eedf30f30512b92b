"""Which voice plays each General MIDI program, and how loud."""

from collections.abc import Callable
from typing import NamedTuple

from plectra import (
    Note,
    Signal,
    bandpass,
    clip,
    dc_block,
    high_shelf,
    highpass,
    lowpass,
    soft_clip,
    string,
)
from plectra.instruments import mallets, synths
from plectra.instruments.bowed import cello, violin
from plectra.instruments.controls import BRIGHTNESS, DRIVE, POSITION, VOWEL, level, tone_of
from plectra.instruments.keys import bell, electric_piano, fork, organ, xylophone
from plectra.instruments.orchestra import ensemble, horn, oboe, saxophone
from plectra.instruments.percussion import KIT, hit
from plectra.instruments.piano import piano
from plectra.instruments.players import played, register
from plectra.instruments.strings import (
    MISTUNED,
    bass,
    damper,
    electric_guitar,
    guitar,
    harp,
    pick,
    ring,
)
from plectra.instruments.voices import choir
from plectra.instruments.winds import brass, clarinet, flute, trumpet
from plectra.units.glides import glided

Instrument = Callable[[Note], Signal]


def plucked(gain: float, place: float, edge: float, seconds: float, stop: float) -> Instrument:
    """A string that is plucked `place` times as far along as the param says."""

    def voice(note: Note) -> Signal:
        note, tone = played(note, MISTUNED), tone_of(note, None)
        force = pick(note, tone, place * POSITION(None), edge)
        wire = string(force, note.freq, ring(note, seconds), 0.3 + 0.5 * tone)
        return level(note, gain, tilt=0.25) * damper(note, stop) * wire

    return voice


harpsichord = plucked(0.25, 0.4, 8000, 7, 0.12)
clean_guitar = plucked(0.18, 0.8, 1800, 7, 0.15)
muted_guitar = plucked(0.3, 0.8, 1200, 0.8, 0.1)
pizzicato = plucked(0.25, 1.5, 900, 1.2, 0.8)
banjo = plucked(0.3, 0.5, 4000, 2.5, 0.6)
drone = plucked(1, 0.4, 7000, 9, 1.2)


def nylon_guitar(note: Note) -> Signal:
    return guitar(note, brightness=0.4 * BRIGHTNESS(None))


def overdrive(note: Note) -> Signal:
    """It costs a third of `electric_guitar`. What it clips is dull, as more would alias."""
    note, tone = played(note, MISTUNED), tone_of(note, None)
    wire = string(pick(note, tone, 0.7 * POSITION(None), 1200), note.freq, ring(note, 14), 0.75)
    gain = 6 * 12 ** DRIVE(None) * clip(160 / register(note), 0, 1) ** 0.5
    clipped = soft_clip(gain * bandpass(wire, 500, 0.4))
    speaker = lowpass(dc_block(clipped, 30), 2800 + 1600 * tone, 2.2)
    return level(note, 0.08) * damper(note, 0.15) * speaker


def sitar(note: Note) -> Signal:
    """The string slaps a curved bridge on one side of its swing, which keeps it buzzing."""
    wire = drone(note)
    return 0.2 * wire + 0.03 * lowpass(highpass(soft_clip(20 * wire + 1), 1800), 6000)


class Voicing(NamedTuple):
    """A voice, and its place in a mix. benchmarks/sound/band.py finds the numbers."""

    voice: Instrument
    db: float
    """At middle C."""
    tilt: float = 0
    """In dB for each octave of the keyboard."""
    corner: float = 1000
    shelf: float = 0
    """In dB, above `corner` Hz."""

    def sound(self, note: Note) -> Signal:
        """A voice follows the velocity, and General MIDI's curve is its square."""
        octaves = (glided(clip(note.key, 24, 96)) - 60) / 12
        slope = 10 ** (self.tilt / 20 * octaves) if self.tilt else 1
        sound = self.voice(note)
        if self.shelf:
            sound = high_shelf(sound, self.corner, 10 ** (self.shelf / 20))
        return 10 ** (self.db / 20) * slope * note.velocity * sound


# By the first program that each plays, counting from 0.
PLAYERS = {
    0: Voicing(piano, 0, -1),
    4: Voicing(electric_piano, 2, 1),
    6: Voicing(harpsichord, 1),
    8: Voicing(fork, 1),  # celesta
    9: Voicing(mallets.glockenspiel, -1),
    11: Voicing(mallets.vibraphone, -3, -1),
    12: Voicing(mallets.marimba, 0, 1),
    13: Voicing(xylophone, -10),
    14: Voicing(bell, -3, -2, 1000, 10),
    15: Voicing(banjo, -4, -1),  # dulcimer
    16: Voicing(organ, 3),
    21: Voicing(saxophone, 0),  # accordions and harmonica
    24: Voicing(nylon_guitar, 2, -2),
    25: Voicing(guitar, 1, -1),
    26: Voicing(clean_guitar, 3, -2),
    28: Voicing(muted_guitar, -1, -2),
    29: Voicing(overdrive, -3, -2, 1000, 10),
    30: Voicing(overdrive, -1, -2, 1000, 10),
    31: Voicing(electric_guitar, 4, 0, 1000, 10),
    32: Voicing(bass, 11, 1, 125, -10),
    33: Voicing(bass, 3, -1),
    34: Voicing(bass, 2, -1),  # picked
    35: Voicing(bass, 8, 1),
    36: Voicing(bass, -3, -2),  # slapped
    38: Voicing(synths.synth_bass, 6),
    40: Voicing(violin, 2),
    42: Voicing(cello, 3, 2),
    43: Voicing(cello, -4, -2),
    44: Voicing(ensemble, 3),  # tremolo strings
    45: Voicing(pizzicato, 6, 0, 500, -8),
    46: Voicing(harp, -1),
    47: Voicing(mallets.timpani, -9, -2, 250, 8),
    48: Voicing(ensemble, 4),
    52: Voicing(choir, 8, 0, 500, -10),
    55: Voicing(brass, 0, -1),  # orchestra hit
    56: Voicing(trumpet, -5, 0, 1000, 8),
    57: Voicing(horn, 6, 1),
    59: Voicing(trumpet, 3, 0, 4000, 10),
    60: Voicing(horn, -4, 0, 250, 10),
    61: Voicing(trumpet, 2, 1),
    62: Voicing(brass, 1, -1),
    64: Voicing(saxophone, 3),
    68: Voicing(oboe, 3),
    71: Voicing(clarinet, 1, 0, 1000, 10),
    72: Voicing(flute, 10, 2, 500, -10),
    80: Voicing(synths.square_lead, 4),
    81: Voicing(synths.saw_lead, 0),
    82: Voicing(synths.square_lead, 0, 0, 2000, -10),  # calliope and chiff
    84: Voicing(synths.saw_lead, 1),
    88: Voicing(synths.crystal, -2, 1),
    89: Voicing(synths.warm_pad, -1),
    90: Voicing(synths.bright_pad, 1, 1, 2000, -10),
    91: Voicing(synths.warm_pad, 4),
    93: Voicing(synths.bright_pad, 3, 1),
    96: Voicing(synths.crystal, 0, 1),
    97: Voicing(synths.warm_pad, -2, 0, 1000, 10),
    98: Voicing(synths.crystal, -2, -1),
    99: Voicing(synths.bright_pad, 1),
    104: Voicing(sitar, 0, -2),
    105: Voicing(banjo, -3),
    108: Voicing(mallets.kalimba, -10, 2, 500, 10),
    109: Voicing(oboe, 1, 0, 2000, 10),  # bagpipe
    110: Voicing(violin, 2),
    111: Voicing(oboe, 0, -1, 2000, 10),  # shanai
    112: Voicing(mallets.glockenspiel, -3, -1, 4000, 10),
    113: Voicing(mallets.agogo, -8),
    114: Voicing(mallets.steel_drum, -2, -2, 1000, 10),
    115: Voicing(mallets.wood_block, -9),
    116: Voicing(mallets.taiko, 7, 2, 250, -10),
    119: Voicing(synths.reverse_cymbal, 10, 1, 4000, -10),
    120: Voicing(synths.burst, -3, -1, 1000, 10),
    121: Voicing(synths.wind, 0),
    123: Voicing(flute, 1),  # bird
    124: Voicing(bell, 2),  # telephone
    125: Voicing(synths.wind, -4),
    127: Voicing(synths.burst, 14, 0, 1000, -10),
}
# A command that sets one of these params keeps working, though these programs' voices lack it.
PROMISED = {
    VOWEL: {*range(40, 45), *range(48, 52), *range(88, 96)},
    POSITION: {38, 39, 108},
}

# The dB by which each drum, from key 35 up, is moved to its place in a mix.
DRUM_LEVELS = [
    *(-3, -3, -3, 0, 0, -2, 2, -7, 3, -6, -1, -10, -2, -1, -1, -3),
    *(-9, -6, -7, 6, -7, -6, -3, 1, -10, -5, -4, -8, -2, -1, -2, -1),
    *(-8, -8, 4, -1, -1, 3, -6, -5, -1, -1, -1, 1, 5, -3, -3),
]
# GS's drums outside General MIDI's keys, and the nearest of the kit.
STAND_INS = {25: 38, 26: 37, 27: 75, 28: 39, 29: 73, 30: 74, 31: 37, 32: 75, 33: 76, 34: 80}
STAND_INS |= {82: 70, 83: 54, 84: 81, 85: 75, 86: 43, 87: 41}


def kit(note: Note) -> Signal:
    drums = {key: (drum, db + DRUM_LEVELS[key - min(KIT)]) for key, (drum, db) in KIT.items()}
    return hit(note, tone_of(note, None), drums | {x: drums[y] for x, y in STAND_INS.items()})


DRUMMER = Voicing(kit, 0, 0, 11000, -4)
