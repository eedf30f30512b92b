"""How a region sounds: its opcodes as the values and the modulators of a zone."""

import math
from typing import NamedTuple

from plectra.graph.zones import Curve, Modulator, Sense, Trigger
from plectra.instruments.sampled import values
from plectra.instruments.sampled.sfz import curves
from plectra.instruments.sampled.sfz.curves import LINE, SQUARE, controller_curve
from plectra.instruments.sampled.sfz.faults import LibraryFaults
from plectra.instruments.sampled.sfz.opcodes import ENVELOPES, LFOS, SCOPES, STAGES
from plectra.instruments.sampled.sfz.regions import EQ_BANDS, SfzRegion, SfzText

HEADROOM = 10 ** (-7.35 / 20)
"""The gain of the whole, which leaves room for chords. It is the same as sfizz's."""
LOUDEST = 48
LOWEST_CUTOFF = 440 * 2 ** (-69 / 12)
VOLUME, PAN, EXPRESSION = 7, 10, 11
USUAL_BEND = 200
DRAWS = 61
"""So many unrelated random numbers are made of a note's one."""
_IMPLIED = {"random": curves.RANDOM, "veltrack": curves.VELOCITY}
_LFO_TARGETS = {"pitch": "pitch", "cutoff": "cutoff", "volume": "level"}


class Route(NamedTuple):
    """How far a controller moves an opcode, in the opcode's own unit."""

    amount: float
    curve: Curve


class RegionSettings:
    def __init__(
        self, region: SfzRegion, number: int, text: SfzText, faults: LibraryFaults
    ) -> None:
        self.values: dict[str, float] = {"dialect": values.SFZ, "loudest": LOUDEST}
        self.modulators: list[Modulator] = []
        self._region, self._text, self._faults = region, text, faults
        self._routes = _routes(region, number, text, faults)
        self._set("delay", "delay")
        self._move("offset", "start")
        self._pitch()
        self._level()
        self._velocity()
        self._crossfades()
        self._place()
        self._filter()
        self._equaliser()
        self._envelopes()
        self._lfos()
        self._follow_mixer()

    def _set(self, opcode: str, target: str, scale: float = 1) -> None:
        if (value := scale * self._region[opcode]) != values.DEFAULTS[target]:
            self.values[target] = value
        self._move(opcode, target, scale)

    def _move(self, opcode: str, target: str, scale: float = 1) -> None:
        for amount, curve in self._routes.get(opcode, ()):
            self._add(target, scale * amount, curve)

    def _add(self, target: str, amount: float, *through: Curve) -> None:
        if amount:
            self.modulators.append(Modulator(target, amount, through))

    def _scale_gain(self, amount: float, curve: Curve) -> None:
        self.modulators.append(Modulator("gain", amount, (curve,), multiplies=True))

    def _is_used(self, opcode: str) -> bool:
        return bool(self._region[opcode] or any(x.amount for x in self._routes.get(opcode, ())))

    def _track_keys(self, prefix: str, target: str, scale: float = 1) -> None:
        if step := scale * self._region[f"{prefix}_keytrack"]:
            centre = self._region.get(f"{prefix}_keycenter", 60)
            self.values[target] = self.values.get(target, 0) - step * centre
            self._add(target, 127 * step, Curve(Sense.KEY))

    def _pitch(self) -> None:
        region = self._region
        cents = region["tune"] + sum(region[f"{scope}_tune"] for scope in SCOPES)
        self.values["tune"] = cents + 100 * region["transpose"]
        self._move("tune", "tune")
        self._set("pitch_keytrack", "keytrack")
        up, down = region["bend_up"], region["bend_down"]
        if (up, down) != (USUAL_BEND, -USUAL_BEND):  # the part's own bend, and the rest
            self._add("tune", 1, Curve(Sense.WHEEL, (down + USUAL_BEND, 0, up - USUAL_BEND)))

    def _level(self) -> None:
        region = self._region
        self.values["level"] = region["volume"] + sum(region[f"{x}_volume"] for x in SCOPES)
        self._move("volume", "level")
        self._track_keys("amp", "level")
        if region["trigger"] in (Trigger.RELEASE, Trigger.KEY_RELEASE):
            self._add("level", -1000 * region["rt_decay"], Curve(Sense.HELD))
        shares = [region["amplitude"], *(region[f"{scope}_amplitude"] for scope in SCOPES)]
        self.values["gain"] = HEADROOM * math.prod(x / 100 for x in shares)
        for amount, curve in self._routes.get("amplitude", ()):
            self._scale_gain(amount / 100, curve)

    def _velocity(self) -> None:
        """The gain is 1 - t (1 - curve) for a tracking t, or -t (1 - curve) if t is negative."""
        opcodes, gain = self._region.opcodes.values(), self.values["gain"]
        given = {x.name.numbers[0]: x.value for x in opcodes if x.name.pattern == "amp_velcurve_N"}
        loss = curves.velocity_loss(tuple(given.items()))
        tracking = self._region["amp_veltrack"] / 100
        self.values["gain"] = gain * (tracking >= 0)
        self._add("gain", -gain * tracking, loss)
        for amount, curve in self._routes.get("amp_veltrack", ()):
            self._add("gain", -gain * amount / 100, loss, curve)

    def _crossfades(self) -> None:
        region = self._region
        names = (x.name for x in region.opcodes.values() if x.name.name.startswith(("xfi", "xfo")))
        for low, (_, pattern, numbers) in {x.name.replace("_hi", "_lo"): x for x in names}.items():
            is_in, kind = low.startswith("xfin"), "cc" if numbers else pattern[-3:]
            ends = [region.get(x, 0 if is_in else 127) for x in (low, low.replace("_lo", "_hi"))]
            points = curves.crossfade(*ends, is_in, region.get(f"xf_{kind}curve", 0.5))
            number = numbers[0] if numbers else curves.KEY if kind == "key" else curves.VELOCITY
            curve = Curve(curves.EXTENDED.get(number, number), points)
            self._scale_gain(1, curves.resolved(curve, self._text.controllers))

    def _place(self) -> None:
        """These are a stereo sample's. A mono sample has only "balance", as its "pan"."""
        self._set("pan", "balance", 0.01)
        self._track_keys("pan", "balance", 0.01)
        self._set("width", "pan", 0.01)
        self._set("position", "position", 0.01)

    def _follow_mixer(self) -> None:
        """Volume, pan and expression work as usual, unless the instrument gives them a job."""
        taken = self._text.used_controllers
        for controller in sorted({VOLUME, EXPRESSION} - taken):
            self._scale_gain(1, Curve(controller, SQUARE))
        if PAN not in taken:
            self._add("balance", 1, Curve(PAN, (-1.0, 1.0)))

    def _filter(self) -> None:
        region = self._region
        for n in "", "2":
            if (cutoff := f"cutoff{n}") in region:
                kind, stages = region.get(f"fil{n}_type", (values.LOWPASS, 1))
                self.values |= {f"filter{n}": kind, f"filter{n}_stages": stages}
                self.values[cutoff] = 1200 * math.log2(region[cutoff] / LOWEST_CUTOFF)
                self._move(cutoff, cutoff)
                self._track_keys(f"fil{n}", cutoff)
                self._set(f"resonance{n}", f"resonance{n}")

    def _equaliser(self) -> None:
        for band in (f"eq{number}" for number in EQ_BANDS):
            if self._is_used(f"{band}_gain"):
                self._set(f"{band}_gain", f"{band}_db")
                self._set(f"{band}_bw", f"{band}_octaves")
                self._move(freq := f"{band}_freq", freq)
                self.values[freq] = self._region.get(freq, values.DEFAULTS[freq])

    def _envelopes(self) -> None:
        for opcode, envelope in ENVELOPES.items():
            if target := {"pitcheg": "pitch", "fileg": "cutoff"}.get(opcode):
                if not self._is_used(f"{opcode}_depth"):
                    continue
                self._set(f"{opcode}_depth", f"{envelope}_to_{target}")
            for stage in STAGES:
                scale = 0.01 if stage in ("start", "sustain") else 1
                self._set(f"{opcode}_{stage}", f"{envelope}_{stage}", scale)

    def _lfos(self) -> None:
        """The voice has three, which go to the first that a region uses."""
        wanted = {opcode: {f"{opcode}_depth": target} for opcode, target in LFOS.items()}
        for name, *_ in self._region.opcodes.values():
            if name.pattern.startswith("lfoN"):
                lfo = f"lfo{name.numbers[0]}"
                wanted[lfo] = {f"{lfo}_{x}": target for x, target in _LFO_TARGETS.items()}
        free = list(values.LFOS)
        for opcode, depths in wanted.items():
            if not any(map(self._is_used, depths)):
                continue
            if not free:
                self._faults.unplayed.add(f"{opcode} (a region's fourth LFO)")
                continue
            lfo = free.pop(0)
            for depth, target in depths.items():
                self._set(depth, f"{lfo}_to_{target}")
            for each in ("freq", "delay", "fade"):
                self._set(f"{opcode}_{each}", f"{lfo}_{each}")
            usual = values.SINE if opcode in LFOS else values.TRIANGLE
            self.values[f"{lfo}_shape"] = self._region.get(f"{opcode}_wave", usual)


def _routes(
    region: SfzRegion, number: int, text: SfzText, faults: LibraryFaults
) -> dict[str, list[Route]]:
    """By the opcode that they move."""
    found: dict[str, list[Route]] = {}
    for count, (name, amount, line, _) in enumerate(region.opcodes.values()):
        opcode, _, form = name.name.rpartition("_")
        points, step = LINE, 0.0
        if name.pattern.endswith("_onccN"):
            controller = name.numbers[-1]
            index = int(region.get(f"{opcode}_curvecc{controller}", 0))
            if index not in text.curves:
                faults.add("curve", line, f"there is no curve {index}, so a straight line is used")
            points = text.curves.get(index, LINE)
            step = abs(region.get(f"{opcode}_stepcc{controller}", 0) / amount) if amount else 0
        elif form in _IMPLIED and name.name != "amp_veltrack":
            controller = _IMPLIED[form]
        else:
            continue
        is_random = controller in (curves.RANDOM, curves.SIGNED_RANDOM)
        draw = (7 * number + count) % DRAWS * is_random
        curve = controller_curve(controller, points, step if step > 1e-6 else 0, draw)
        found.setdefault(opcode, []).append(Route(amount, curves.resolved(curve, text.controllers)))
    return found
