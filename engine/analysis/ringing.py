"""Finding the modes of a struck sound.

One at a time, the decaying sine that best matches what is still unexplained is taken, and is then
fitted by least squares, along with the modes that it overlaps, to the spectrum around it.

A mode is its complex exponent s, for e^(sn) at frame n, and a complex amplitude in each channel.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from plectra.analysis.sounds import LOWEST_HZ, measurable
from plectra.errors import PatchError
from plectra.files.paths import AnyPath
from plectra.graph.limits import Limit, whole
from plectra.graph.nodes import Floats
from plectra.sound import Sound
from plectra.units.envelopes import LOG_1000

MOST_SECONDS = 10
"""Of a recording, from the strike on."""
SHORTEST, LONGEST = 0.005, 1e6
"""Decay times, in seconds."""
FEWEST_CYCLES = 4
"""In a decay time. What has fewer is a click."""
STANDS_OUT = 50
"""A mode's energy over the median of the noise near it. Noise alone gets there once in 2⁵⁰."""
CLEAR = 300
"""The same for one that overlaps a stronger, over the median of all that is left near it."""
FAINTEST = 1e-8
"""As a share of the sound's energy."""
REACH = 6
"""A mode is fitted over so many of its half-widths on each side, and overlaps those within."""
MOST_TOGETHER = 5
"""Modes that are fitted along with a new one."""
MOST_CANCELLING, EXACT = 2, 1e-3
"""Modes that would have so many times their energy if they began in phase, as they do in `modal`,
are believed only if they leave under this share of the energy near them."""
STEADY = 0.2
"""A tone that loses fewer nepers than this in the whole sound is not seen to decay."""
ATTACK = 0.02
"""Seconds in which a strike reaches half of its peak."""


@dataclass(frozen=True)
class Modes:
    """What `modes` finds: `freqs` in Hz, `decays` in seconds to fall 60 dB, and `gains`.

    They are arrays, with the mode of most energy first, and are the arguments of `modal`.
    """

    freqs: Floats
    decays: Floats
    gains: Floats


class Mode(NamedTuple):
    exponent: complex
    amplitudes: Any


def _from_the_strike(sound: Sound) -> Floats:
    """Without the silence or the noise before it, the silence after it, or any DC."""
    samples = sound.samples - np.median(sound.samples, axis=0)
    level = np.abs(samples).max(axis=1)
    if not (peak := level.max()):
        raise PatchError("modes: the sound is silent")
    lead = max(int(np.argmax(level >= peak / 2)) - round(ATTACK * sound.rate), 0)
    threshold = np.clip(1.5 * level[:lead].max(initial=0), peak / 20, peak / 2)
    start = lead + int(np.argmax(level[lead:] >= threshold))
    end = len(samples) - int(np.argmax(sound.samples[::-1].any(axis=1)))
    return np.asarray(samples[start:end][: MOST_SECONDS * sound.rate])


class Pursuit:
    def __init__(self, samples: Floats, rate: int) -> None:
        from scipy import fft

        self.rate, self.frames = rate, len(samples)
        while fft.next_fast_len(self.frames, real=True) > self.frames:
            self.frames -= 1
        self.falls = LOG_1000 / (LONGEST * rate), LOG_1000 / (SHORTEST * rate)
        """The least and the most, in nepers a frame."""
        self.rest = fft.rfft(samples[: self.frames], axis=0)
        """The spectrum of what the modes leave unexplained, with a column for each channel."""
        self.step = math.tau / self.frames
        self.delays = np.exp(-1j * self.step * np.arange(len(self.rest)))
        self.is_open = np.arange(len(self.rest)) >= LOWEST_HZ * self.frames / rate
        """Where another mode may be looked for."""
        self.faintest = FAINTEST * float(np.sum(samples**2))
        self.modes: list[Mode] = []

    def sums(self, exponents: Any) -> Any:
        """Of e^(sn) over the frames."""
        return np.expm1(exponents * self.frames) / np.expm1(exponents)

    def shapes(self, exponent: complex, bins: Any) -> tuple[Any, Any]:
        """The spectra of the real and of the imaginary part of e^(sn)."""
        pole, whole_sum = np.exp(exponent), -np.expm1(exponent * self.frames)
        up = whole_sum / (1 - pole * self.delays[bins])
        down = whole_sum.conjugate() / (1 - pole.conjugate() * self.delays[bins])
        return (up + down) / 2, (up - down) / 2j

    def spectrum(self, modes: Iterable[Mode], bins: Any = slice(None)) -> Any:
        total: Any = 0
        for exponent, amplitudes in modes:
            cos, sin = self.shapes(exponent, bins)
            total += np.outer(cos, amplitudes.real) - np.outer(sin, amplitudes.imag)
        return total

    def energy(self, modes: list[Mode]) -> float:
        exponents, amplitudes = map(np.array, zip(*modes, strict=True))
        overlaps = self.sums(exponents[:, None] + exponents.conj())
        return float(np.sum(overlaps * (amplitudes @ amplitudes.conj().T)).real / 2)

    def noise(self) -> tuple[Floats, Floats]:
        """Angles, and the median power of a frame near each."""
        power = (np.abs(self.rest) ** 2).sum(axis=1) / self.frames
        edges = [0]
        while edges[-1] < len(power):
            edges.append(edges[-1] + max(32, edges[-1] // 8))
        bands = np.split(np.arange(len(power)), edges[1:-2])
        middles, medians = zip(*((x.mean(), np.median(power[x])) for x in bands), strict=True)
        return self.step * np.array(middles), np.array(medians)

    def candidate(self) -> tuple[complex | None, float]:
        """The best match among all frequencies and some decay times, and half of its energy."""
        from scipy import fft

        rest = fft.irfft(self.rest * self.is_open[:, None], self.frames, axis=0)
        noise, best, most = self.noise(), None, self.faintest / 2
        fall = 1 / self.frames
        while fall < self.falls[1]:
            window = np.exp(-fall * np.arange(min(math.ceil(LOG_1000 / fall), self.frames)))
            size = fft.next_fast_len(len(window) + round(1 / fall), real=True)
            matches = fft.rfft(rest[: len(window)] * window[:, None], size, axis=0)
            power = (np.abs(matches) ** 2).sum(axis=1) / (window @ window)
            angles = math.tau / size * np.arange(len(power))
            power *= power > STANDS_OUT * np.interp(angles, *noise)
            power *= angles > math.tau * FEWEST_CYCLES * fall / LOG_1000
            if power.max() > most:
                best, most = complex(-fall, angles[power.argmax()]), power.max()
            fall *= 4
        return best, most

    def around(self, exponent: complex, reach: float) -> slice:
        span = reach * (self.step - exponent.real)
        low, high = (round((exponent.imag + side * span) / self.step) for side in (-1, 1))
        return slice(max(low, 1), high + 1)

    def band(self, exponents: Iterable[complex]) -> Any:
        is_near = np.zeros(len(self.rest), bool)
        for each in exponents:
            is_near[self.around(each, REACH)] = True
        return np.flatnonzero(is_near)

    def neighbours(self, exponent: complex) -> list[Mode]:
        """The modes that it is most like, and so cannot be fitted without."""

        def likeness(mode: Mode) -> float:
            a, b = exponent, mode.exponent
            shared = abs(self.sums(a + b.conjugate())) ** 2
            return float(shared / (self.sums(2 * a.real) * self.sums(2 * b.real)))

        nearest = sorted(self.modes, key=likeness, reverse=True)[:MOST_TOGETHER]
        return [each for each in nearest if likeness(each) > 1 / REACH**2]

    def fitted(self, old: list[Mode], new: Iterable[complex] = ()) -> list[Mode]:
        """What should stand in the place of `old`. A constant takes up the skirts of all else."""
        from scipy import optimize

        firsts = np.array([*(each.exponent for each in old), *new])
        bins = self.band(firsts)
        target = self.rest[bins] + self.spectrum(old, bins)
        target = np.vstack([target.real, target.imag])
        widths, scale = self.step / 4 - firsts.real, np.linalg.norm(target)

        def solved(moves: Floats) -> tuple[Any, Floats, Floats]:
            shifts, stretches = moves.reshape(2, -1)
            falls = np.clip(widths * np.exp(stretches.clip(-30, 30)) - self.step / 4, *self.falls)
            exponents = 1j * (firsts.imag + widths * shifts.clip(-REACH, REACH)) - falls
            columns = [shape for each in exponents for shape in self.shapes(each, bins)]
            basis = np.array([*columns, np.full(len(bins), 1), np.full(len(bins), 1j)])
            basis = np.hstack([basis.real, basis.imag])
            weights = np.linalg.lstsq(basis @ basis.T, basis @ target, rcond=None)[0]
            return exponents, weights, (target - basis.T @ weights).ravel() / scale

        start = np.zeros(2 * len(firsts))
        moves = optimize.least_squares(lambda x: solved(x)[2], start, ftol=1e-3, max_nfev=20).x
        exponents, weights, _ = solved(moves)
        return list(map(Mode, exponents, weights[:-2:2] - 1j * weights[1:-2:2]))

    def replace(self, old: list[Mode], new: list[Mode], least_gain: float = 0) -> bool:
        """If they explain more of the sound's energy, and `modal` could play them."""
        for exponent, _ in new:
            if -exponent.real >= self.falls[1]:  # it would be shorter still, so it is a click
                return False
            margin = math.tau * FEWEST_CYCLES * -exponent.real / LOG_1000
            if not max(margin, math.tau * LOWEST_HZ / self.rate) < exponent.imag < math.pi - margin:
                return False
        rest = self.rest + self.spectrum(old) - self.spectrum(new)
        before, after = (2 / self.frames * np.abs(each) ** 2 for each in (self.rest, rest))
        if np.sum((before - after)[1:]) <= least_gain:
            return False
        energy = self.energy(new)
        in_phase = self.energy([Mode(exponent, np.abs(sizes)) for exponent, sizes in new])
        left = after[self.band(each.exponent for each in new)].sum()
        if in_phase > MOST_CANCELLING * energy and left > EXACT * energy:
            return False
        self.rest = rest
        self.modes = [each for each in self.modes if not any(each is x for x in old)] + new
        return True

    def polish(self) -> None:
        """Each is fitted again, now that the others are out of its way."""
        for mode in list(self.modes):
            if any(mode is each for each in self.modes):
                old = self.neighbours(mode.exponent)
                self.replace(old, self.fitted(old))

    def prune(self) -> None:
        """Drop each that overlaps a stronger one, unless it stands out of what is left near it.

        A room's echoes, or a mallet's noise, would otherwise pass for a crowd of close modes.
        """
        from scipy import fft

        rest, doubtful = fft.irfft(self.rest, self.frames, axis=0), []
        for mode in self.modes:
            energy, others = self.energy([mode]), self.neighbours(mode.exponent)
            if any(self.energy([each]) > energy for each in others):
                window = np.exp(mode.exponent.real * np.arange(self.frames))
                near = fft.rfft(rest * window[:, None], axis=0)[self.around(mode.exponent, REACH)]
                if energy < CLEAR * np.median((np.abs(near) ** 2).sum(axis=1)) / (window @ window):
                    doubtful.append(mode)
        self.rest = self.rest + self.spectrum(doubtful)
        self.modes = [each for each in self.modes if not any(each is x for x in doubtful)]

    def run(self, count: int) -> list[Mode]:
        """The modes, the strongest first. A few more are sought, as they bear on the others."""
        wanted = count + MOST_TOGETHER
        for _ in range(3 * wanted):
            exponent, promised = self.candidate()
            if exponent is None or len(self.modes) == wanted:
                break
            old = self.neighbours(exponent)
            if not self.replace(old, self.fitted(old, [exponent]), promised):
                self.is_open[self.around(exponent, 2)] = False
        self.polish()
        self.prune()
        self.polish()
        found: list[Mode] = []
        for mode in sorted(self.modes, key=lambda each: -self.energy([each])):
            if self.energy([mode]) > self.faintest and not self.is_artefact(mode, found):
                found.append(mode)
        return found[:count]

    def is_artefact(self, mode: Mode, stronger: list[Mode]) -> bool:
        """Whether it is steady in a sound that dies, as hum is, or only slows another's attack."""
        steady = -STEADY / self.frames
        if stronger and stronger[0].exponent.real < steady < mode.exponent.real:
            return True
        return any(
            abs((each.exponent - mode.exponent).imag) < -mode.exponent.real
            and np.vdot(each.amplitudes, mode.amplitudes).real < 0
            for each in stronger
        )


def modes(sound: Sound | AnyPath, count: int = 20) -> Modes:
    """The strongest modes of one strike, with which `modal` plays it again.

    There are fewer than `count` if no more stand out of the noise. A gain is the mode's amplitude
    at the strike, and its root mean square over the channels. Phases are not kept.

    >>> found = modes(render(modal(impulse(), [440, 1210], [2, 0.5], [0.5, 0.2]), 1))
    >>> [each.round(2).tolist() for each in (found.freqs, found.decays, found.gains)]
    [[440.0, 1210.0], [2.0, 0.5], [0.5, 0.2]]
    >>> again = modal(impulse(), found.freqs, found.decays, found.gains)
    """
    sound = measurable(sound, "modes")
    count = whole(count, "modes", "count", Limit(least=1))
    found = Pursuit(_from_the_strike(sound), sound.rate).run(count)
    if not found:
        raise PatchError("modes: nothing in the sound rings; it is too short, or all noise")
    exponents, amplitudes = map(np.array, zip(*found, strict=True))
    gains = np.sqrt(np.mean(np.abs(amplitudes) ** 2, axis=1))
    per_second = exponents * sound.rate
    return Modes(per_second.imag / math.tau, -LOG_1000 / per_second.real, gains)
