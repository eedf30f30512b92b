"""Turning the presets of a SoundFont into zones and clips."""

import warnings
from collections.abc import Iterable
from functools import cache, partial
from typing import NamedTuple

from plectra.errors import PatchError
from plectra.files.reading import HIGHEST_RATE
from plectra.files.soundfont import LEFT, RIGHT, Bag, SampleHeader, SoundFont, Unplayable
from plectra.graph.zones import Modulator, Sense, Zone
from plectra.instruments.sampled import values as voice
from plectra.instruments.sampled.soundfont.generators import (
    BY_KEY,
    OF_PITCH,
    ONLY_IN_INSTRUMENTS,
    OWN,
    TIMINGS,
    Gen,
    additions,
    summed,
    values_of,
)
from plectra.instruments.sampled.soundfont.modulators import (
    MOST_MODULATORS,
    Amounts,
    Listed,
    amounts_of,
    modulation_of,
)

MOST_ZONES, MOST_PAIRS = 200_000, 5_000_000
"""Of the presets that are read: the zones that sound, and the pairs that are looked at for them."""
MOST_BYTES = 8 << 30
"""Of their samples. Those of an SF3 file may be far larger than the file."""
NAMED_FAULTS = 3
CHOKE_SECONDS = 0.05
LOOP_MODES = voice.NO_LOOP, voice.LOOPS, voice.NO_LOOP, voice.LOOPS_WHILE_HELD
WHOLE_RANGE = 127 << 8
PLACED = frozenset(["tune", "keytrack", "level", "start", "end", "loop_start", "loop_end"])
"""The values that a zone's own sample and generators go on to change."""
Range = tuple[int, int]


class Tone(NamedTuple):
    """A layer's settings, but for the generators that are its OWN. Many layers have the same."""

    generators: tuple[tuple[int, int], ...]
    modulators: Listed


class Layer(NamedTuple):
    """A zone of a preset or an instrument, with what it takes from the global zone."""

    generators: dict[int, int]
    tone: int
    """The number of its `Tone`."""
    added: list[tuple[str, float]]
    keys: Range
    velocities: Range
    plays: int
    """The index of an instrument, or of a sample."""
    pitched_as: SampleHeader | None = None
    """For the left side of a stereo pair, the right sample."""


def _common(first: Range, second: Range) -> Range:
    return max(first[0], second[0]), min(first[1], second[1], 127)


def _meet(first: Range, second: Range) -> bool:
    return first[0] <= second[1] and second[0] <= first[1]


def _inside(start: float, end: float, frames: int) -> tuple[float, float]:
    if not 0 <= start <= end <= frames:
        start, end = sorted(min(max(each, 0), frames) for each in (start, end))
    return start, end


def _voicing(
    preset: Tone, instrument: Tone, by_nrpn: frozenset[int]
) -> tuple[dict[str, float], tuple[Modulator, ...]]:
    """The modulators of a zone, and the values that do not depend on its sample."""
    own = dict(instrument.generators)
    amounts = summed(own, dict(preset.generators))
    by_key = tuple([(x, amounts[x]) for x in BY_KEY if x in amounts])
    forced = own.get(Gen.KEY, -1), own.get(Gen.VELOCITY, -1)
    modulation = modulation_of(instrument.modulators, preset.modulators, by_key, *forced, by_nrpn)
    values, idle = values_of(amounts, modulation.constants, modulation.targets)
    values |= {"loudest": 0, "bend": modulation.bend}
    return (
        {x: value for x, value in values.items() if value != voice.DEFAULTS[x] or x in PLACED},
        tuple([x for x in modulation.modulators if not x.target.startswith(idle)]),
    )


class Zoning:
    """Gathers the clips of the presets that it is asked for. What cannot be played is left out."""

    def __init__(self, bank: SoundFont, by_nrpn: frozenset[int] = frozenset()) -> None:
        """NRPN messages move only the generators in `by_nrpn`, as each slows the voice."""
        self.bank, self.clips = bank, list[voice.Clip]()
        self._faults: dict[str, None] = {}
        self._instruments: dict[int, list[Layer]] = {}
        self._samples: dict[int, tuple[int, SampleHeader] | None] = {}
        self._header = cache(bank.sample)
        self._numbers: dict[Tone, int] = {}
        self._tones: list[Tone] = []
        self._voicing = cache(lambda a, b: _voicing(self._tones[a], self._tones[b], by_nrpn))
        self._zones = self._pairs = self._bytes = 0

    def presets(self, wanted: Iterable[tuple[int, int]]) -> dict[tuple[int, int], tuple[Zone, ...]]:
        """The zones of each. One warning names what was wrong with them."""
        pairs = {numbers: self._pairs_of(numbers) for numbers in wanted}
        found = {
            numbers: tuple(filter(None, (self._zone(*each) for each in own)))
            for numbers, own in pairs.items()
        }
        if faults := list(self._faults):
            rest = len(faults) - NAMED_FAULTS
            text = "; ".join(faults[:NAMED_FAULTS]) + f"; and {rest} more faults" * (rest > 0)
            warnings.warn(f"{self.bank.name}: {text}", stacklevel=4)
        return found

    def _fault(self, text: str) -> None:
        self._faults[text] = None

    def _pairs_of(self, numbers: tuple[int, int]) -> list[tuple[Layer, Layer]]:
        """Each of the preset's zones, with each zone of its instrument that it lets sound."""
        place = f"preset {self.bank.names[numbers]!r}"
        found: list[tuple[Layer, Layer]] = []
        for outer in self._layers(self.bank.preset(numbers), Gen.INSTRUMENT, place):
            if outer.plays not in self._instruments:
                name, bags = self.bank.instrument(outer.plays)
                layers = self._layers(bags, Gen.SAMPLE, f"instrument {name!r}")
                self._instruments[outer.plays] = self._paired(layers)
            self._pairs += len(inners := self._instruments[outer.plays])
            if self._pairs <= MOST_PAIRS:
                found += [
                    (outer, each)
                    for each in inners
                    if _meet(outer.keys, each.keys) and _meet(outer.velocities, each.velocities)
                ]
            if self._pairs > MOST_PAIRS or self._zones + len(found) > MOST_ZONES:
                raise PatchError(
                    f"{self.bank.name} is too large: {place} takes it past {MOST_ZONES} zones, or "
                    f"{MOST_PAIRS} pairs of a preset's zone and an instrument's"
                )
        self._zones += len(found)
        return found

    def _layers(self, bags: list[Bag], last: Gen, place: str) -> list[Layer]:
        """`last` ends a zone. A first zone without it is global, and any other is ignored."""
        found, shared, shared_listed = [], dict[int, int](), Amounts()
        is_preset = last == Gen.INSTRUMENT
        for i, bag in enumerate(bags):
            own = dict[int, int]()
            for number, amount in bag.generators:
                if not (is_preset and number in ONLY_IN_INSTRUMENTS):
                    own[number] = amount
                if number == last:
                    break
            listed = self._usable(shared_listed | amounts_of(bag.modulators), place, is_preset)
            if last not in own:
                shared, shared_listed = (shared, shared_listed) if i else (own, listed)
                continue
            own = {x: amount for x, amount in (shared | own).items() if x <= Gen.ROOT_KEY}
            ranges = [own.pop(x, WHOLE_RANGE) & 0xFFFF for x in (Gen.KEYS, Gen.VELOCITIES)]
            keys, velocities = ((each & 0xFF, each >> 8) for each in ranges)
            index = own.pop(last) & 0xFFFF
            if not (keys[0] <= min(keys[1], 127) and velocities[0] <= min(velocities[1], 127)):
                continue
            if index < (self.bank.instruments if is_preset else self.bank.samples):
                tone = self._tone(own, tuple(listed.items()))
                found.append(Layer(own, tone, additions(own), keys, velocities, index))
            else:
                self._fault(f"{place} plays {last.name.lower()} {index}, which does not exist")
        return found

    def _paired(self, layers: list[Layer]) -> list[Layer]:
        """Where two samples link to each other, the left one's layer takes the right's pitch."""
        found, rights = [], dict[tuple[int, int, Range, Range], Layer]()
        for each in layers:
            if (sample := self._header(each.plays)).kind & RIGHT:
                rights[sample.link, each.plays, each.keys, each.velocities] = each
        for each in layers:
            sample = self._header(each.plays)
            right = rights.get((each.plays, sample.link, each.keys, each.velocities))
            found.append(self._following(each, right) if right and sample.kind & LEFT else each)
        return found

    def _following(self, left: Layer, right: Layer) -> Layer:
        taken = OF_PITCH.union(*(TIMINGS[x] for x in TIMINGS if right.generators.get(x)))
        generators, modulators = dict[int, int](), Amounts()
        for side, is_taken in (left, False), (right, True):
            listed = self._tones[side.tone].modulators
            generators |= {x: y for x, y in side.generators.items() if (x in taken) == is_taken}
            modulators |= {x: y for x, y in listed if (x.generator in taken) == is_taken}
        return left._replace(
            generators=generators,
            tone=self._tone(generators, tuple(modulators.items())),
            added=additions(generators),
            pitched_as=self._header(right.plays),
        )

    def _tone(self, generators: dict[int, int], modulators: Listed) -> int:
        tone = Tone(tuple([x for x in generators.items() if x[0] not in OWN]), modulators)
        if (number := self._numbers.setdefault(tone, len(self._tones))) == len(self._tones):
            self._tones.append(tone)
        return number

    def _usable(self, listed: Amounts, place: str, is_preset: bool) -> Amounts:
        if len(listed) > MOST_MODULATORS:
            self._fault(f"{place} has over {MOST_MODULATORS} modulators, and the rest are left out")
        return {
            which: each
            for which, each in list(listed.items())[:MOST_MODULATORS]
            if not (is_preset and which.generator in ONLY_IN_INSTRUMENTS)
        }

    def _sample(self, index: int) -> tuple[int, SampleHeader] | None:
        """The number of its clip, and its header."""
        if index not in self._samples:
            sample, self._samples[index] = self._header(index), None
            try:
                frames = self.bank.frames(sample)
                if not 0 < sample.rate <= HIGHEST_RATE:
                    raise Unplayable(f"has a rate of {sample.rate} Hz")
                if not frames:
                    raise Unplayable("is empty")
            except Unplayable as error:
                self._fault(f"sample {sample.name!r} {error}, so it is silent")
                return None
            self._bytes += frames * self.bank.bits(sample) // 8
            if self._bytes > MOST_BYTES:
                raise PatchError(
                    f"{self.bank.name} is too large: sample {sample.name!r} takes it past "
                    f"{MOST_BYTES >> 30} GiB of samples"
                )
            self._samples[index] = len(self.clips), sample
            name = f"{self.bank.name}, sample {sample.name!r}"
            read = partial(self.bank.read, sample, frames)
            source = self.bank.edition, sample
            self.clips.append(voice.Clip(name, frames, self.bank.bits(sample), read, source))
        return self._samples[index]

    def _zone(self, outer: Layer, inner: Layer) -> Zone | None:
        if not (found := self._sample(inner.plays)):
            return None
        (clip, sample), own = found, inner.generators
        shared, modulators = self._voicing(outer.tone, inner.tone)
        values = shared.copy()
        for name, amount in outer.added + inner.added:
            values[name] += amount
        pitched = inner.pitched_as or sample
        if not 0 <= (root := own.get(Gen.ROOT_KEY, -1)) <= 127:
            root = pitched.key if pitched.key <= 127 else 60
        values["tune"] += pitched.cents * values["keytrack"] / 100  # it moves the root
        if 0 <= (key := own.get(Gen.KEY, -1)) <= 127:
            values["tune"] += values["keytrack"] * (key - root)
            values["keytrack"] = 0
        values["clip"], values["sample_rate"], values["root"] = clip, sample.rate, root
        values["loop_mode"] = LOOP_MODES[own.get(Gen.LOOP_MODE, 0) & 3]
        self._place(values, sample, self.clips[clip].frames)
        low, high = _common(outer.velocities, inner.velocities)
        conditions = {int(Sense.VELOCITY): ((low - 0.5) / 127, (high + 0.5 - 1e-4) / 127)}
        group = own.get(Gen.EXCLUSIVE_CLASS, 0) & 0xFFFF
        return Zone(
            values,
            modulators,
            _common(outer.keys, inner.keys),
            {} if low <= 0 and high == 127 else conditions,
            group=group,
            off_by=group or None,
            off_seconds=CHOKE_SECONDS if group else None,
        )

    def _place(self, values: dict[str, float], sample: SampleHeader, frames: int) -> None:
        """Turn the offsets into frames of the clip."""
        loop = values["loop_start"] + sample.loop_start, values["loop_end"] + sample.loop_end
        start, end = _inside(values["start"], values["end"] + frames, frames)
        first, last = _inside(*loop, frames)
        if start >= end:
            self._fault(f"a zone's offsets leave nothing of sample {sample.name!r} to play")
        if values["loop_mode"] != voice.NO_LOOP and not 0 <= loop[0] <= loop[1] <= frames + 1:
            self._fault(
                f"sample {sample.name!r} has {frames} frames, so its loop from {loop[0]:.0f} to "
                f"{loop[1]:.0f} is held inside them"
            )
        if last - first < 2:
            values["loop_mode"] = voice.NO_LOOP
        values |= {"start": start, "end": end, "loop_start": first, "loop_end": last}
