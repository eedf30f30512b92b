"""`loudness`, `true_peak`, `--lufs` and `--stems`, against ffmpeg's `ebur128`.

python -m benchmarks.sound.loudness [FILE.mid ...]

Each MIDI file is also finished at -14 LUFS, with stems, for its first 20 seconds.
"""

import argparse
import contextlib
import io
import math
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from plectra import Signal, Sound, decay, highpass, impulse, lowpass, noise, render, saw, sine
from plectra.analysis import loudness, peak, true_peak
from plectra.cli import main as command
from plectra.host import bounce

LAYOUTS, RATES = {"mono": 1, "stereo": 2, "5.1": 6}, (22050, 44100, 48000, 96000)
SECONDS = 4


def sounds(channels: int) -> dict[str, Signal]:
    levels = np.linspace(0.5, 0.2, channels)
    return {
        "white noise": levels * noise(channels),
        "hits": levels * lowpass(noise(channels), 5000) * decay(0.6, trigger=impulse(2)),
        "hats": levels * highpass(noise(channels), 7000) * decay(0.4, trigger=impulse(4)),
        "swelling saws": levels * saw(55 * np.arange(1, channels + 1)) * sine(0.2) ** 2,
    }


def ebur128(path: Path) -> tuple[float, float]:
    """LUFS, and the true peak in dB, which the filter's metadata gives to three decimals."""
    chain = "ebur128=peak=true:metadata=1,ametadata=print"
    words = ["ffmpeg", "-nostdin", "-i", str(path), "-af", chain, "-f", "null", "-"]
    log = subprocess.run(words, capture_output=True, text=True, check=True).stderr
    peaks = re.findall(r"r128\.true_peaks_ch\d+=(\S+)", log)
    return float(re.findall(r"r128\.I=(\S+)", log)[-1]), db(max(map(float, peaks)))


def db(gain: float) -> float:
    return 20 * math.log10(gain) if gain else -math.inf


def meters(path: Path) -> None:
    print("the greatest difference from ffmpeg")
    for name, channels in LAYOUTS.items():
        misses = []
        for i, (kind, patch) in enumerate(sounds(channels).items()):
            for rate in RATES[i % 2 :: 2]:
                render(patch, SECONDS, rate=rate).save(path, bits=32)
                lufs, top = ebur128(path)
                misses.append((abs(loudness(path) - lufs), abs(db(true_peak(path)) - top), kind))
        _, most, kind = max(misses, key=lambda each: each[1])
        print(f"  {name:<7} {max(misses)[0]:.3f} LU, true peak {most:.2f} dB ({kind})")


def targets(path: Path) -> None:
    print("what ffmpeg finds in a file that was written at a loudness")
    for name, patch in sounds(2).items():
        for lufs, suffix in (-14, ".wav"), (-14, ".mp3"), (-9, ".wav"), (-4, ".wav"):
            try:
                done = bounce(patch, file := path.with_suffix(suffix), SECONDS, lufs=lufs)
            except ValueError as error:
                print(f"  {name:<14} {error}")
                continue
            found, top = ebur128(file)
            print(
                f"  {name:<14} {lufs:>3} {suffix}: {found:6.2f} LUFS, {top:5.2f} dB true peak, "
                f"{abs(db(done.limiting)):4.1f} dB of limiting"
            )


def piece(song: Path, folder: Path) -> None:
    """The stems can equal the mix only at a gain that leaves the band's limiter idle."""
    mix, stems = folder / "mix.wav", folder / song.stem
    words = ["render", str(song), "--seconds", "20", "-o", str(mix), "--bits", "32"]
    with contextlib.redirect_stdout(io.StringIO()):
        command([*words, "--set", "gain=0.5", "--stems", str(stems)])
        whole, files = Sound.load(mix), list(stems.iterdir())
        left = whole.samples - sum(Sound.load(each).samples for each in files)
        command([*words, "--lufs", "-14"])
    found, top = ebur128(mix)
    print(
        f"{song.name}: {found:.2f} LUFS, {top:.2f} dB true peak; {len(files)} stems sum to the mix "
        f"within {db(np.abs(left).max() / peak(whole)):.0f} dB"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("songs", nargs="*", type=Path)
    songs = parser.parse_args().songs
    with tempfile.TemporaryDirectory() as folder:
        meters(Path(folder, "sound.wav"))
        targets(Path(folder, "sound.wav"))
        for song in songs:
            piece(song, Path(folder))


if __name__ == "__main__":
    main()
