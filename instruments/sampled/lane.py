"""A zone's values as signals, with the envelopes and the LFOs that move them."""

import math
from collections.abc import Iterable

from plectra.graph.signal import Signal, stack
from plectra.graph.unit import shaper
from plectra.graph.voices import Note
from plectra.graph.zones import Zone
from plectra.instruments.sampled.modulation import (
    RANGE,
    RANGE_DB,
    ModulationEnvelope,
    ZoneLfo,
)
from plectra.instruments.sampled.values import (
    DEFAULTS,
    ENVELOPES,
    LFOS,
    ONE_SHOT,
    SOUNDFONT,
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


class Usage:
    """What some zones make of each value."""

    def __init__(self, zones: Iterable[Zone]) -> None:
        self.modulated: set[str] = set()
        seen: set[tuple[str, float]] = set()
        everywhere = set(DEFAULTS)
        for zone in zones:
            seen.update(zone.values.items())
            everywhere.intersection_update(zone.values)
            self.modulated.update([each.target for each in zone.modulators])
        self.values = {x: set() if x in everywhere and seen else {DEFAULTS[x]} for x in DEFAULTS}
        for name, value in seen:
            self.values[name].add(value)

    def constant(self, name: str) -> float | None:
        """The value, if it is always the same."""
        is_constant = len(self.values[name]) == 1 and name not in self.modulated
        return held(min(self.values[name]), -FARTHEST, FARTHEST) if is_constant else None


class Lane:
    """Makes the signals of one lane that come from its values."""

    def __init__(self, note: Note, usage: Usage, period: Signal) -> None:
        self.note, self.usage, self.period = note, usage, period
        self.made: dict[str, Amount] = {}
        """The values and the sources of modulation, by name."""
        self.is_soundfont = float(usage.constant("dialect") == SOUNDFONT)
        self.gate: Amount = note.gate
        if ONE_SHOT in usage.values["loop_mode"]:  # only a choke, at -1, closes its gate
            self.gate = note.gate + (abs(stack(self.value("loop_mode")) - ONE_SHOT) < 0.5)

    def value(self, name: str) -> Amount:
        if name not in self.made:
            constant = self.usage.constant(name)
            self.made[name] = (
                self.note.value(name, DEFAULTS[name]) if constant is None else constant
            )
        return self.made[name]

    def uses(self, name: str) -> bool:
        return self.usage.constant(name) != 0

    def scaled(self, name: str) -> Amount:
        cents = f"{name}_cents"
        return scaled(self.value(name), self.value(cents)) if self.uses(cents) else self.value(name)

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
        return ModulationEnvelope(self.period, self.gate, *self.stages(name), self.is_soundfont)

    def lfo(self, name: str) -> Signal:
        delay = self.scaled(f"{name}_delay") + self.value("delay")
        shape = self.value(f"{name}_fade"), self.value(f"{name}_shape")
        return ZoneLfo(self.period, self.scaled(f"{name}_freq"), delay, *shape)

    def modulated(self, target: str, x: Amount) -> Amount:
        """`x`, and what the envelopes and the LFOs add to the pitch, the cutoff or the level."""
        for source in (*ENVELOPES[1:], *LFOS):
            if self.uses(depth := f"{source}_to_{target}"):
                if source not in self.made:
                    self.made[source] = (self.lfo if source in LFOS else self.envelope)(source)
                x = x + self.made[source] * self.value(depth)
        return x
