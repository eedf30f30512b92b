"""SoundFont banks that are put together byte by byte."""

import struct
from typing import NamedTuple

import numpy as np
from sound_files import RATE, by_soundfile, chunk, sealed

GENERATORS = {"start": 0, "end": 1, "loop_start": 2, "loop_end": 3, "coarse_start": 4}
GENERATORS |= {"lfo_to_pitch": 5, "vibrato": 6, "env_to_pitch": 7, "cutoff": 8, "q": 9}
GENERATORS |= {"lfo_to_volume": 13, "chorus": 15, "reverb": 16, "pan": 17, "lfo_freq": 22}
GENERATORS |= {"vibrato_freq": 24, "env_attack": 26, "env_decay": 28, "env_sustain": 29}
GENERATORS |= {"delay": 33, "attack": 34, "hold": 35, "decay": 36, "sustain": 37, "release": 38}
GENERATORS |= {"key_to_hold": 39, "instrument": 41, "keys": 43, "velocities": 44, "key": 46}
GENERATORS |= {"velocity": 47, "attenuation": 48, "coarse": 51, "fine": 52, "sample": 53}
GENERATORS |= {"mode": 54, "scale": 56, "exclusive": 57, "root": 58}
FREQ = 480
SINE = 0.5 * np.sin(2 * np.pi * FREQ / RATE * np.arange(2400))


class Sample(NamedTuple):
    data: np.ndarray = SINE
    loop: tuple[int, int] = (400, 2000)
    rate: int = RATE
    key: int = 60
    cents: int = 0
    kind: int = 1
    link: int = 0


def zone(*modulators, **generators):
    """A modulator is its source, its generator's name, its amount, and perhaps two more fields."""
    return generators, modulators


def _tables(letter, owners):
    """The bags, modulators and generators, and the first bag of each owner."""
    bags, mods, gens, firsts = [], [], [], [0]
    for zones in owners:
        for generators, modulators in zones:
            bags.append(struct.pack("<HH", len(gens), len(mods)))
            last = [name for name in generators if name in ("sample", "instrument")]
            for name in [name for name in generators if name not in last] + last:
                x = generators[name]
                amount = x[0] | x[1] << 8 if isinstance(x, tuple) else x & 0xFFFF
                gens.append(struct.pack("<HH", GENERATORS[name], amount))
            for source, to, *rest in modulators:
                mods.append(
                    struct.pack("<HHhHH", source, GENERATORS.get(to, to), *[*rest, 0, 0][:3])
                )
        firsts.append(len(bags))
    bags.append(struct.pack("<HH", len(gens), len(mods)))
    found = {b"bag": bags, b"mod": [*mods, bytes(10)], b"gen": [*gens, bytes(4)]}
    return b"".join(chunk(letter + name, b"".join(x)) for name, x in found.items()), firsts


def bank(instruments, presets=None, samples=None, form=16):
    """`presets` has zones by name, bank and program. `form` is 16, 24, or "ogg" for SF3."""
    presets = presets or {("Sine", 0, 0): [zone(instrument=0)]}
    high, low, headers = bytearray(), bytearray(), bytearray()
    for i, each in enumerate(samples or [Sample()]):
        if form == "ogg":
            start, high = len(high), high + sealed(by_soundfile(each.data, "OGG", rate=each.rate))
            places, kind = (start, len(high), *each.loop), each.kind | 0x10
        else:
            whole = np.rint(np.pad(each.data, (0, 46)) * 2**23).astype("<i4")
            start, kind = len(high) // 2, each.kind
            high += (whole >> 8).astype("<i2").tobytes()
            low += whole.astype("u1").tobytes()
            places = (start + x for x in (0, len(each.data), *each.loop))
        fields = *places, each.rate, each.key, each.cents, each.link, kind
        headers += struct.pack("<20s5IBbHH", b"wave %d" % i, *fields)
    data = chunk(b"smpl", high)[: 8 + len(high)] + chunk(b"sm24", low) * (form == 24)
    preset_tables, firsts = _tables(b"p", presets.values())
    tables = chunk(
        b"phdr",
        b"".join(
            struct.pack("<20sHHH12x", name.encode(), program, number, first)
            for (name, number, program), first in zip(
                [*presets, ("EOP", 0, 0)], firsts, strict=True
            )
        ),
    )
    own_tables, firsts = _tables(b"i", instruments)
    names = b"".join(struct.pack("<20sH", b"layer %d" % i, x) for i, x in enumerate(firsts))
    tables += preset_tables + chunk(b"inst", names) + own_tables
    version = struct.pack("<HH", 3 if form == "ogg" else 2, 4)
    lists = (
        b"INFO" + chunk(b"ifil", version),
        b"sdta" + data,
        b"pdta" + tables + chunk(b"shdr", headers + bytes(46)),
    )
    # As in real SF3 files, a chunk of an odd size has no padding.
    return chunk(b"RIFF", b"sfbk" + b"".join(chunk(b"LIST", x)[: 8 + len(x)] for x in lists))
