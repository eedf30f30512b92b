"""A zone's values as signals, with the envelopes and the LFOs that move them."""

import math
from collections.abc import Iterable

from plectra.graph.arithmetic import where
from plectra.graph.signal import Signal, stack
from plectra.graph.unit import Unit, shaper
from plectra.graph.voices import Note
from plectra.graph.zones import Zone
from plectra.instruments.sampled.flexible import TINY, FlexSegment
from plectra.instruments.sampled.modulation import (
    LONGEST,
    RANGE,
    RANGE_DB,
    Lag,
    ModulationEnvelope,
    ZoneLfo,
)
from plectra.instruments.sampled.steps import EXTRA_STEPS, InSteps, with_sweep, with_vibrato
from plectra.instruments.sampled.values import (
    DEFAULTS,
    ENVELOPES,
    LEVEL_FLEX,
    ONE_SHOT,
    SOUNDFONT,
    TARGETS,
)
from plectra.units.glides import FARTHEST, Glide
from plectra.units.sampling.bank import held

Amount = Signal | float
CENTS_TO_A_DB = 1200 * math.log2(10) / 20
SFZ_RANGE, SFZ_QUICKEST = 9.0, 0.025
"""In sfizz a decay or a release falls by e ** -SFZ_RANGE in its time, which is at least so long."""
QUICKEST_RELEASE = 2**-6
"""In seconds: FluidSynth's, which keeps a note from ending in a click."""


@shaper()
def scaled(x: float, cents: float) -> float:
    return x * math.exp2(held(cents * (1 / 1200), -100.0, 100.0))


@shaper(output=lambda low, high: (low.low, high.high))
def within(x: float, low: float, high: float) -> float:
    return held(x, low, high)


@shaper()
def in_decibels(gain: float) -> float:
    return 20 / math.log(10.0) * math.log(held(abs(gain), TINY, FARTHEST))


class PedalledGate(Unit, rests=True, role="filter"):
    """A note's gate. With `has_own_pedal`, it closes once the key and `pedal` are both up."""

    is_open: bool = True

    def tick(self, gate: float, is_down: float, has_own_pedal: float, pedal: float) -> float:
        is_held = (min(gate, is_down) > 0) | ((gate >= 0) & (pedal >= 0.5))
        self.is_open = self.is_open & is_held
        return where(has_own_pedal, where(self.is_open, 1.0, min(gate, 0.0)), gate)


class Usage:
    """What some zones make of each value."""

    def __init__(self, zones: Iterable[Zone]) -> None:
        self.modulated: set[str] = set()
        """The values that `Lane.value` may give with steps in them."""
        seen: set[tuple[str, float]] = set()
        everywhere: set[str] | None = None
        for zone in zones:
            seen.update(zone.values.items())
            everywhere = set(zone.values) if everywhere is None else everywhere & zone.values.keys()
            self.modulated.update([each.target for each in zone.modulators])
        names = {*DEFAULTS, *self.modulated, *(name for name, _ in seen)}
        moved_depths = {x.partition("_to_")[2] for x in names if x.count("_to_") > 1}
        self.modulated |= moved_depths
        self.values: dict[str, set[float]] = {}
        for name in names | moved_depths:
            self.values[name] = set() if name in (everywhere or ()) else {DEFAULTS.get(name, 0)}
        for name, value in seen:
            self.values[name].add(value)
        self.sources: dict[str, list[str]] = {}
        """The envelopes, the LFOs and the lags that move each value."""
        for name in sorted(self.values):
            source, _, target = name.partition("_to_")
            if target and self.constant(name) != 0:
                self.sources.setdefault(target, []).append(source)
        self.modulated |= self.sources.keys() - {*TARGETS, "gain"}

    def constant(self, name: str) -> float | None:
        """The value, if it is always the same."""
        values = self.values.get(name, {0})
        is_constant = len(values) == 1 and name not in self.modulated
        return held(min(values), -FARTHEST, FARTHEST) if is_constant else None


class Lane:
    """Makes the signals of one lane that come from its values."""

    def __init__(self, note: Note, usage: Usage, period: Signal) -> None:
        self.note, self.usage, self.period = note, usage, period
        self.made: dict[str, Amount] = {}
        """The values, by name."""
        self.sources: dict[str, Signal] = {}
        self.is_soundfont = float(usage.constant("dialect") == SOUNDFONT)
        self.key_gate = self._key_gate()
        """Above 0 until the note is released."""
        self.gate = self.key_gate
        """The gate of "amp_env". Where LEVEL_FLEX shapes the level, it is open until that ends."""
        if self.uses(has_flex := f"{LEVEL_FLEX}_to_gain"):
            self.sources[LEVEL_FLEX], is_running = self.flexible(LEVEL_FLEX)
            self.gate = where(stack(self.value(has_flex)), is_running, self.key_gate)

    def _key_gate(self) -> Signal:
        gate = self.note.gate
        if self.uses("has_own_pedal"):
            pedal = self.value("has_own_pedal"), self.value("pedal")
            gate = PedalledGate(gate, self.note._is_down, *pedal)
        if ONE_SHOT in self.usage.values["loop_mode"]:  # only a choke, at -1, closes its gate
            gate = gate + (abs(stack(self.value("loop_mode")) - ONE_SHOT) < 0.5)
        return gate

    def value(self, name: str) -> Amount:
        """With its modulation, unless the voice adds that through `modulated`."""
        if name not in self.made:
            x: Amount | None = self.usage.constant(name)
            if x is None:
                x = self.note.value(name, DEFAULTS.get(name, 0))
            self.made[name] = x if name in (*TARGETS, "gain") else self.modulated(name, x)
        return self.made[name]

    def uses(self, name: str) -> bool:
        return self.usage.constant(name) != 0

    def scaled(self, name: str) -> Amount:
        cents = f"{name}_cents"
        if not self.uses(cents):
            return self.value(name)
        x, extra = scaled(self.value(name), self.value(cents)), EXTRA_STEPS.get(name.split("_")[-1])
        return InSteps(x, extra) if self.is_soundfont and extra is not None else x

    def glided(self, x: Amount, *names: str) -> Amount:
        """`x`, without steps if a controller can move any of the values that it comes from."""
        return x if self.usage.modulated.isdisjoint(names) else Glide(x)

    def stages(self, name: str) -> tuple[Amount, ...]:
        """An envelope's values, with its dialect's times and sustain in the units' terms."""
        delay, attack, hold, decay, release = (
            self.scaled(f"{name}_{x}") for x in ("delay", "attack", "hold", "decay", "release")
        )
        start, sustain = self.value(f"{name}_start"), self.value(f"{name}_sustain")
        if not self.is_soundfont:
            decay = within(decay, SFZ_QUICKEST, FARTHEST) * (RANGE / SFZ_RANGE) * (stack(decay) > 0)
            release = within(release, SFZ_QUICKEST, FARTHEST) * (RANGE / SFZ_RANGE)
        elif name == "amp_env":
            sustain = scaled(1, (sustain - 1) * (RANGE_DB * CENTS_TO_A_DB))
            release = within(release, QUICKEST_RELEASE, FARTHEST)
        return delay + self.value("delay"), start, attack, hold, decay, sustain, release

    def envelope(self, name: str) -> Signal:
        return ModulationEnvelope(self.period, self.key_gate, *self.stages(name), self.is_soundfont)

    def flexible(self, name: str) -> tuple[Signal, Signal]:
        """A flexible envelope, and whether it has yet to pass its last point."""
        value, timing = self.value, (self.period, self.key_gate)
        kind = value(f"{name}_is_exponential"), float(name == LEVEL_FLEX)
        y, spare = stack(0, LONGEST)
        if self.uses("delay"):
            y, spare = FlexSegment(*timing, y, spare, -1, value("delay"), 0, 0, *kind)
        for i in range(int(max(self.usage.values[f"{name}_points"]))):
            point = (value(f"{name}_{each}{i}") for each in ("time", "level", "shape"))
            y, spare = FlexSegment(*timing, y, spare, i - value(f"{name}_sustain"), *point, *kind)
        return y * (spare < 0), spare < 0

    def lfo(self, name: str) -> Signal:
        delay = self.scaled(f"{name}_delay") + self.value("delay")
        wave = (self.value(f"{name}_{each}") for each in ("fade", "shape", "phase", "seed"))
        return ZoneLfo(self.period, self.scaled(f"{name}_freq"), delay, *wave)

    def source(self, name: str) -> Signal:
        if name not in self.sources:
            if name.startswith("flex"):
                signal, _ = self.flexible(name)
            elif name.startswith("lag"):
                signal = Lag(self.period, self.value(name), self.value(f"{name}_seconds"))
            else:
                signal = self.envelope(name) if name in ENVELOPES else self.lfo(name)
            self.sources[name] = signal
        return self.sources[name]

    def flatness(self) -> Amount:
        """The cents by which FluidSynth's rounding lowers a pitch that moves."""
        found: Amount = 0
        sources = self.usage.sources.get("pitch", [])
        for name in sorted(sources, key=ENVELOPES.__contains__):  # what is steady comes first
            depth = self.value(f"{name}_to_pitch")
            if name in ENVELOPES:
                found = with_sweep(found, self.source(name), depth)
            else:
                found = with_vibrato(found, self.scaled(f"{name}_freq"), depth)
        return found

    def modulated(self, target: str, x: Amount) -> Amount:
        """`x`, and what the envelopes and the LFOs add to it. The level takes the gain's too."""
        for name in self.usage.sources.get(target, ()):
            x = x + self.source(name) * self.value(f"{name}_to_{target}")
        for name in self.usage.sources.get("gain", ()) if target == "level" else ():
            factor = self.source(name) * self.value(f"{name}_to_gain")
            x = x + in_decibels(factor + (1 - self.value(f"{name}_scales_gain")))
        return x
