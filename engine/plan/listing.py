"""A plan as text, after each of its passes."""

from collections.abc import Iterable, Iterator

from plectra.graph.nodes import INPUTS, Node, postorder, walk
from plectra.graph.summary import listing
from plectra.plan.limits import check_limits
from plectra.plan.ops import Kind, Op, in_order
from plectra.plan.passes.order import ALL, run_passes
from plectra.plan.plan import Plan
from plectra.plan.sections import Bundle, Item


def after_each_pass(root: Node, rate: int) -> str:
    nodes = walk(root)
    check_limits(nodes, rate)
    plan, names = Plan(nodes, rate), dict[Op, str]()
    parts = ["the patch:", before := _text(plan, names)]
    for each in run_passes(plan, ALL):
        now = _text(plan, names)
        parts += [f"after {each.__name__}:", "  no change" if now == before else now]
        before = now
    return "\n".join(parts)


def _text(plan: Plan, names: dict[Op, str]) -> str:
    """The plan as text. `names` lets an op keep its name from one pass to the next."""
    if plan.sections:
        lines = _sections(plan, names)
    elif plan.roots:
        lines = _items(_unscheduled(plan.roots), names)
    else:
        lines = iter(listing(postorder(plan.root_nodes, INPUTS)))
    return "\n".join(f"  {line}" for line in lines)


def _unscheduled(roots: Iterable[Op]) -> list[Op]:
    ops = (op for members in in_order(list(roots)) for op in members)
    return [op for op in ops if op.kind not in (Kind.CONSTANT, Kind.OUTPUT)]


def _sections(plan: Plan, names: dict[Op, str]) -> Iterator[str]:
    for section in plan.sections:
        lanes = f"{section.lanes} lanes" if section.lanes > 1 else "one channel"
        yield f"section of {'voices' if section.poly else lanes}:"
        items = [*section.items, *([section.poly] if section.poly else [])]
        yield from (f"  {line}" for line in _items(items, names))


def _items(items: Iterable[Item], names: dict[Op, str]) -> Iterator[str]:
    for item in items:
        if isinstance(item, Bundle):
            yield f"{item.way.name.lower()}:"
            inside: Iterable[Item] = item.items
        else:
            inputs = ", ".join(_name(each, names) for each in item.inputs)
            outputs = ", ".join(_name(each, names) for each in (item, *item.outputs))
            note = "  # per note" if item.voice else f"  # {item.lanes} lanes" * (item.lanes > 1)
            yield f"{outputs} = {_label(item)}({inputs}){note}"
            inside = item.items or _unscheduled(item.body)
        yield from (f"  {line}" for line in _items(inside, names))


def _name(op: Op, names: dict[Op, str]) -> str:
    if op.kind is not Kind.CONSTANT:
        return names.setdefault(op, f"v{len(names) + 1}")
    first, last = (f"{op.values[i]:g}" for i in (0, -1))
    return first if op.lanes == 1 else f"[{first}, ..., {last}]"


def _label(op: Op) -> str:
    if op.kind is Kind.UNIT:
        return op.definition.name
    has_index = op.kind in (Kind.PICK, Kind.OUTLET, Kind.INPUT, Kind.INLET)
    detail = op.index if has_index else getattr(op.node, "name", "")
    return f"{op.kind.name.lower()} {detail}".strip()
