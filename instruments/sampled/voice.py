"""The voice that plays a zone, with only the parts that some zone of its library uses."""

import math
from collections.abc import Iterable, Mapping

from plectra.graph.memory import Table
from plectra.graph.signal import Signal, stack
from plectra.graph.unit import shaper
from plectra.graph.voices import Note
from plectra.graph.zones import Zone
from plectra.instruments.sampled.amplifier import Amplifier, LevelEnvelope, gains, sides
from plectra.instruments.sampled.filter import PeakMix, ZoneFilter, filter_mix
from plectra.instruments.sampled.modulation import (
    RANGE,
    RANGE_DB,
    ModulationEnvelope,
    PeriodCount,
    ZoneLfo,
)
from plectra.instruments.sampled.reader import ClipReader, sincs
from plectra.instruments.sampled.values import (
    DEFAULTS,
    ENVELOPES,
    LFOS,
    NO_FILTER,
    ONE_SHOT,
    SOUNDFONT,
)
from plectra.units.glides import FARTHEST, Glide
from plectra.units.sampling.bank import held

Amount = Signal | float
CENTS_TO_A_DB = 1200 * math.log2(10) / 20
PLACES = "pan", "balance", "position"
SFZ_RANGE, SFZ_QUICKEST = 9.0, 0.025
"""In sfizz a decay or a release falls by e ** -SFZ_RANGE in its time, which is at least so long."""
BRIEF = 0.01
"""In seconds: FluidSynth's shortest note. Many files give their drums a single tick."""
QUICKEST_RELEASE = 2**-6
"""In seconds: FluidSynth's, which keeps a note from ending in a click."""


@shaper()
def scaled(x: float, cents: float) -> float:
    return x * math.exp2(held(cents * (1 / 1200), -100.0, 100.0))


@shaper()
def transposition(
    freq: float, bent: float, root: float, keytrack: float, tune: float, bend: float
) -> float:
    """In cents, for a note of `freq`, of which `bent` semitones are due to bends and slides."""
    key = 69 + 12 * math.log2(freq * (1 / 440)) - bent
    return keytrack * (key - root) + tune + 100 * bend * bent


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


class ZoneVoice:
    """A function of a note, whose values are those of a zone. Make it outside the `poly`."""

    def __init__(self, usage: Usage, samples: Mapping[str, Table], sends: bool) -> None:
        self.usage, self.samples, self.sends, self.period = usage, samples, sends, PeriodCount()

    def __call__(self, note: Note) -> Signal:
        lane = Lane(note, self.usage, self.period)
        value, (gain, left, right) = lane.value, lane.gains()
        envelope = LevelEnvelope(lane.gate, *lane.stages("amp_env"), BRIEF * lane.is_soundfont)
        x = lane.equalised(lane.filtered(lane.read(self.samples, envelope, gain)))
        y = Amplifier(
            x, envelope, lane.glided(gain, "level", "gain"), self.period, lane.modulated("level", 0)
        )
        sends = [lane.glided(within(value(x), 0, 1), x) for x in ("reverb", "chorus") if self.sends]
        return stack(*(y * each for each in (left, right, *sends)))


class Lane:
    """Builds the parts of the voice."""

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

    def gains(self) -> tuple[Amount, Amount, Amount]:
        gain, left, right = gains(*map(self.value, ("level", "loudest", "gain", "pan")))
        if self.uses("balance") or self.uses("position"):
            left, right = sides(left, right, self.value("balance"), self.value("position"))
        return gain, self.glided(left, *PLACES), self.glided(right, *PLACES)

    def read(self, samples: Mapping[str, Table], envelope: Signal, gain: Amount) -> Signal:
        note, value = self.note, self.value
        law = map(value, ("root", "keytrack", "tune", "bend"))
        cents = self.modulated("pitch", transposition(note.freq, note.pitch - note.key, *law))
        places = map(value, ("clip", "start", "end", "loop_mode", "loop_start", "loop_end"))
        # In FluidSynth the sample waits for the envelope's delay, and in sfizz it does not.
        delay = value("delay") + (self.scaled("amp_env_delay") if self.is_soundfont else 0)
        pitch = self.period, cents, value("sample_rate")
        return ClipReader(envelope, *pitch, self.gate, gain, *places, delay, **samples, **sincs())

    def filtered(self, x: Signal) -> Signal:
        for number in "", "2":
            kind, cutoff, peak = (name + number for name in ("filter", "cutoff", "resonance"))
            if self.usage.constant(kind) == NO_FILTER:
                continue
            cents = self.glided(self.value(cutoff), cutoff)
            cents = cents if number else self.modulated("cutoff", cents)
            resonance, stages = self.glided(self.value(peak), peak), f"{kind}_stages"
            for stage in range(int(max(self.usage.values[stages]))):
                own = self.value(kind)
                own = own * (stack(self.value(stages)) > stage) if stage else own
                damping, *mix = filter_mix(own, resonance, self.is_soundfont)
                x = ZoneFilter(x, *mix, self.period, cents, damping)
        return x

    def equalised(self, x: Signal) -> Signal:
        for band in "eq1", "eq2", "eq3":
            if self.uses(f"{band}_db"):
                names = [f"{band}_{each}" for each in ("freq", "octaves", "db")]
                cents, damping, of_band = PeakMix(*(self.glided(self.value(y), y) for y in names))
                x = ZoneFilter(x, 1, of_band, 0, self.period, cents, damping)
        return x
