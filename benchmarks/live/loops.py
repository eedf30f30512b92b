"""Named loops through edits and changes of tempo: `python -m benchmarks.live.loops [SECONDS]`.

It plays on the default sound card. Each loop clicks on the left at a level of its own, over an
echoing string, and the right side holds the place within the beat.
"""

import math
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from plectra import (
    Player,
    Signal,
    beat_clock,
    beats,
    delay,
    impulse,
    phrase,
    play,
    pluck,
    poly,
    render,
    stack,
)

LENGTHS, STEPS = (3, 4, 5, 7, 16), (1 / 4, 1 / 3, 1 / 2, 3 / 4, 1)
"""Of the five loops: how many words, and the beats of each."""
CHANGES = 100
Version = tuple[float, Any]
"""The beat at which a loop was to change, and which of its words are notes from then on."""


def clicks(part: int) -> Signal:
    return poly(lambda note: 0.5 ** (part + 1) * impulse(), part=part)


def edit(live: Player, part: int, random: np.random.Generator) -> Version:
    hits = random.random(LENGTHS[part]) < 0.7
    text = " ".join(str(48 + 5 * part) if each else "." for each in hits)
    return live.loop(str(part), phrase(text, step=STEPS[part], part=part)), hits


def wanted(part: int, versions: list[Version], first: float, last: float) -> set[int]:
    """The steps, counted from beat 0, at which a loop should have a note."""
    steps = range(math.ceil(first / STEPS[part]), math.ceil(last / STEPS[part]))

    def is_hit(step: int) -> bool:
        begun = [hits for beat, hits in versions if beat <= step * STEPS[part] + 1e-9]
        return bool(begun and begun[-1][step % LENGTHS[part]])

    return set(filter(is_hit, steps))


def main(seconds: float) -> None:
    strings = 1e-3 * poly(lambda note: pluck(note.freq, decay=0.5))
    left = sum(map(clicks, range(len(LENGTHS)))) + strings + delay(strings, beats(3 / 4))
    patch, random = stack(left, beat_clock() % 1), np.random.default_rng(0)
    asked: list[tuple[float, float]] = []
    with tempfile.TemporaryDirectory() as folder:
        with play(patch, bpm=120) as live:
            live.record(path := Path(folder) / "take.wav", bits=32)
            versions = [[edit(live, part, random)] for part in range(len(LENGTHS))]
            for i in range(2 * CHANGES):
                live.wait(max(seconds * (i + random.random()) / (2 * CHANGES) - live.now, 0))
                if i % 2:
                    asked.append((live.now, random.uniform(60, 200)))
                    live.bpm = asked[-1][1]
                else:
                    part = int(random.integers(len(LENGTHS)))
                    versions[part].append(edit(live, part, random))
            live.wait(1)
        heard, rate = soundfile.read(path, dtype="float32")
    take = live.performance
    first, end = live.stats.frames - len(heard), live.stats.frames - rate // 2  # before the fade
    heard = heard[: end - first]
    again = render(patch, end / rate, score=take, rate=rate).samples[first:].astype(np.float32)
    beat = np.unwrap(heard[:, 1].astype(float), period=1)
    pace, levels = np.gradient(beat), np.rint(heard[:, 0] * 2 ** len(LENGTHS)).astype(int)
    count = wrong = 0
    worst = 0.0
    for part, step in enumerate(STEPS):
        frames = np.flatnonzero(levels >> (len(LENGTHS) - 1 - part) & 1)
        found = np.rint(beat[frames] / step)
        worst = max(worst, np.abs((beat[frames] - found * step) / pace[frames]).max())
        due = wanted(part, versions[part], beat[0], beat[-1])
        count += len(due)
        wrong += len(due ^ set(found)) + len(found) - len(set(found))
    window = rate // 100
    delays = []
    for time, bpm in asked:
        ahead = beat[max(round(time * rate) - first, 0) :][: rate // 2]
        tempos = (ahead[window:] - ahead[:-window]) * 60 * rate / window
        delays.append(np.flatnonzero(np.abs(tempos - bpm) < 0.01)[0] / rate)
    print(
        f"{seconds:g} s with {CHANGES} edits and {CHANGES} changes of tempo: of {count} notes, "
        f"{wrong} were lost or doubled, and the worst was {worst:.2f} samples from its beat. "
        f"A tempo was computed {1000 * np.median(delays):.1f} ms after it was set, and at worst "
        f"{1000 * max(delays):.1f} ms. `performance` renders the same bits: "
        f"{np.array_equal(again, heard)}. {live.stats.dropouts} dropouts."
    )


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 600)
