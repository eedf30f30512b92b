"""Where a stretched sound is in its source: on a straight line, but at its own speed in attacks."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from plectra.errors import PatchError
from plectra.graph.nodes import Floats
from plectra.units.spectral import framing

BLOCKS = 16
"""The usual frame has so many. An attack stands out from as many, unlike a low note's pulses."""
RISE, QUIETEST = 3.0, 1e-12
"""These apply to the mean power of the steps between samples, which favours high frequencies."""


class Course:
    def __init__(self, factor: float, usual: int, times: int, channels: int) -> None:
        """The vocoder's frame is `times` the `usual`. It has an attack in view for half of that."""
        size = times * usual
        self.factor, self.half, self.block = factor, size // 2, usual // BLOCKS
        self.reach = max(0.75 * size * factor, size)
        """The straight line is met again so many frames of output after an attack."""
        self.least_gap = 1.25 * size / min(factor, 1)
        self.attacks: list[int] = []
        self._powers, self._waiting, self._done = np.zeros(BLOCKS + 1), np.zeros((1, channels)), 0

    @property
    def lookahead(self) -> int:
        """So many frames of the source must have been heard beyond the straight line."""
        return round(2 * self.reach / self.factor) + 2 * self.block

    def hear(self, more: Floats) -> Floats:
        """This looks for attacks in the next frames of the source, and returns those frames."""
        if not np.isfinite(more).all():
            raise PatchError("the sound has samples that are not finite")
        frames = np.concatenate([self._waiting, more])
        count = (len(frames) - 1) // self.block
        self._waiting = frames[count * self.block :]
        if not count:
            return more
        steps = np.diff(frames[: count * self.block + 1], axis=0).reshape(count, -1)
        powers = np.append(self._powers, np.einsum("ij,ij->i", steps, steps) / self.block)
        before = sliding_window_view(powers, BLOCKS).max(axis=1)[:count]
        for i in np.flatnonzero(powers[-count:] > RISE * before + QUIETEST).tolist():
            at = self._done + i * self.block + self.block // 2
            if not self.attacks or at >= self.attacks[-1] + self.least_gap:
                self.attacks.append(at)
        self._powers, self._done = powers[-BLOCKS - 1 :], self._done + count * self.block
        return more

    def at(self, times: Floats) -> Floats:
        """Each frame of output, in order, gets its source frame and whether it is in an attack."""
        while len(self.attacks) > 1 and self.attacks[1] * self.factor + self.reach < times[0]:
            del self.attacks[0]
        corners, offsets, in_view = list[float](), list[float](), np.zeros(len(times))
        lead = self.half * (1 - 1 / self.factor)  # of the source over the straight line
        for centre in (each * self.factor for each in self.attacks):
            if corners and corners[-1] > centre - self.reach:  # straight from one to the next
                del corners[-1], offsets[-1]
            else:
                corners.append(centre - self.reach)
                offsets.append(0.0)
            corners += centre - self.half, centre + self.half, centre + self.reach
            offsets += -lead, lead, 0.0
            in_view[abs(times - centre) < self.half] = 1
        ahead = np.interp(times, corners, offsets) if corners else 0
        return np.stack([times / self.factor + ahead, in_view], axis=1)


def frame_length(read: Callable[[int], Floats], rate: int, channels: int, factor: float) -> int:
    """The frame is as many times the usual as chords need, if nine in ten attacks stay apart."""
    course = Course(factor, framing.frame_size(rate), 1, channels)
    wanted = framing.for_sound(lambda count: course.hear(read(count)), rate)
    if len(course.attacks) < 2:
        return wanted
    gap = np.quantile(np.diff(course.attacks), 0.1)
    return min(wanted, 1 << int(gap / course.least_gap).bit_length() - 1)
