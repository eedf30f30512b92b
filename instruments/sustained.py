"""What the bowed and blown instruments share: a sawtooth and noise through formants.

    saw -> its slope -> two edges -> effort -+-> the body's cutoff and formants
    pink noise -> its band -> effort --------'

This is the source and filter of the Primer's ch. 7. An instrument is a `Timbre`, whose filters are
written once, for signals and for spectra. So its level on each key is computed, and need not be
fitted however sharp the formants are.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

import plectra
from plectra import (
    Note,
    Signal,
    Table,
    adsr,
    bandpass,
    clip,
    db_to_gain,
    decay,
    delay,
    highpass,
    hz_to_midi,
    line,
    midi_to_hz,
    one_pole,
    pink_noise,
    saw,
    sine,
    smooth,
)
from plectra.instruments.controls import level
from plectra.instruments.players import CENT, Chance, any_phase, played
from plectra.units.glides import Settling

Array = NDArray[np.float64]
RATE = 48000
"""Of the computed spectra. At another rate, only their top octave differs."""
HIGHEST = 15000
"""In Hz: no filter goes past it, so that all are below Nyquist at 44.1 kHz."""
AIR = 10200
"""In Hz. The recorded instruments have little above it. It rises with the tone, which is what
brightens the highest keys."""
UNWARPED = 6000
"""In Hz: a highpass below this has the same gain at any rate, within 0.5 dB."""
LOWEST_BORE = 60
"""In Hz. It sets the length of a delay line."""
LOUDNESS = 0.035 / 0.8
"""The RMS at full velocity, as in `level`."""
HIGHEST_PITCH = 127.0
PITCHES, TONES = np.arange(HIGHEST_PITCH + 1), np.array([0.12, 0.56, 0.95])
"""Where levels are computed. The middle tone is that of the default brightness at velocity 0.8."""
BEGINNING = np.linspace(0, 0.6, 100)
"""The times over which a note's level is matched to other instruments'."""
MISTUNED = 0.4
"""In cents: the most that a player's note is off, on average."""
JITTER = 14
"""In Hz: how fast a player's pitch is unsteady."""
STEADIER = 80
"""In Hz. A lower note has few cycles to each of the vibrato's, and so has less of that."""
ECHO = 0.011
"""In seconds, for modes 90 Hz apart. A vibrato sweeps each harmonic over its own."""
WHEEL = 0.03
"""The vibrato of a modulation wheel at its top, as `poly` has it."""
WIDEST = 1.3
"""The largest index of FM in a vibrato. Past 1.43 a sideband outgrows the pitch (ch. 14)."""


class Spectra:
    """Stands in for `plectra` where a signal is its complex spectrum at some frequencies."""

    clip = staticmethod(np.clip)

    def __init__(self, freqs: Array) -> None:
        self.z = np.exp(2j * np.pi * freqs / RATE)
        self.s = (self.z - 1) / (self.z + 1)

    def over(self, freq: Any) -> Any:
        """The bilinear transform's s, for a filter at this frequency (ch. 13)."""
        return self.s / np.tan(np.pi * freq / RATE)

    def one_pole(self, x: Any, cutoff: Any, kind: str = "lowpass") -> Any:
        s = self.over(cutoff)
        return x * (s if kind == "highpass" else 1) / (s + 1)

    def lowpass(self, x: Any, cutoff: Any, q: float) -> Any:
        s = self.over(cutoff)
        return x / (s * (s + 1 / q) + 1)

    def highpass(self, x: Any, cutoff: Any, q: float) -> Any:
        return self.lowpass(x, cutoff, q) * self.over(cutoff) ** 2

    def peaking(self, x: Any, freq: Any, gain: float, q: float) -> Any:
        s, root = self.over(freq), gain**0.5
        return x * (s * (s + root / q) + 1) / (s * (s + 1 / (root * q)) + 1)

    def comb(self, x: Any, delay: Any, gain: float) -> Any:
        return x / (1 - gain * self.z ** (-delay * RATE))

    def reson(self, x: Any, freq: Any, bandwidth: Any) -> Any:
        r = np.exp(-np.pi * bandwidth / RATE)
        cos = 2 * r / (1 + r * r) * np.cos(2 * np.pi * freq / RATE)  # ch. 5, Eq. 5.7 and 5.8
        poles = 1 - 2 * r * cos / self.z + (r / self.z) ** 2
        return x * (1 - r * r) * np.sqrt(1 - cos * cos) / poles


@dataclass(frozen=True)
class Timbre:
    """Frequencies are in Hz, for a note in the middle of `span`, at a tone of 0.5.

    A slope is the power of the note's frequency that a number follows. In the methods, `units` is
    `plectra` or a `Spectra`.
    """

    span: tuple[float, float]
    """The lowest and highest notes. Above, the laws stay level. Below, the instrument grows."""
    knee: float
    """The harmonic below which the sawtooth's spectrum is level."""
    edge: tuple[float, float, float]
    """Where the harmonics start to fall: the frequency, Q and slope of a lowpass."""
    top: tuple[float, float, float]
    """Where they fall faster: the frequency, relative width and slope of a reson."""
    force: float
    """The octaves that both rise from a tone of 0 to 1."""
    cutoff: tuple[float, float]
    """The frequency and Q below which the body or the bell radiates little."""
    formants: tuple[tuple[float, float, float], ...]
    """The frequency, gain in dB and Q of each."""
    noise: tuple[float, float]
    """The bow's or the breath's level in dB, and its slope."""
    band: tuple[float, float, float]
    """Where the noise starts, the slope of that, and where it ends."""
    scrape: tuple[float, float]
    """The factor of more noise at the onset, and its decay in seconds."""
    onset: tuple[float, float, float]
    """The attack in seconds, the accent of any note, and the seconds in which that settles."""
    swell: float
    """How far below its level the softest note starts."""
    release: float
    vibrato: tuple[float, float, float]
    """Its rate, its depth in cents, and the share by which the effort varies with it."""
    growth: float = 0
    """The slope of the body, for a family of instruments of several sizes."""
    ripple: float = 0
    """The strength of an echo, whose comb stands for a wooden body's many high modes."""
    bore: float = 0
    """The gain round a pipe in which the breath rings, so that it has the note's pitch."""

    def place(self, units: Any, freq: Any) -> tuple[Any, Any]:
        """The note over the middle of the span, and the factor of the body's frequencies."""
        low, high = self.span
        height = units.clip(freq, low, high) * (low * high) ** -0.5
        size = units.clip(freq * (1 / low), 0.01, 1)
        return height, size * height**self.growth if self.growth else size

    def voiced(self, units: Any, x: Any, freq: Any, tone: Any) -> Any:
        """What becomes of the sawtooth."""
        height, size = self.place(units, freq)
        opened = size * 2 ** (self.force * (tone - 0.5))
        edge, top = (
            below(HIGHEST, freq + hz * opened * height**slope)
            for hz, _, slope in (self.edge, self.top)
        )
        x = units.one_pole(x, below(UNWARPED, self.knee * freq), "highpass")
        # The bilinear transform falls too fast near Nyquist, and a reson too slowly. So one of
        # each is nearly the same at any rate.
        return units.reson(units.lowpass(x, edge, self.edge[1]), 0.5 * top, self.top[1] * top)

    def unvoiced(self, units: Any, x: Any, freq: Any, tone: Any) -> Any:
        """What becomes of the pink noise."""
        height, size = self.place(units, freq)
        (db, slope), (start, rise, end) = self.noise, self.band
        x = units.highpass(x, start * size * height**rise, 0.6)
        if self.bore:
            x = units.comb(x, 1 / units.clip(freq, LOWEST_BORE, HIGHEST), self.bore)
        return db_to_gain(db) * (0.5 + tone) * height**slope * units.lowpass(x, end * size, 0.7)

    def radiated(self, units: Any, x: Any, freq: Any, tone: Any) -> Any:
        size = self.place(units, freq)[1]
        for hz, db, q in self.formants:
            x = units.peaking(x, hz * size, db_to_gain(db), q)
        x = units.highpass(x, self.cutoff[0] * size, self.cutoff[1])
        return units.lowpass(x, AIR * (0.65 + 0.7 * tone), 0.9)

    def attack(self, velocity: Any) -> Any:
        return self.onset[0] * (1.7 - velocity)

    def accent(self, velocity: Any) -> Any:
        return self.onset[1] - self.swell * (1 - velocity)

    def effort(self, velocity: Any, times: Array) -> Any:
        """The course of a held note's level, which settles at 1."""
        settling = 1 + self.accent(velocity) * 0.001 ** (times / self.onset[2])
        return np.minimum(times / self.attack(velocity), 1) * settling

    def powers(self, freq: Any, tone: Any, count: int) -> tuple[Array, Array]:
        """The first harmonics' powers: the parts that go as the effort², and as the effort⁴."""
        k = np.arange(1, count + 1)
        units = Spectra(np.minimum(k * freq, 0.49 * RATE))
        wave = 2 / (np.pi * k) * (k * freq < 0.45 * RATE)
        x = self.radiated(units, self.voiced(units, wave, freq, tone), freq, tone)
        low, high = parted(units, x, freq, tone)
        return abs(low) ** 2 / 2, abs(high) ** 2 / 2  # they are in quadrature


def below(limit: float, freq: Any) -> Any:
    """A frequency that nears the limit and never stops rising, so the tone always has an effect."""
    return limit * freq / (limit + freq)


def parted(units: Any, x: Any, freq: Any, tone: Any) -> tuple[Any, Any]:
    """Roughly the fundamental, and the overtones, of which a brighter tone has more."""
    # Their balance turns the phase at the cutoff. So that is kept well above a low note, whose
    # pitch would be pulled.
    low = units.one_pole(x, units.clip(100 + 1.5 * freq, 0, HIGHEST))
    return low, 8 ** (tone - 0.5) * (x - low)


def straightened(levels: Array, error: float) -> Array:
    """Levels on straight lines with few corners, which stay within `error` of the given ones."""
    corners = [0, len(levels) - 1]
    while True:
        lines: Array = np.interp(PITCHES, PITCHES[corners], levels[corners])
        if (off := abs(lines - levels)).max() <= error:
            return lines
        corners = sorted([*corners, int(off.argmax())])


def levels(timbre: Timbre) -> Array:
    """In dB, for each of TONES and PITCHES: the harmonics' RMS as a note begins."""
    powers = timbre.powers(midi_to_hz(PITCHES)[:, None], TONES[:, None, None], 48)
    low, high = np.sum(powers, axis=-1)
    effort = timbre.effort(0.8, BEGINNING)
    return 10 * np.log10(low * np.mean(effort**2) + high * np.mean(effort**4))


@cache
def level_table(timbre: Timbre) -> Table:
    """For each pitch: the level at the middle tone, and its slopes below and above that tone."""
    found = levels(timbre)
    slopes = np.diff(found, axis=0) / np.diff(TONES)[:, None]
    columns = straightened(found[1], 0.5), *(straightened(each, 1.5) for each in slopes)
    return Table(np.column_stack(columns).ravel())


class Level(Settling):
    """The harmonics' level in dB, from a `level_table`. It is found only when the note moves."""

    table: Table
    db: float = 0.0

    def tune(self, pitch: float, brighter: float) -> None:
        pitch = min(max(pitch, 0.0), HIGHEST_PITCH)
        key = min(math.floor(pitch), HIGHEST_PITCH - 1)
        db, down, up, next_db, next_down, next_up = self.table.window(3 * key, 6)
        less, more = min(max(brighter, -1.0), 0.0), min(max(brighter, 0.0), 1.0)
        here, there = db + less * down + more * up, next_db + less * next_down + more * next_up
        self.db = here + (pitch - key) * (there - here)

    def tick(self) -> float:
        return self.db


def evenness(timbre: Timbre, note: Note, tone: Signal) -> Signal:
    """The gain that gives the harmonics an RMS of 1."""
    pitch = hz_to_midi(note.freq)  # which a tuning moves
    return db_to_gain(-Level(pitch, tone - TONES[1], table=level_table(timbre)))


def soloist(timbre: Timbre, note: Note, hiss: Signal) -> tuple[Signal, Signal]:
    """A sawtooth whose vibrato sets in after the attack, and how the effort wavers with that."""
    rate, cents, tremolo = timbre.vibrato
    unsteady = bandpass(hiss, JITTER)
    turning = sine(rate * (1 + 0.1 * Chance()) + 8 * unsteady, any_phase())
    sway = line([(0.15, 0), (0.55, 1)]) * turning + 3 * unsteady
    sway *= clip(note.freq / STEADIER, 0, 1)
    depth = clip(WIDEST * rate / note.freq, 0, cents * CENT)
    wheel = WHEEL * smooth(clip(note.modulation, 0, 1), 0.1)
    wave = saw(note.freq * (1 + depth * sway + wheel * turning), any_phase())
    # A quarter of a cycle late, so that the loudest moments are in tune.
    return wave, 10 * tremolo * one_pole(sway, 0.1 * rate)


def sustained(timbre: Timbre, note: Note, tone: Signal, wave: Signal | None = None) -> Signal:
    """A note of one player, or of those who have `played` it as the sawtooths in `wave`."""
    if wave is None:
        note = played(note, MISTUNED)
    hiss, freq = pink_noise(), note.freq
    effort = 1 + timbre.accent(note.velocity) * decay(timbre.onset[2])
    rasp = 1 + timbre.scrape[0] * decay(timbre.scrape[1])
    if wave is None:
        wave, wavering = soloist(timbre, note, hiss)
        effort, rasp = effort + wavering, rasp + 2 * wavering
    gate = adsr(note.gate, timbre.attack(note.velocity), 0, 1, timbre.release)
    pressed = 1 + 0.5 * smooth(clip(note.pressure, 0, 1), 0.1)
    effort *= gate * pressed
    x = timbre.voiced(plectra, evenness(timbre, note, tone) * wave, freq, tone)
    if timbre.ripple:
        x += timbre.ripple * delay(highpass(x, clip(1500 + 3 * freq, 0, HIGHEST)), ECHO)
    low, high = parted(plectra, x, freq, tone)
    # The overtones follow the square of the effort, so they come last and go first.
    x = low + effort * high + pressed * rasp * timbre.unvoiced(plectra, hiss, freq, tone)
    return timbre.radiated(plectra, smooth(level(note, LOUDNESS), 0.02) * effort * x, freq, tone)
