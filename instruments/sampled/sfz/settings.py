"""How a region sounds: its opcodes as the values and the modulators of a zone."""

import math
from collections.abc import Collection, Mapping

from plectra.graph.zones import Curve, Sense, Trigger
from plectra.instruments.sampled import values
from plectra.instruments.sampled.filter import KEY_0
from plectra.instruments.sampled.sfz import curves
from plectra.instruments.sampled.sfz.conditions import has_own_pedal
from plectra.instruments.sampled.sfz.draft import ZoneDraft
from plectra.instruments.sampled.sfz.faults import LibraryFaults
from plectra.instruments.sampled.sfz.opcodes import EQ_BANDS, SCOPES
from plectra.instruments.sampled.sfz.regions import SfzRegion, SfzText
from plectra.instruments.sampled.sfz.routes import routes_of
from plectra.instruments.sampled.sfz.sources import add_sources

HEADROOM = 10 ** (-7.35 / 20)
"""The gain of the whole, which leaves room for chords. It is the same as sfizz's."""
LOUDEST = 48
VOLUME, PAN, EXPRESSION = 7, 10, 11
USUAL_BEND = 200


def settings_of(region: SfzRegion, number: int, text: SfzText, faults: LibraryFaults) -> ZoneDraft:
    """All but what depends on the region's sample."""
    draft = ZoneDraft(region, routes_of(region, number, text, faults))
    draft.values |= {"dialect": values.SFZ, "loudest": LOUDEST}
    draft.set("delay", "delay")
    draft.move("offset", "start")
    _pitch(draft)
    _level(draft)
    _velocity(draft)
    _crossfades(draft, text.controllers)
    _place(draft)
    _filters(draft)
    _equaliser(draft, add_sources(draft, faults))
    _pedal(draft)
    _follow_mixer(draft, text.used_controllers)
    return draft


def _track_keys(draft: ZoneDraft, prefix: str, target: str, scale: float = 1) -> None:
    if step := scale * draft.region[f"{prefix}_keytrack"]:
        centre = draft.region.get(f"{prefix}_keycenter", 60)
        draft.values[target] = draft.values.get(target, 0) - step * centre
        draft.add(target, 127 * step, Curve(Sense.KEY))


def _pitch(draft: ZoneDraft) -> None:
    region = draft.region
    cents = region["tune"] + sum(region[f"{scope}_tune"] for scope in SCOPES)
    draft.values["tune"] = cents + 100 * region["transpose"]
    draft.move("tune", "tune")
    draft.set("pitch_keytrack", "keytrack")
    up, down = region["bend_up"], region["bend_down"]
    if (up, down) != (USUAL_BEND, -USUAL_BEND):  # the voice adds the usual bend itself
        draft.add("tune", 1, Curve(Sense.WHEEL, (down + USUAL_BEND, 0, up - USUAL_BEND)))


def _level(draft: ZoneDraft) -> None:
    region = draft.region
    draft.values["level"] = region["volume"] + sum(region[f"{x}_volume"] for x in SCOPES)
    draft.move("volume", "level")
    _track_keys(draft, "amp", "level")
    if region["trigger"] in (Trigger.RELEASE, Trigger.KEY_RELEASE):
        draft.add("level", -1000 * region["rt_decay"], Curve(Sense.HELD))
    shares = [region["amplitude"], *(region[f"{scope}_amplitude"] for scope in SCOPES)]
    draft.values["gain"] = HEADROOM * math.prod(x / 100 for x in shares)
    draft.move("amplitude", "gain", 0.01)


def _velocity(draft: ZoneDraft) -> None:
    """The gain is 1 - t (1 - curve) for a tracking t, or -t (1 - curve) if t is negative."""
    opcodes, gain = draft.region.opcodes.values(), draft.values["gain"]
    given = {x.name.numbers[0]: x.value for x in opcodes if x.name.pattern == "amp_velcurve_N"}
    loss = curves.velocity_loss(tuple(given.items()))
    tracking = draft.region["amp_veltrack"] / 100
    draft.values["gain"] = gain * (tracking >= 0)
    draft.add("gain", -gain * tracking, loss)
    for route in draft.routes.get("amp_veltrack", ()):
        draft.add("gain", -gain * route.amount / 100, loss, *route.curves)


def _crossfades(draft: ZoneDraft, controllers: Mapping[int, float]) -> None:
    region = draft.region
    names = (x.name for x in region.opcodes.values() if x.name.name.startswith(("xfin", "xfout")))
    for low, name in {x.name.replace("_hi", "_lo"): x for x in names}.items():
        is_in, kind = low.startswith("xfin"), "cc" if name.numbers else low[-3:]
        ends = [region.get(x, 0 if is_in else 127) for x in (low, low.replace("_lo", "_hi"))]
        points = curves.crossfade(*ends, is_in, region.get(f"xf_{kind}curve", 0.5))
        number = (
            name.numbers[0] if kind == "cc" else curves.KEY if kind == "key" else curves.VELOCITY
        )
        draft.scale_gain(1, curves.resolved(Curve(curves.reading_of(number), points), controllers))


def _place(draft: ZoneDraft) -> None:
    """These are a stereo sample's. A mono sample has only "balance", as its "pan"."""
    draft.set("pan", "balance", 0.01)
    _track_keys(draft, "pan", "balance", 0.01)
    draft.set("width", "pan", 0.01)
    draft.set("position", "position", 0.01)


def _filters(draft: ZoneDraft) -> None:
    region = draft.region
    for n in "", "2":
        if (cutoff := f"cutoff{n}") in region:
            kind, stages = region.get(f"fil{n}_type", (values.LOWPASS, 1))
            draft.values |= {f"filter{n}": kind, f"filter{n}_stages": stages}
            draft.values[cutoff] = 1200 * math.log2(region[cutoff] / KEY_0)
            draft.move(cutoff, cutoff)
            _track_keys(draft, f"fil{n}", cutoff)
            draft.set(f"resonance{n}", f"resonance{n}")


def _equaliser(draft: ZoneDraft, moved: Collection[str]) -> None:
    """`moved` has the values that an envelope or an LFO moves."""
    for band in (f"eq{number}" for number in EQ_BANDS):
        if draft.is_used(f"{band}_gain") or f"{band}_db" in moved:
            draft.set(f"{band}_gain", f"{band}_db")
            draft.set(f"{band}_bw", f"{band}_octaves")
            draft.move(freq := f"{band}_freq", freq)
            draft.values[freq] = draft.region.get(freq, values.DEFAULTS[freq])


def _pedal(draft: ZoneDraft) -> None:
    if has_own_pedal(draft.region):
        draft.values["has_own_pedal"] = 1
        if draft.region.get("sustain_sw", True):
            draft.add("pedal", 1, Curve(int(draft.region["sustain_cc"])))


def _follow_mixer(draft: ZoneDraft, taken: set[int]) -> None:
    """Volume, pan and expression work as usual, unless the instrument gives them a job."""
    for controller in sorted({VOLUME, EXPRESSION} - taken):
        draft.scale_gain(1, Curve(controller, curves.SQUARE))
    if PAN not in taken:
        draft.add("balance", 1, Curve(PAN, (-1.0, 1.0)))
