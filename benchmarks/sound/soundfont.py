"""Each preset of a SoundFont beside FluidSynth, note by note, with no effects.

    python -m benchmarks.sound.soundfont [BANK] [--every N] [--programs N...] [--library FILE]

A cell is the energy of one side, in one octave, over 0.2 s. It is compared if in either program it
is within `FLOOR` dB of the note's loudest cell. FluidSynth uses its best interpolation. The pitch
is that of the strongest partial of FluidSynth's note.

A sample that is transposed down has nothing above its own Nyquist frequency, so what FluidSynth
plays there is images. The second table leaves out those octaves, where FluidSynth is the louder.
"""

import argparse
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft, signal

from benchmarks.sound.fluid import Fluid
from benchmarks.sound.likeness import BANK, Array
from benchmarks.speed.timing import RATE
from plectra import Score, prepare
from plectra.files.soundfont import SoundFont
from plectra.graph.zones import Sense, Zone
from plectra.instruments import soundfont
from plectra.instruments.sampled.soundfont.zoning import Zoning
from plectra.instruments.sampled.values import DEFAULTS

HELD, TAIL, CELL = 0.8, 0.4, 0.2
NOTES = (36, 100), (48, 45), (60, 127), (67, 80), (76, 30), (88, 110)
HITS = (36, 127), (38, 80), (42, 100), (46, 45), (49, 110), (51, 64), (56, 100), (64, 30)
KITS = 128
OCTAVES = 1000 * 2.0 ** np.arange(-4, 5)
FLOOR, SILENCE = 50, 1e-10
MOST_DB, MOST_CENTS = 1.5, 1
FRAMES = round(CELL * RATE)
TAPER = signal.windows.tukey(FRAMES, 0.25)[:, None]
LEAD = FRAMES // 8
"""Frames of silence before a note, so that the taper leaves its attack whole."""


class Compared(NamedTuple):
    preset: tuple[int, int]
    note: tuple[int, int]
    ours: Array
    theirs: Array
    cents: float
    nyquist: float
    """The lowest of the note's samples, as they are transposed."""


def cells(samples: Array) -> Array:
    """In dB, by time, octave and side."""
    pieces = np.pad(samples, ((LEAD, 0), (0, 0)))[: len(samples)].reshape(-1, FRAMES, 2)
    power = np.abs(fft.rfft(pieces * TAPER, axis=1) / FRAMES) ** 2
    edges = np.rint(np.append(OCTAVES, 2 * OCTAVES[-1]) / 2**0.5 * CELL).astype(int)
    return np.asarray(10 * np.log10(np.add.reduceat(power, edges, axis=1)[:, :-1] + 1e-30))


def cents_apart(ours: Array, theirs: Array) -> float:
    count, size = round(HELD * RATE), 1 << 17
    side, window = np.argmax(np.sum(theirs**2, axis=0)), signal.windows.tukey(count, 0.5)
    own, other = (np.abs(fft.rfft(x[:count, side] * window, size)) + 1e-30 for x in (ours, theirs))
    lowest = 20 * size // RATE
    peak = lowest + int(other[lowest:-9].argmax())

    def place(spectrum: Array) -> float:
        near = peak - 4 + int(spectrum[peak - 4 : peak + 5].argmax())
        before, at, after = np.log(spectrum[near - 1 : near + 2])
        return float(near + (before - after) / (2 * (before - 2 * at + after) or 1))

    return float(1200 * np.log2(place(own) / place(other)))


def nyquist_of(zones: Iterable[Zone], key: int, velocity: int) -> float:
    found = [RATE / 2]
    for zone in zones:
        low, high = zone.conditions.get(Sense.VELOCITY, (0, 1))
        if zone.keys[0] <= key <= zone.keys[1] and low <= velocity / 127 <= high:
            values = DEFAULTS | dict(zone.values)
            cents = values["keytrack"] * (key - values["root"]) + values["tune"]
            found.append(values["sample_rate"] / 2 * 2 ** (cents / 1200))
    return min(found)


def comparisons(
    font: SoundFont, presets: list[tuple[int, int]], fluid: Fluid
) -> Iterator[Compared]:
    for preset in presets:
        synth = prepare(soundfont(font.path, preset[1], preset[0], voices=32), rate=RATE)
        zones = Zoning(font).presets([preset])[preset]
        for key, velocity in HITS if preset[0] == KITS else NOTES:
            theirs = fluid.note(preset, key, velocity, HELD, TAIL)
            ours = synth.render(
                HELD + TAIL, score=Score().note(0, key, HELD, velocity / 127)
            ).samples
            if max(np.mean(ours**2), np.mean(theirs**2)) > SILENCE:
                pitch, top = cents_apart(ours, theirs), nyquist_of(zones, key, velocity)
                yield Compared(preset, (key, velocity), cells(ours), cells(theirs), pitch, top)


def table(title: str, apart: Array, levels: Array) -> None:
    print(
        f"| {title}: floor, dB | cells | within {MOST_DB} dB | notes that are wholly | worst, dB |"
    )
    for floor in 10, 20, 30, 40, FLOOR:
        errors = np.abs(np.where(is_compared := levels > -floor, apart, 0))
        share = np.mean(errors[is_compared] <= MOST_DB)
        notes = np.mean(errors.max(axis=(1, 2, 3)) <= MOST_DB)
        print(f"| {floor} | {is_compared.sum()} | {share:.2%} | {notes:.1%} | {errors.max():.1f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bank", nargs="?", default=str(BANK))
    parser.add_argument("--every", type=int, default=1, help="take only every Nth preset")
    parser.add_argument("--programs", type=int, nargs="+", help="take only these, and no kits")
    parser.add_argument("--library", help="another build of libfluidsynth than the system's")
    parser.add_argument("--verbose", action="store_true", help="list the notes that differ")
    args = parser.parse_args()
    font = SoundFont(args.bank)
    chosen = [(0, x) for x in args.programs or ()] or [x for x in font.names if x[0] in (0, KITS)]
    found = list(comparisons(font, chosen[:: args.every], Fluid(args.bank, args.library)))
    gain = float(np.median([x.ours.max() - x.theirs.max() for x in found]))
    apart = np.array([x.ours - gain - x.theirs for x in found])
    levels = np.array([np.maximum(x.ours - gain, x.theirs) for x in found])
    levels -= levels.max(axis=(1, 2, 3), keepdims=True)
    cents = np.abs([x.cents for x in found])
    is_above = np.array([x.nyquist < OCTAVES * 2**0.5 for x in found])[:, None, :, None]
    real = np.where(is_above & (apart < 0), -np.inf, levels)
    for each, errors in zip(found, np.where(real > -FLOOR, apart, 0), strict=True):
        time, octave, _ = worst = np.unravel_index(np.abs(errors).argmax(), errors.shape)
        if args.verbose and (abs(errors[worst]) > MOST_DB or abs(each.cents) > MOST_CENTS):
            print(
                f"{each.preset} {each.note}: {errors[worst]:+.1f} dB at {time * CELL:.1f} s and "
                f"{OCTAVES[octave]:.0f} Hz, {each.theirs.max() - each.theirs[worst]:.0f} dB down; "
                f"{np.sum(np.abs(errors) > MOST_DB)} cells; {each.cents:+.2f} cents"
            )
    presets = len({x.preset for x in found})
    print(f"{len(found)} notes of {presets} presets, with an overall gain of {gain:+.2f} dB")
    table("all cells", apart, levels)
    table("without images", apart, real)
    print(f"pitch: {np.mean(cents <= MOST_CENTS):.1%} of notes within {MOST_CENTS} cent, ", end="")
    print(f"median {np.median(cents):.2f}, worst {cents.max():.2f}")


if __name__ == "__main__":
    main()
