"""Poles and zeros, from an effect's state-space matrices."""

from typing import Any

import numpy as np

from plectra.analysis.effects import Effect, as_function, on_a_source
from plectra.analysis.equations import INPUT, DelayTap, Equations, equations
from plectra.errors import PatchError
from plectra.graph import nodes

MOST_STATES = 1500
ROUNDING = 1e-14


def _system(known: Equations) -> Any:
    """[[A, B], [C, D]] for the states that the output depends on."""
    too_long = f"poles_and_zeros: the effect has more than {MOST_STATES} samples of delay"

    def terms(key: Any) -> dict[Any, float]:
        if not isinstance(key, DelayTap) or key.ago == 1:
            return known[key]
        if key.ago > MOST_STATES:
            raise PatchError(too_long)
        return {DelayTap(key.line, key.ago - 1): 1.0}

    keys = nodes.postorder([INPUT], lambda key: list(terms(key)))
    if len(keys) > MOST_STATES:
        raise PatchError(too_long)
    index, matrix = {key: i for i, key in enumerate(keys)}, np.zeros((len(keys), len(keys)))
    for key in keys:
        for other, weight in terms(key).items():
            matrix[index[key], index[other]] = weight
    return matrix


def _zeros(matrix: Any) -> Any:
    """The poles of the inverse filter, once any pure delay is taken out."""
    a, b, c, d = matrix[:-1, :-1], matrix[:-1, -1], matrix[-1, :-1], matrix[-1, -1]
    for _ in range(len(a)):
        if abs(d) > ROUNDING * np.abs(c).max() * np.abs(b).max():
            fed_back = np.outer(b, c) / d
            # What rounding leaves of a cancellation would scatter the zeros at the origin.
            is_left = np.abs(a - fed_back) > ROUNDING * np.abs(a)
            return np.linalg.eigvals(np.where(is_left, a - fed_back, 0))
        c, d = c @ a, c @ b
    return []


def poles_and_zeros(effect: Effect, *, rate: int | None = None) -> tuple[Any, Any]:
    """The poles and the zeros in the z-plane, without those at the origin.

    It takes a design, taps, `(b, a)`, or any function of linear units and loops whose arguments do
    not move.

    >>> poles, zeros = poles_and_zeros(lambda x: reson_z(x, 440, 20), rate=44100)
    >>> abs(poles).round(5).tolist(), sorted(zeros.real.round(5).tolist())
    ([0.99858, 0.99858], [-1.0, 1.0])
    """
    function, own = as_function(effect, rate, "poles_and_zeros")
    root, source = on_a_source(function, "poles_and_zeros")
    poles, zeros = [], []
    while root is not source:
        # A cascade is taken a unit at a time, as repeated zeros scatter in one large matrix.
        fed = [each for each in root.inputs if source in nodes.walk(each)]
        is_link = len(fed) == 1 and fed[0].channels == 1 and root not in nodes.walk(fed[0])
        start = fed[0] if is_link else source
        matrix = _system(equations(root, start, own, "poles_and_zeros"))
        poles += list(np.linalg.eigvals(matrix[:-1, :-1]))
        zeros += list(_zeros(matrix))
        root = start
    found = (np.array(each, complex) for each in (poles, zeros))
    poles_found, zeros_found = (each[(abs(each) > 1e-4) & (abs(each) < 1e8)] for each in found)
    return poles_found, zeros_found
