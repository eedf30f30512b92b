"""How controllers move a region's opcodes."""

from typing import NamedTuple

from plectra.graph.zones import Curve
from plectra.instruments.sampled.sfz import curves
from plectra.instruments.sampled.sfz.faults import LibraryFaults
from plectra.instruments.sampled.sfz.opcodes import DESTINATIONS
from plectra.instruments.sampled.sfz.regions import Opcode, SfzRegion, SfzText

DRAWS, DRAWS_APART = 61, 7
"""So many unrelated random numbers are made of a note's one, and neighbouring regions take them
so far apart."""
_IMPLIED = {"random": curves.RANDOM, "veltrack": curves.VELOCITY}


class Route(NamedTuple):
    amount: float
    """In the unit of the opcode that it moves."""
    curves: tuple[Curve, ...]
    """The amount is multiplied by each."""
    lag: float = 0
    """The seconds over which a step of the controller is spread."""


def routes_of(
    region: SfzRegion, number: int, text: SfzText, faults: LibraryFaults
) -> dict[str, list[Route]]:
    """The routes of the region with this number, by the opcode that they move."""
    found: dict[str, list[Route]] = {}
    variables = []
    for count, opcode in enumerate(region.opcodes.values()):
        name, draw = opcode.name, (DRAWS_APART * number + count) % DRAWS
        moved, _, form = name.name.rpartition("_")
        if name.pattern.endswith("_onccN"):
            route = _by_controller(region, opcode, draw, text, faults)
            found.setdefault(moved, []).append(route)
        elif form in _IMPLIED and name.name != "amp_veltrack":
            curve = curves.controller_curve(_IMPLIED[form], draw=draw)
            found.setdefault(moved, []).append(Route(opcode.value, (curve,)))
        elif name.pattern.startswith("varN") and form in DESTINATIONS:
            variables.append((moved, DESTINATIONS[form].opcode, opcode.value))
    for variable, moved, depth in variables:
        terms = found.get(variable, [])
        if region.get(f"{variable}_mod", "add") == "mult" and len(terms) > 1:
            first, second, *others = terms
            terms = [Route(first.amount * second.amount, first.curves + second.curves)]
            if others:
                faults.unplayed.add(f"{variable} (its third controller)")
        found.setdefault(moved, []).extend(x._replace(amount=depth * x.amount) for x in terms)
    return found


def _by_controller(
    region: SfzRegion, opcode: Opcode, draw: int, text: SfzText, faults: LibraryFaults
) -> Route:
    """The route of an opcode such as `pan_oncc1`, with its `pan_curvecc1` and the like."""
    amount, controller = opcode.value, opcode.name.numbers[-1]
    index, step, milliseconds = (
        region.get(opcode.name.name.replace("_oncc", form), 0)
        for form in ("_curvecc", "_stepcc", "_smoothcc")
    )
    if int(index) not in text.curves:
        cause = f"there is no curve {int(index)}, so a straight line is used"
        faults.add("curve", opcode.line, cause)
    points, share = text.curves.get(int(index), curves.LINE), abs(step / amount) if amount else 0
    curve = curves.controller_curve(controller, points, share if share > 1e-6 else 0, draw)
    return Route(amount, (curves.resolved(curve, text.controllers),), milliseconds / 1000)
