"""The panel's pictures, as text."""

import math
from collections.abc import Container

import numpy as np
from numpy.typing import NDArray
from rich.text import Text

ACCENT, DIM, WARM, HOT = "#5fd7af", "#585858", "#ffd75f", "#ff5f5f"
BLOCKS = " ▁▂▃▄▅▆▇█"
METER_DB, SPECTRUM_DB = 60, 80
LOWEST, HIGHEST = 40, 16000
PIANO_KEYS = "awsedftgyhujkolp;"
LABEL = 17
BEATS_A_BAR = 4
BLACK = {1, 3, 6, 8, 10}


def track_width(width: int) -> int:
    return max(width - LABEL - 11, 4)


def slider(name: str, share: float, value: float, width: int, is_chosen: bool, tie: str) -> Text:
    """`tie` names the controller that turns it, if any."""
    track, room = track_width(width), LABEL - 3 - len(tie) - bool(tie)
    label = f"{name[:room]:<{room}} {tie}"
    at = round(min(max(share, 0), 1) * (track - 1))
    return Text.assemble(
        (f"{'▸' if is_chosen else ' '} {label:<{LABEL - 2}}", "bold" * is_chosen),
        ("━" * at + "●", ACCENT),
        ("─" * (track - 1 - at), DIM),
        f" {value:>9.4g}",
    )


def beat(bpm: float, count: float, loops: list[str], width: int) -> Text:
    """The tempo, the bar with a light for each of its beats, and the loops."""
    bar, within = divmod(math.floor(max(count, 0) + 1e-6), BEATS_A_BAR)
    text = Text(f"{bpm:.1f} bpm   bar {bar + 1} ")
    for i in range(BEATS_A_BAR):
        text.append(" ●" if i == within else " ○", ACCENT if i == within else DIM)
    if loops:
        text.append("   loops ").append("  ".join(loops), ACCENT)
    text.truncate(max(width, 1), overflow="ellipsis")
    return text


def meter(peak: float, is_clipping: bool, width: int) -> Text:
    level, track = 20 * math.log10(max(peak, 1e-9)), max(width - 22, 4)
    text = Text("level ")
    for i in range(track):
        mark = METER_DB * ((i + 0.5) / track - 1)
        text.append(
            "▇", DIM if mark > level else HOT if mark > -3 else WARM if mark > -12 else ACCENT
        )
    text.append(f" {level:5.1f} dB " if level > -99 else "   -∞  dB ")
    text.append(" CLIP ", f"bold black on {HOT}" if is_clipping else DIM)
    return text


def spectrum(samples: NDArray[np.float64], rate: int, width: int, height: int) -> Text:
    """On a logarithmic axis of frequency, with a full-scale sine at the top."""
    levels = np.abs(np.fft.rfft(samples * np.hanning(len(samples)))) * 4 / len(samples)
    top = min(HIGHEST, 0.49 * rate)
    edges = np.rint(np.geomspace(LOWEST, top, width + 1) * len(samples) / rate).astype(int)
    peaks = np.maximum.reduceat(levels, edges)[:-1]
    bars = 8 * height * (1 + 20 * np.log10(np.maximum(peaks, 1e-9)) / SPECTRUM_DB)
    rows = [
        "".join(BLOCKS[int(min(max(bar - 8 * row, 0), 8))] for bar in bars) for row in range(height)
    ]
    axis = " " * width
    for freq, label in (100, "100"), (300, "300"), (1000, "1k"), (3000, "3k"), (10000, "10k Hz"):
        at = int(width * math.log(freq / LOWEST) / math.log(top / LOWEST))
        axis = (axis[:at] + label + axis[at + len(label) :])[:width]
    return Text.assemble(("\n".join(reversed(rows)), ACCENT), "\n", (axis, "#8a8a8a"))


def piano(lowest: int, held: Container[float]) -> Text:
    upper, lower = Text("  "), Text()
    for i, letter in enumerate(PIANO_KEYS):
        lit = f"bold black on {ACCENT}" if lowest + i in held else ""
        if i % 12 in BLACK:
            upper.append(f" {letter} ", lit or "white on #3a3a3a").append(" ")
        else:
            lower.append(f" {letter} ", lit or "black on #d0d0d0").append(" ")
            upper.append("    " if i % 12 in (4, 11) else "")
    lower.append(f"  from C{lowest // 12 - 1}")
    return Text("\n").join([upper, lower])
