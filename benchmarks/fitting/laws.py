"""Fits an instrument's laws to recorded notes, by the pictures of `sound/likeness.py`."""

from collections.abc import Callable

import numpy as np

from benchmarks.sound.likeness import RANGE_DB, Array, picture, played
from plectra import Note, Signal
from plectra.instruments.laws import Laws

Model = Callable[[Note, Laws], Signal]
NUDGE = 0.03
"""The step, in a value's logarithm, for a derivative."""
PULL = 0.06
"""What it costs, in dB of distance, to move a value by a factor of e from where it starts. That
keeps sane those that the notes say little about."""
CLOSE_DB = 1.5
"""Errors under this count as their squares, and others as their sizes."""


def fit(model: Model, start: Laws, real: dict[int, Array], velocity: float, rounds: int) -> Laws:
    """Levenberg and Marquardt's method on the values' logarithms, reweighted for mean distance.

    `real` is each key's picture, and a round plays each key once for each value.
    """
    first = np.log(np.concatenate(list(start.values())))

    def laws_of(logs: Array) -> Laws:
        values = iter(np.exp(logs).tolist())
        return {name: tuple(next(values) for _ in law) for name, law in start.items()}

    def errors(logs: Array) -> tuple[Array, Array]:
        """Of each cell of each picture, with its share in the mean."""
        laws, gaps, shares = laws_of(logs), [], []
        for key, own in real.items():
            made = picture(played(lambda note: model(note, laws), key, velocity))
            above = np.maximum([own, made] - (own.max() - RANGE_DB), 0)
            heard = above.any(axis=0)
            gaps.append(above[1] - above[0])
            shares.append(heard / heard.sum() / len(real))
        return np.ravel(gaps), np.ravel(shares)

    def cost(logs: Array) -> float:
        gaps, shares = errors(logs)
        return float(shares @ abs(gaps) + PULL * np.sum((logs - first) ** 2))

    logs, eye = first, np.eye(len(first))
    for _ in range(rounds):
        gaps, shares = errors(logs)
        slopes = np.array([errors(logs + NUDGE * each)[0] - gaps for each in eye]) / NUDGE
        weighted = slopes * (shares / np.maximum(abs(gaps), CLOSE_DB))
        curve = weighted @ slopes.T + 2 * PULL * eye
        downhill = -(weighted @ gaps + 2 * PULL * (logs - first))
        steps = [np.linalg.solve(curve + damping * eye, downhill) for damping in (0, 0.3, 3)]
        # Reweighting makes a step too short, so a longer one is tried too.
        logs = min((logs + size * step for step in steps for size in (1, 2.5)), key=cost)
    return laws_of(logs)


def written(laws: Laws) -> str:
    """As they stand in the source."""
    rows = ((name, tuple(float(f"{x:.3g}") for x in law)) for name, law in laws.items())
    return "\n".join(
        f'    "{name}": {law},'.replace(".0,", ",").replace(".0)", ")") for name, law in rows
    )
