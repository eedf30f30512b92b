"""Stretching a sound, beside librosa and Csound."""

import importlib.util
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from timing import RATE, least, ratio

from plectra import buzz, noise, render, reson, sine, stretch

SECONDS, FACTOR = 60, 2
DOCUMENT = """<CsoundSynthesizer>
<CsInstruments>
sr = {rate}
ksmps = 64
0dbfs = 1
gisound ftgen 0, 0, 0, 1, "{path}", 0, 0, 1
instr 1
out temposcal({speed}, 1, 1, gisound, 1, 2048, 4)
endin
</CsInstruments>
<CsScore>
i 1 0 {seconds}
</CsScore>
</CsoundSynthesizer>
"""


def rows() -> Iterator[tuple[str, str]]:
    """All with frames of 2,048 that overlap four times."""
    voice = 9 * reson(buzz(120 + 30 * sine(2)), 900 + 400 * sine(3), 200) + 0.01 * noise()
    sound = render(voice, SECONDS)
    ours = partial(least, partial(stretch, sound, FACTOR), 1)
    if importlib.util.find_spec("librosa"):
        import librosa

        theirs = partial(librosa.effects.time_stretch, sound.samples[:, 0], rate=1 / FACTOR)
        yield (
            "`stretch` / librosa's `time_stretch`",
            f"{ratio(ours, partial(least, theirs, 1), 4):.2f}",
        )
    with tempfile.TemporaryDirectory() as folder:
        sound.save(path := Path(folder) / "voice.wav")

        def csound(seconds: float) -> float:
            text = DOCUMENT.format(rate=RATE, path=path, speed=1 / FACTOR, seconds=seconds)
            path.with_suffix(".csd").write_text(text)
            command = ["csound", "-n", "-d", "-m0", str(path.with_suffix(".csd"))]
            return least(partial(subprocess.run, command, check=True, capture_output=True), 2)

        share = ratio(ours, lambda: csound(FACTOR * SECONDS) - csound(0.01), 3)
        yield "`stretch` / Csound's `temposcal`", f"{share:.2f}"
