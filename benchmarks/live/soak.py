"""A long run, live and offline: `python -m benchmarks.live.soak [MINUTES_LIVE]`. Linux only."""

import os
import random
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import soundfile

from plectra import Note, Score, Signal, Sound, param, play, poly, render_file, reverb, sine, stack
from plectra.analysis import cents
from plectra.instruments import choir, clarinet, electric_piano, guitar

VOICES: list[Callable[[Note], Signal]] = [guitar, choir, clarinet, electric_piano]
NOTES_A_SECOND = 10


def megabytes() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6


def patch(number: int) -> Signal:
    return reverb(poly(VOICES[number % len(VOICES)], 16), wet=param("wet", 0.2, 0, 1))


def live(minutes: float) -> None:
    """A swap starts a patch afresh, so pitch is measured on a second player that has none."""
    dice, sent, memory = random.Random(0), 0, []
    with (
        tempfile.TemporaryDirectory() as folder,
        play(patch(0)) as player,
        play(0.01 * sine(440)) as fork,
    ):
        for second in range(round(60 * minutes)):
            for tick in range(NOTES_A_SECOND):
                player.note_on(pitch := dice.randrange(36, 90), dice.random())
                player.set(dice.choice(["wet", "brightness"]), dice.random())
                due = second + (tick + dice.random()) / NOTES_A_SECOND
                player.wait(max(due - player.stats.frames / player.rate, 0))
                player.note_off(pitch)
                sent += 3
            player.swap(patch(second))
            memory.append(megabytes())
        fork.record(path := Path(folder) / "fork.wav")
        player.wait(3)
        fork.stop()
        drift = cents(path, "A4")
        stuck, taken = sum(pool.playing for pool in player._machine.build.pools), player.performance
    ended = sum(note.seconds < 2 for note in taken.notes)
    lost = sent - len(taken.notes) - ended - len(taken.changes)
    tenth = max(len(memory) // 10, 1)
    early, late = np.median(memory[tenth : 2 * tenth]), np.median(memory[-tenth:])
    print(
        f"live, {player.stats.frames / player.rate / 60:.1f} min and {len(memory)} swaps: "
        f"{early:.0f} MB early and {late:.0f} MB late, {stuck} voices stuck, "
        f"{lost} of {sent} events lost, a sine {drift:.5f} cent off at the end, "
        f"{player.stats.dropouts} dropouts"
    )


def offline() -> None:
    score, dice = Score(), random.Random(1)
    for i in range(35900):
        score.note(i / 10, dice.randrange(36, 90), dice.random())
    both = stack(0.5 * sine(440), 0.5 * poly(guitar))
    with tempfile.TemporaryDirectory() as folder:
        render_file(both, path := Path(folder) / "hour.wav", 60, score=score)
        before, start = megabytes(), time.perf_counter()
        render_file(both, path, 3600, score=score)
        took, after = time.perf_counter() - start, megabytes()
        end, rate = soundfile.read(path, start=-96000)
    print(
        f"offline, an hour in {took:.0f} s: {before:.0f} MB before and {after:.0f} MB after, sine "
        f"{cents(Sound(end[:, 0], rate), 'A4'):.5f} cent off at the end, and the strings' peak "
        f"{np.abs(end[:, 1]).max():g} once their notes are over"
    )


if __name__ == "__main__":
    live(float(sys.argv[1]) if sys.argv[1:] else 10)
    offline()
