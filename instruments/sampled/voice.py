"""The voice that plays a zone, with only the parts that some zone of its library uses."""

import math
from collections.abc import Mapping

from plectra.graph.memory import Table
from plectra.graph.signal import Signal, stack
from plectra.graph.unit import shaper
from plectra.graph.voices import Note
from plectra.instruments.sampled.amplifier import Amplifier, LevelEnvelope, gains, sides
from plectra.instruments.sampled.filter import PeakMix, ZoneFilter, filter_mix
from plectra.instruments.sampled.lane import Amount, Lane, Usage, within
from plectra.instruments.sampled.modulation import PeriodCount
from plectra.instruments.sampled.reader import ClipReader
from plectra.instruments.sampled.sincs import sincs
from plectra.instruments.sampled.values import NO_FILTER

PLACES = "pan", "balance", "position"
BRIEF = 0.01
"""In seconds: FluidSynth's shortest note. Many files give their drums a single tick."""


@shaper()
def transposition(
    freq: float, bent: float, root: float, keytrack: float, tune: float, bend: float
) -> float:
    """In cents, for a note of `freq`, of which `bent` semitones are due to bends and slides."""
    key = 69 + 12 * math.log2(freq * (1 / 440)) - bent
    return keytrack * (key - root) + tune + 100 * bend * bent


class ZoneVoice:
    """A function of a note, whose values are those of a zone. Make it outside the `poly`."""

    def __init__(self, usage: Usage, samples: Mapping[str, Table], sends: bool) -> None:
        self.usage, self.samples, self.sends, self.period = usage, samples, sends, PeriodCount()

    def __call__(self, note: Note) -> Signal:
        lane = Lane(note, self.usage, self.period)
        value, (gain, left, right) = lane.value, _gains(lane)
        envelope = LevelEnvelope(lane.gate, *lane.stages("amp_env"), BRIEF * lane.is_soundfont)
        x = _equalised(lane, _filtered(lane, _read(lane, self.samples, envelope, gain)))
        y = Amplifier(
            x, envelope, lane.glided(gain, "level", "gain"), self.period, lane.modulated("level", 0)
        )
        sends = [lane.glided(within(value(x), 0, 1), x) for x in ("reverb", "chorus") if self.sends]
        return stack(*(y * each for each in (left, right, *sends)))


def _gains(lane: Lane) -> tuple[Amount, Amount, Amount]:
    gain, left, right = gains(*map(lane.value, ("level", "loudest", "gain", "pan")))
    if lane.uses("balance") or lane.uses("position"):
        left, right = sides(left, right, lane.value("balance"), lane.value("position"))
    return gain, lane.glided(left, *PLACES), lane.glided(right, *PLACES)


def _read(lane: Lane, samples: Mapping[str, Table], envelope: Signal, gain: Amount) -> Signal:
    note, value = lane.note, lane.value
    law = map(value, ("root", "keytrack", "tune", "bend"))
    tuned = transposition(note.freq, note.pitch - note.key, *law)
    cents = lane.modulated("pitch", tuned - lane.flatness() if lane.is_soundfont else tuned)
    places = map(value, ("clip", "start", "end", "loop_mode", "loop_start", "loop_end"))
    # In FluidSynth the sample waits for the envelope's delay, and in sfizz it does not.
    delay = value("delay") + (lane.scaled("amp_env_delay") if lane.is_soundfont else 0)
    pitch = lane.period, cents, value("sample_rate")
    return ClipReader(envelope, *pitch, lane.key_gate, gain, *places, delay, **samples, **sincs())


def _filtered(lane: Lane, x: Signal) -> Signal:
    for number in "", "2":
        kind, cutoff, peak = (name + number for name in ("filter", "cutoff", "resonance"))
        if lane.usage.constant(kind) == NO_FILTER:
            continue
        cents = lane.glided(lane.value(cutoff), cutoff)
        cents = cents if number else lane.modulated("cutoff", cents)
        resonance, stages = lane.glided(lane.value(peak), peak), f"{kind}_stages"
        for stage in range(int(max(lane.usage.values[stages]))):
            own = lane.value(kind)
            own = own * (stack(lane.value(stages)) > stage) if stage else own
            damping, *mix = filter_mix(own, resonance, lane.is_soundfont)
            x = ZoneFilter(x, *mix, lane.period, cents, damping)
    return x


def _equalised(lane: Lane, x: Signal) -> Signal:
    for band in "eq1", "eq2", "eq3":
        if lane.uses(f"{band}_db"):
            names = [f"{band}_{each}" for each in ("freq", "octaves", "db")]
            cents, damping, of_band = PeakMix(*(lane.glided(lane.value(y), y) for y in names))
            x = ZoneFilter(x, 1, of_band, 0, lane.period, cents, damping)
    return x
