"""MIDI clock, sent and followed, on the virtual card: `python -m benchmarks.live.gear [PART ...]`.

The parts are `out`, `rtmidi` and `follow`. A JACK client in another process does all the measuring,
in the card's frames.
"""

import contextlib
import importlib
import signal
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np

RATE, TICK, START, NOTE_ON = 48000, b"\xf8", b"\xfa", 0x90
OUT_SECONDS, OUT_BPM, JITTER = 20, 133, 0.002
STALL_SECONDS = 0.015
CLICKS = "poly(lambda note: 0.5 * impulse())"
RTMIDI = f"""
import time
from plectra.midi.ports import binding
with play(0):
    out = binding().MidiOut(binding().RtMidiAPI.UNIX_JACK)
    out.open_port(out.get_ports().index("gear:in"))
    began = time.perf_counter()
    for i in range(200):
        time.sleep(max(began + i * 2.5 / {OUT_BPM} - time.perf_counter(), 0))
        out.send_message([0xF8])
    out.delete()
"""


def off_the_grid(messages: list[tuple[int, bytes]]) -> str:
    frames = np.array([at for at, each in messages if each == TICK])
    errors = (frames / RATE - np.arange(len(frames)) * 2.5 / OUT_BPM) * 1000
    errors -= np.median(errors)
    tenth = len(errors) // 10
    drift = np.median(errors[-tenth:]) - np.median(errors[:tenth])
    return (
        f"{np.mean(abs(errors) <= 1):.1%} of {len(frames)} ticks within 1 ms of the grid, 99% "
        f"within {np.percentile(abs(errors), 99):.2f} ms; the last tenth is {drift:+.2f} ms from "
        "the first"
    )


def stall(server: Any) -> None:
    server.send_signal(signal.SIGSTOP)
    time.sleep(STALL_SECONDS)
    server.send_signal(signal.SIGCONT)


def sent(card: Any, gear: Any) -> None:
    """The server is held up twice, as a busy machine would hold it up."""
    other = gear(card)
    for at in OUT_SECONDS / 3, OUT_SECONDS * 2 / 3:
        threading.Timer(at, stall, [card.server]).start()
    card.run(f"""
        out = MidiOut("gear")
        with play({CLICKS}, bpm={OUT_BPM}, loops={{"a": phrase("60")}}) as live:
            live.send(out, clock=True)
            live.wait({OUT_SECONDS})
    """)
    messages, onsets, _ = other.finish()
    notes = np.array([at for at, each in messages if each[0] == NOTE_ON])
    late = [min(notes - each, key=abs) / RATE * 1000 for each in onsets]
    print(f"clock out: {off_the_grid(messages)}")
    print(
        f"  notes against their sound: {np.median(late):+.2f} ms, at most {max(np.abs(late)):.2f}"
    )


def through_rtmidi(card: Any, gear: Any) -> None:
    other = gear(card)
    card.run(RTMIDI)
    print(f"RtMidi's JACK port, for comparison: {off_the_grid(other.finish()[0])}")


def followed(card: Any, gear: Any, bpm: float, beats: int) -> None:
    """The player is at 100 bpm until the first tick, and the ticks cease two beats from the end."""
    grid = np.arange(24 * beats) * 2.5 / bpm + 0.05
    times = np.sort(grid + np.random.default_rng(int(bpm)).normal(0, JITTER, len(grid)))
    other = gear(card, [(0, START), *((round(each * RATE), TICK) for each in times)])
    card.run(f"""
        with play({CLICKS}, bpm=100, loops={{"a": phrase("60")}}) as live:
            live.listen(MidiIn("gear", clock=True))
            open("go", "w").close()
            live.wait({(beats + 2.5) * 60 / bpm + 0.1})
    """)
    _, onsets, start = other.finish()
    heard = (np.array(onsets) - start) / RATE - grid[0]
    errors = np.array([1000 * min(abs(heard - i * 60 / bpm)) for i in range(beats + 3)])
    locked = max([0, *(np.flatnonzero(errors[:beats] > 2) + 1)])
    print(
        f"following {bpm} bpm: within 2 ms from beat {locked} on; after the first bar, "
        f"{np.median(errors[4:beats]):.2f} ms and at most {errors[4:beats].max():.2f} ms; "
        f"two beats after the clock has gone, {errors[-1]:.2f} ms"
    )


def main(parts: list[str]) -> None:
    sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tests"))
    cards, gear = importlib.import_module("virtual_card"), importlib.import_module("midi_gear").Gear
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        cards.VirtualCard(Path(folder)) as card,
    ):
        if "out" in parts:
            sent(card, gear)
        if "rtmidi" in parts:
            through_rtmidi(card, gear)
        for bpm, beats in [(60, 12), (120, 20), (180, 28)] * ("follow" in parts):
            followed(card, gear, bpm, beats)


if __name__ == "__main__":
    main(sys.argv[1:] or ["out", "rtmidi", "follow"])
