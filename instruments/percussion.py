"""A drum kit on the General MIDI keys."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from plectra import (
    Note,
    Signal,
    Table,
    adsr,
    bandpass,
    clip,
    dc_block,
    decay,
    noise,
    sine,
)
from plectra.instruments.controls import Given, tone_of
from plectra.units.glides import Glide, glided


class KitPiece(NamedTuple):
    """A body of two modes, and a rattle of filtered noise or metal. Decays are in seconds."""

    pitch: float
    boom: float
    body: float
    centre: float = 1800
    sizzle: float = 0.06
    snap: float = 0.7
    ratio: float = 1.59
    """The second mode over the first. This one is an ideal membrane's."""
    overtone: float = 0
    sweep: float = 1
    """How sharp a blow makes the skin."""
    q: float = 1
    metallic: float = 0
    """The share of the rattle that is a sine at `centre`, modulated by both modes."""
    strokes: float = 0
    """A second, for what is scraped or shaken. They die away with the body."""
    attack: float = 0.0005
    hold: float = 1
    """Above 1, it stays level until it has decayed by this factor."""


def hz(key: int) -> float:
    return 440 * 2 ** ((key - 69) / 12)


def tom(key: int, boom: float) -> KitPiece:
    return KitPiece(hz(key), boom, 1.3, 1200, 0.35, 1.5, 1.59, 0.6, 0.6, 0.3)


def skin(pitch: float, boom: float, slap: float) -> KitPiece:
    """Played by hand."""
    return KitPiece(pitch, boom, 1.3, 5 * pitch, 0.07, slap, overtone=0.35, sweep=0.15)


def cymbal(centre: float, sizzle: float, metallic: float, q: float, ping: float = 0.08) -> KitPiece:
    return KitPiece(0.071 * centre, 0.6 * sizzle, ping, centre, sizzle, 2, 2.731, 1, 0, q, metallic)


def bar(pitch: float, boom: float, ratio: float, overtone: float) -> KitPiece:
    """Of wood or metal."""
    return KitPiece(pitch, boom, 1, min(2.5 * pitch, 8000), 0.03, 0.8, ratio, overtone, 0)


def scraped(centre: float, sizzle: float, strokes: float, q: float, **more: float) -> KitPiece:
    return KitPiece(500, 100, 0, centre, sizzle, 6, q=q, strokes=strokes)._replace(**more)


def whistle(pitch: float, seconds: float) -> KitPiece:
    """The pea trills the breath, and a second chamber beats with the first."""
    breath = scraped(pitch, seconds, 31, 12, attack=0.015, hold=100)
    return breath._replace(pitch=pitch, boom=seconds, body=0.4, ratio=1.013, overtone=0.5, sweep=0)


def cuica(pitch: float, boom: float, sweep: float) -> KitPiece:
    return KitPiece(pitch, boom, 1, 2 * pitch, boom, 1, 2, 0.4, sweep, q=8, attack=0.02, hold=8)


# Each drum, and the gain in dB that gives it its place in the kit.
KIT = {
    35: (KitPiece(52, 0.5, 1.5, 1500, 0.08, 1.3, 2.1, 0.9, 1.2, 0.6), -1.5),  # acoustic bass drum
    36: (KitPiece(52, 0.45, 1.5, 2500, 0.06, 1.3, 2.1, 0.9, 1.5, 0.7), -1.5),  # bass drum
    37: (KitPiece(850, 0.2, 1, 3000, 0.2, 2.5, 0.53, 0.6, 0.1), 0),  # side stick
    38: (KitPiece(185, 0.4, 1, 2400, 0.45, 1.6, 2.14, 0.6, 0.4, 0.6), 0),  # acoustic snare
    39: (scraped(1300, 0.4, 95, 1.3, boom=0.3, hold=2), 2),  # clap
    40: (KitPiece(185, 0.35, 1, 3200, 0.4, 1.7, 2.14, 0.5, 0.8, 0.7), 0),  # electric snare
    41: (tom(41, 1.6), -4),
    42: (cymbal(9000, 0.25, 0.5, 0.7), 2),  # closed hi-hat
    43: (tom(43, 1.5), -4),
    44: (cymbal(8000, 0.22, 0.6, 0.7)._replace(attack=0.008), 4),  # pedal hi-hat
    45: (tom(45, 1.5), -4),
    46: (cymbal(7000, 1.8, 0.5, 0.5, 0.12), -1.5),  # open hi-hat
    47: (tom(47, 1.4), -3.5),
    48: (tom(48, 1.3), -3.5),
    49: (cymbal(4300, 4.5, 0.45, 0.8, 0.12), 0),  # crash
    50: (tom(50, 1.2), -3.5),
    51: (cymbal(5300, 3, 0.7, 0.7), -2.5),  # ride
    52: (cymbal(3100, 2.2, 0.55, 0.9), 2.5),  # Chinese cymbal
    53: (cymbal(3600, 4, 0.95, 2, 0.3)._replace(pitch=830), -2),  # ride bell
    54: (cymbal(8300, 0.45, 0.75, 2.5, 0)._replace(strokes=27), 6.5),  # tambourine
    55: (cymbal(5500, 1.8, 0.45, 0.8), 1.5),  # splash
    56: (bar(560, 0.45, 1.51, 0.8)._replace(centre=3000, sizzle=0.3, metallic=0.9), 1.5),  # cowbell
    57: (cymbal(3900, 4.5, 0.5, 0.8), 0.5),  # crash
    58: (scraped(2600, 2, 26, 5), 4.5),  # vibraslap
    59: (cymbal(5800, 3, 0.7, 0.7, 0.12), -2.5),  # ride
    60: (skin(520, 0.25, 1.3), 3.5),  # high bongo
    61: (skin(390, 0.3, 1.1), 3),  # low bongo
    62: (skin(350, 0.15, 2), 5.5),  # mute high conga
    63: (skin(311, 0.55, 0.7), 0.5),  # open high conga
    64: (skin(208, 0.65, 0.7), 0),  # low conga
    65: (KitPiece(349, 0.6, 1, 2900, 0.45, 1.2, 2.14, 0.7, 0.1, 2, 0.8), 1.5),  # high timbale
    66: (KitPiece(247, 0.7, 1, 2200, 0.5, 1.2, 2.14, 0.7, 0.1, 2, 0.8), 1),  # low timbale
    67: (bar(900, 0.55, 2.66, 0.5), 1.5),  # high agogo
    68: (bar(675, 0.6, 2.66, 0.5), 1.5),  # low agogo
    69: (scraped(9500, 0.2, 170, 1, attack=0.03), 1),  # cabasa
    70: (scraped(8000, 0.13, 0, 1.5, attack=0.012), -3),  # maracas
    71: (whistle(2700, 0.13), 4.5),
    72: (whistle(2300, 0.45), 1.5),
    73: (scraped(2900, 0.18, 110, 4, hold=10), 6.5),  # short guiro
    74: (scraped(2500, 0.6, 48, 4, attack=0.03, hold=30), 1),  # long guiro
    75: (bar(2400, 0.2, 2.76, 0.05), 3.5),  # claves
    76: (bar(1130, 0.17, 2.4, 0.25), 4),  # high wood block
    77: (bar(850, 0.2, 2.4, 0.25), 3.5),  # low wood block
    78: (cuica(660, 0.25, -0.9), 1),  # mute
    79: (cuica(330, 0.5, 1.2), -0.5),  # open
    80: (bar(5200, 0.3, 1.63, 0.8), -1),  # mute triangle
    81: (bar(5200, 2.2, 1.63, 0.8), -6),  # open triangle
}
# Of General MIDI 2: hi-hats, whistles, guiros, cuicas, triangles, surdos and scratches.
CHOKE = [(42, 44, 46), (71, 72), (73, 74), (78, 79), (80, 81), (86, 87), (29, 30)]


class Lookup(Glide, output=None):
    """A key's row. Under `mono`, a drum that is ringing turns into the next one."""

    rows: Table

    def tune(self, x: float) -> None:
        self.aim(self.rows[x + 0.5])


def hit(note: Note, tone: Signal, kit: Mapping[int, tuple[KitPiece, float]]) -> Signal:
    """A key that is not in the kit is a tom, higher with the key."""
    rows = (
        kit.get(key) or (KitPiece(min(max(hz(key), 60), 1200), 1, 1.3), 0) for key in range(128)
    )
    table = Table([(*drum, 10 ** (db / 20)) for drum, db in rows])
    *numbers, gain = Lookup(note.key, rows=table)
    drum: Any = KitPiece._make(numbers)
    bend = 2 ** (glided(note.pitch - note.key) / 12)
    freq = drum.pitch * bend * (1 + drum.sweep * (0.3 + tone) * decay(0.12))
    first, second = sine(freq), sine(drum.ratio * freq)
    boom, sizzle = (clip(drum.hold * decay(each), 0, 1) for each in (drum.boom, drum.sizzle))
    metal = sine(drum.centre, 5 * (first + second))
    grains = (1 - drum.metallic) * noise() + 0.6 * drum.metallic * metal
    stroke = (1 - boom * sine(drum.strokes / 2) ** 2) ** 4
    blow = drum.snap * (0.5 + tone) * sizzle * stroke * grains
    rattle = bandpass(blow, drum.centre * (0.7 + 0.6 * tone), drum.q)
    modes = drum.body * boom * (first + drum.overtone * (0.5 + tone) * boom * second)
    onset = adsr(note.gate, drum.attack, 0, 1, 8)  # it rings past note-off
    return 0.127 * gain * note.velocity * onset * dc_block(modes + rattle, 20)


def drums(note: Note, *, brightness: Given = None) -> Signal:
    """General MIDI's 47 drums, on keys 35 to 81. Any other key is a tom. Params: brightness."""
    return hit(note, tone_of(note, brightness), KIT)


vars(drums)["choke"] = CHOKE
