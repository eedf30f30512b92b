"""Each key of each Scala scale in a folder, alone and on each map there, against `tuning-library`.

pip install tuning-library; python -m benchmarks.sound.tunings FOLDER

The format says that a map's formal octave is the interval between one repeat of its pattern and the
next. Where that degree is not the scale's last, the package repeats at the scale's period instead,
or refuses the pair. So for the last column it is given the same degrees, as a scale that ends at
the formal octave.
"""

import argparse
import itertools
import math
import sys
from pathlib import Path

import tuning_library as peer

from plectra import PatchError, Tuning

KEYS = range(128)
MOST_CENTS = 0.001


def theirs(scl: Path, kbm: Path | None, to_formal_octave: bool) -> list[float]:
    """Hz, or 0 for an unmapped key."""
    scale = peer.read_scl_file(str(scl))
    keymap = peer.read_kbm_file(str(kbm)) if kbm else peer.KeyboardMapping()
    if to_formal_octave and keymap.count and keymap.octave_degrees not in (0, scale.count):
        steps = [tone.cents for tone in scale.tones]
        places = (divmod(i, len(steps)) for i in range(keymap.octave_degrees))
        lines = [f"{periods * steps[-1] + steps[i]:.12f}" for periods, i in places]
        scale = peer.parse_scl_data("\n".join([scl.stem, str(len(lines)), *lines]))
    tuning = peer.Tuning(scale, keymap)
    return [tuning.frequency_for_midi_note(k) if tuning.is_midi_note_mapped(k) else 0 for k in KEYS]


def cents(a: float, b: float) -> float:
    """Infinite if only one of them is mapped."""
    return abs(1200 * math.log2(a / b)) if a and b else math.inf if a or b else 0.0


def worst(scl: Path, kbm: Path | None, to_formal_octave: bool) -> float | None:
    """In cents. It is None if the package refuses the files, and infinite if only Plectra does."""
    try:
        wanted = theirs(scl, kbm, to_formal_octave)
        tuning = Tuning.load(scl, kbm)
    except peer.TuningError:
        return None
    except PatchError:
        return math.inf
    return max(cents(tuning.freq(key), wanted[key]) for key in KEYS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    scales, maps = (sorted(folder.glob(each)) for each in ("*.scl", "*.kbm"))
    if not scales:
        parser.error(f"{folder} has no .scl file")
    errors = []
    print("| scale | map | worst error in cents | with the format's formal octave |")
    print("| --- | --- | --- | --- |")
    for scl, kbm in itertools.product(scales, [None, *maps]):
        found = [worst(scl, kbm, to_formal_octave) for to_formal_octave in (False, True)]
        errors += [] if found[-1] is None else [found[-1]]
        cells = " | ".join("refused" if each is None else f"{each:.2g}" for each in found)
        print(f"| {scl.name} | {kbm.name if kbm else ''} | {cells} |")
    most = max(errors, default=math.inf)
    print(f"\nThe worst of {len(errors)} pairs is {most:.2g} cents, and {MOST_CENTS} is allowed.")
    sys.exit(most > MOST_CENTS)


if __name__ == "__main__":
    main()
