"""One voice, and one stereo reverb, beside Csound, where lanes are no help."""

from collections.abc import Iterator
from functools import partial

from benchmarks.speed import csound
from benchmarks.speed.timing import RATE, frame_cost, speed
from plectra import Signal, buzz, decay, noise, reson, reverb, sine, string

SECONDS = 200
TABLES = """gitable ftgen 0, 0, 16384, 10, 1
gicombs ftgen 0, 0, -12, -2, 0.050, 0.056, 0.061, 0.068, 0.072, 0.078, 1, 1, 1, 1, 1, 1
giallpass ftgen 0, 0, -2, -2, 0.006, 0.06"""


def voices() -> dict[str, tuple[Signal, str]]:
    level, source = decay(1000), buzz(220 + 2 * sine(5))
    formants = reson(source, 700, 80) + reson(source, 1220, 90) + reson(source, 2600, 120)
    return {
        "string": (string(noise(), 220), "ax rand 1, 0.5, 1\nout streson(ax, 220, 0.99)"),
        "buzz": (
            formants * level,
            "kv oscili 2, 5, gitable\nax buzz 1, 220 + kv, 108, gitable\nae expon 1, 1000, 0.001\n"
            "out ae * (reson(ax, 700, 80, 1) + reson(ax, 1220, 90, 1) + reson(ax, 2600, 120, 1))",
        ),
        "fm": (
            level * sine(220, 5 * level * sine(308)),
            "ae expon 1, 1000, 0.001\nki expon 5, 1000, 0.005\n"
            "out foscili(ae, 220, 1, 1.4, ki, gitable)",
        ),
        "reson": (reson(noise(), 440, 9), "ax rand 1, 0.5, 1\nout reson(ax, 440, 9, 1)"),
        "stereo reverb": (
            reverb(noise()),
            "ax rand 1, 0.5, 1\nal nreverb ax, 2, 0.2, 0, 6, gicombs, 1, giallpass\n"
            "ar nreverb ax, 2.1, 0.2, 0, 6, gicombs, 1, giallpass\n"
            "outs 0.8 * ax + 0.2 * al, 0.8 * ax + 0.2 * ar",
        ),
    }


def csound_cost(body: str, channels: int) -> float:
    """Nanoseconds for a frame."""
    return csound.cpu_time(TABLES, body, channels, SECONDS) / (SECONDS * RATE) * 1e9


def rows() -> Iterator[tuple[str, str]]:
    for name, (patch, body) in voices().items():
        ours = partial(frame_cost, patch, seconds=SECONDS)
        theirs = partial(csound_cost, body, patch.channels)
        yield f"speed of one {name} over Csound's", f"{speed(ours, theirs, runs=6):.2f}"
