"""S. Christian Collins's SoundFont Spec Implementation Test, measured against its description.

    python -m benchmarks.sound.soundfont_spec FOLDER [--fluidsynth]

FOLDER holds sf_spec_test.sf2 and sf_spec_test.mid, of version 3.1. Times are seconds of that piece.
With the flag, FluidSynth is measured instead, which also tries the measures.
"""

import argparse
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import signal

from benchmarks.sound.likeness import Array
from benchmarks.speed.timing import RATE
from plectra import Score, Sound, audio_in, latency, limiter, render
from plectra.instruments import band

Point = tuple[str, Any, Any, float]
"""A name, what was measured, what is described, and how far apart those may be."""
VELOCITIES = np.arange(127, 0, -16)
CUTOFFS = [20, 50, 100, 200, 500, 1000, 1500, *range(2000, 10001, 1000), 12000, 15000, 17500, 20000]
RESONANCES = np.array([0, 5, 10, 15, 20, 25, 30, 35, 40, 50, 70, 96])
SHARES = np.array([1, 2, 3]) / 3


class Take:
    def __init__(self, samples: Array) -> None:
        self.samples = samples

    def part(self, at: float, seconds: float) -> Array:
        return self.samples[round(at * RATE) : round((at + seconds) * RATE)]

    def level(self, at: float, seconds: float = 0.016) -> float:
        """In dB, around a time."""
        part = self.part(at - seconds / 2, seconds)
        power = np.average(np.sum(part**2, axis=1), weights=np.hanning(len(part)))
        return float(10 * np.log10(power + 1e-20))

    def levels(self, times: Any, seconds: float = 0.016) -> Array:
        return np.array([self.level(each, seconds) for each in times])

    def steps(self, first: float, count: int) -> Array:
        """Of notes that are half a second apart, over the first."""
        found = self.levels(first + 0.2 + np.arange(count) / 2, 0.3)
        return np.asarray(found - found[0])

    def cents(self, times: Any) -> Array:
        """Of a sine, over 440 Hz. Three samples that are `lag` apart give its cosine."""
        found, lag = [], 12
        for at in times:
            x = self.part(at - 0.004, 0.008).sum(axis=1)
            middle = x[lag:-lag]
            cosine = middle @ (x[: -2 * lag] + x[2 * lag :]) / (2 * middle @ middle)
            found.append(1200 * np.log2(np.arccos(cosine) / lag * RATE / (2 * np.pi * 440)))
        return np.array(found)

    def spectrum(self, at: float) -> Array:
        return np.asarray(signal.welch(self.part(at + 0.05, 0.35).sum(axis=1), nperseg=4096)[1])

    def places(self, first: float, freq: float) -> Array:
        """Where nine notes have their partial of about this frequency, from -50 to 50."""
        found = []
        for at in first + np.arange(9) / 2:
            part = self.part(at + 0.1, 0.25)
            power = np.abs(np.fft.rfft(part * np.hanning(len(part))[:, None], axis=0)) ** 2
            left, right = np.sqrt(power[round(0.22 * freq) : round(0.28 * freq)].sum(axis=0))
            found.append(np.arctan2(right, left) / (np.pi / 2) * 100 - 50)
        return np.array(found)


def swing(values: Array) -> tuple[float, float]:
    """Half the range of values that are 5 ms apart, and the frequency of their rise and fall."""
    spectrum = np.abs(np.fft.rfft((values - values.mean()) * np.hanning(len(values)), 1 << 15))
    return float(np.ptp(values) / 2), float(spectrum.argmax() / (1 << 15) / 0.005)


def lowpass_power(freq: float, resonance: float) -> Array:
    """Of two poles, at the bins of `Take.spectrum`, with half the resonance taken off the level."""
    warped = np.tan(np.pi * np.arange(2049) / 4096.01) / np.tan(np.pi * freq / RATE)
    q = 10 ** ((resonance - 3.01) / 20)
    return np.asarray(1 / q / ((1 - warped**2) ** 2 + (warped / q) ** 2))


def filter_errors(take: Take, first: float, settings: Any, plain: Array) -> list[float]:
    """For each note, the most that an octave of its noise is off, down to 40 dB under the top."""
    found, edges = [], 2 ** np.arange(3, 11)
    for i, (freq, resonance) in enumerate(settings):
        heard, wanted = (
            10 * np.log10(np.add.reduceat(x[:1500], edges))
            for x in (take.spectrum(first + i / 2), plain * lowpass_power(freq, resonance))
        )
        is_compared = wanted > wanted.max() - 40
        if resonance > 30:  # the peak is too narrow to have settled
            is_compared[5] = False
        found.append(float(np.abs(heard - wanted)[is_compared].max()))
    return found


def envelopes(take: Take) -> Iterator[Point]:
    full = take.level(4)
    yield "1 delay, dB", max(take.level(2.3) - full, -90), -90, 0
    rise = take.levels([2.75, 3, 3.25]) - full
    yield "1 attack, dB", rise, 20 * np.log10([0.25, 0.5, 0.75]), 0.2
    fall = take.levels([4.45, 4.56, 5, 6.4, 6.75, 7]) - full
    yield "1 hold to release, dB", fall, [0, -5.76, -12, -12, -36, -60], 0.7
    cents = take.cents([10, 12, 12.75, 13.5, 14.75, 11])
    cents = cents[1:] - cents[0]
    yield "2 hold to release, cents", cents[:4], [1200, 900, 600, 300], 10
    yield "2 convex attack, cents", cents[4], 1200 * (1 + 40 / 96 * np.log10(0.5)), 10
    scales = 2 ** (101 * (60 - np.array([84, 72, 60, 48, 36])) / 1200)
    starts = np.array([17.5, 18.5, 19.5, 21, 24])
    fall = take.levels(starts + 0.6 * scales) - take.levels(starts + 0.2 * scales)
    yield "3 key to decay, dB", fall, -96 * 0.2, 0.5
    holds = []
    for start in 31.5, 32.5, 33.5, 34.5, 36.5:
        levels = take.levels(start + np.arange(0.04, 2.3, 0.002))
        holds.append(0.04 + 0.002 * np.argmax(levels < levels[0] - 6))
    yield "4 key to hold, s", holds, 0.5 * scales + 0.009, 0.006


def oscillators(take: Take) -> Iterator[Point]:
    times = np.arange(0.3, 2.8, 0.005)
    for name, start in ("5A", 42), ("5B", 46.5):
        yield f"{name} tremolo, dB and Hz", swing(take.levels(start + times, 0.008)), [6, 4], 0.3
    for name, start, cents in ("6 vibrato", 51.5, 600), ("7 modulation wheel", 56.5, 50):
        depth, freq = swing(take.cents(start + times))
        yield f"{name}, share and Hz", [depth / cents, freq], [1, 4], 0.05
    yield "8 scale tuning and root, cents", np.diff(take.cents([61.2, 62.2, 63.2])), 0, 1
    for name, start, reach in ("20A", 240, 200), ("20B", 247.5, 0), ("20C", 255, -200):
        bent = take.cents([start + 1.25, start + 3.25]) - take.cents([240.3])
        yield f"{name} bend, cents", bent, [-reach, reach], 1


def filters(take: Take) -> Iterator[Point]:
    plain = take.spectrum(75) / lowpass_power(19912, 0)
    audible = [(each, 0) for each in CUTOFFS[2:]]
    yield "9 cutoffs, worst dB", filter_errors(take, 66.5, audible, plain), 0, 1.5
    yield "9 lowest cutoffs rise", np.sign(np.diff(take.steps(65.5, 3))), 1, 0
    peaks = [(4000, each) for each in RESONANCES[:10]]
    yield "10 resonances, worst dB", filter_errors(take, 77.5, peaks, plain), 0, 1.5
    yield "10 the highest are no louder", take.steps(77.5, 12)[10:].max() < 6, True, 0
    for name, start in ("A", 128.5), ("C", 140.5), ("D", 146.5), ("E", 152.5):
        yield (
            f"14{name} no filter, worst dB",
            filter_errors(take, start, [(4000, 10)] * 8, plain),
            0,
            1.5,
        )
    closing = [(4000 * 2 ** (-6 * (127 - each) / 128), 10) for each in VELOCITIES[:6]]
    yield "14B velocity to cutoff, worst dB", filter_errors(take, 134.5, closing, plain), 0, 1.5
    treble = [take.spectrum(at)[400:].sum() for at in (159, 160, 160.8, 161.6, 162.5)]
    yield "15 wheel opens and closes", np.sign(np.diff(treble)), [1, 1, -1, -1], 0


def levels(take: Take) -> Iterator[Point]:
    yield "11 attenuation, dB", take.steps(85.5, 7), -2 * np.arange(7), 0.05
    yield "12 negative attenuation, dB", take.steps(91, 7), 0, 0.05
    concave = 40 * np.log10(VELOCITIES / 127)
    curves = concave, 1.5 * concave, concave / 2, 96 * (VELOCITIES - 127) / 128, 0
    for i, (name, curve) in enumerate(zip("ABCDE", curves, strict=True)):
        yield f"13{name} velocity, dB", take.steps(97.5 + 6 * i, 8), curve, 0.1
    yield "21 exclusive class, dB", max(take.level(263) - take.level(262.06), -60), -60, 0
    even = np.linspace(-50, 50, 9)
    for name, start in ("A", 266), ("B", 272):
        yield f"22{name} pan, %", take.places(start, 375), even, 1
    for name, start, reach in ("C", 278, 1), ("D", 284, 1), ("E", 290, 2), ("F", 296, 2):
        places = take.places(start, 375), take.places(start, 750)
        yield (
            f"22{name} pan, %",
            places,
            np.clip([reach * even - 50, reach * even + 50], -50, 50),
            1,
        )


def samples(take: Take) -> Iterator[Point]:
    # "Not supported" has 22,368 frames at 22,050 Hz, and its first word has 6,720 of them.
    end = np.flatnonzero(np.abs(take.part(167, 1.2).sum(axis=1)) > 1e-5)[-1] / RATE
    yield "16 sample offset, s", end, (22368 - 6720) / 22050, 0.02
    # Key 93 plays 11,025 Hz at 21 semitones down, so all above 1,640 Hz is images.
    part = take.part(233, 3).sum(axis=1)
    power = np.abs(np.fft.rfft(part * signal.windows.blackmanharris(len(part)))) ** 2
    images = 10 * np.log10(power[3 * 2000 :].sum() / power.sum())
    yield "19 interpolation's images, dB", max(images, -90), -90, 0


def sends(dry: Take, wet: Take) -> Iterator[Point]:
    """The effect's amplitude, over that of an instrument which sends all. A CC adds 20%."""
    for name, starts in ("17 reverb", (171.5, 181, 190.5)), ("18 chorus", (201, 210.5, 220)):
        found = np.zeros((3, 4))
        for i, j in np.ndindex(3, 4):
            plain = dry.part(starts[0], 1)
            heard = wet.part(starts[i] + 2 * j, 1)
            kept = np.sum(wet.part(starts[0], 1) * plain) / np.sum(plain**2)
            found[i, j] = np.linalg.norm(heard - kept * plain)
        for i, (part, reach) in enumerate((("A", 1), ("B", 0.2), ("C", 1.2))):
            wanted = np.minimum(reach * SHARES, 1)
            yield f"{name} {part}, share", found[i, 1:] / found[0, 3], wanted, 0.15 * reach


def by_plectra(bank: Path, piece: Path, is_wet: bool) -> Array:
    patch, score = band(piece, soundfont=bank)
    levels = Score().set(0, "gain", 0.1, glide=False).set(0, "reverb", 0.2 * is_wet, glide=False)
    late = latency(limiter(audio_in(2), true_peak=True), RATE)
    return render(patch, 302, score=score + levels, rate=RATE).samples[late:]


def by_fluidsynth(bank: Path, piece: Path, is_wet: bool) -> Array:
    with tempfile.TemporaryDirectory() as folder:
        flags = f"-niq -R {is_wet:d} -O float -r {RATE} -F".split()
        subprocess.run(["fluidsynth", *flags, f"{folder}/out.wav", bank, piece], check=True)
        return Sound.load(f"{folder}/out.wav").samples


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--fluidsynth", action="store_true")
    args = parser.parse_args()
    files = args.folder / "sf_spec_test.sf2", args.folder / "sf_spec_test.mid"
    dry, wet = (
        Take((by_fluidsynth if args.fluidsynth else by_plectra)(*files, x)) for x in (False, True)
    )
    points = [x for group in (envelopes, oscillators, filters, levels, samples) for x in group(dry)]
    points += sends(dry, wet)
    passed = 0
    for name, found, wanted, allowed in sorted(
        points, key=lambda x: int(x[0].split()[0].rstrip("ABCDEF"))
    ):
        error = float(np.abs(np.asarray(found, float) - wanted).max())
        passed += error <= allowed
        verdict = (
            "passes"
            if error <= allowed
            else f"FAILS with {np.round(np.asarray(found, float), 2).tolist()}"
        )
        print(f"{name:<42} off by {error:6.2f} of {allowed:<5.2g} {verdict}")
    print(f"{passed} of {len(points)} pass")


if __name__ == "__main__":
    main()
