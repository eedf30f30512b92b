"""A patch in words, as a notebook or a prompt shows it."""

from collections import Counter
from collections.abc import Iterator

from plectra.graph import nodes
from plectra.graph.nodes import Node

MOST_LINES = 24


def summary(root: Node) -> str:
    order = [node for node in nodes.walk(root) if not isinstance(node, nodes.Constant)]
    units = Counter(node.origin.name for node in order if isinstance(node, nodes.Apply))
    lines = [f"<Signal of {_count(root.channels, 'channel')} and {_count(units.total(), 'unit')}>"]
    if len(order) <= MOST_LINES:
        lines += (f"  {line}" for line in listing(order))
    else:
        lines.append("  " + ", ".join(f"{count} {name}" for name, count in units.most_common()))
        params = {node.name: node for node in order if isinstance(node, nodes.Param)}
        lines += [f"  {_call(node, {})}" for node in list(params.values())[:MOST_LINES]]
    return "\n".join(lines)


def listing(order: list[Node]) -> Iterator[str]:
    """A line for each node that is not a constant."""
    shown = (node for node in order if not isinstance(node, nodes.Constant))
    names = {node: f"s{i}" for i, node in enumerate(shown, 1)}
    for node, name in names.items():
        notes = [_count(node.channels, "channel")] * (node.channels > 1)
        notes += ["per note"] * bool(getattr(node, "voice", None) and type(node) is not nodes.Poly)
        yield f"{name} = {_call(node, names)}" + f"  # {', '.join(notes)}" * bool(notes)


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def _call(node: Node, names: dict[Node, str]) -> str:
    inputs = [names.get(each) or _numbers(each) for each in node.inputs]
    match node:
        case nodes.Apply():
            definition = node.unit._definition
            given = ", ".join(f"{a}={x}" for a, x in zip(definition.arguments, inputs, strict=True))
            if definition.is_random and list(definition.arguments) == ["channels"]:
                given = f"channels={node.channels}"  # its argument only gives it that many
            name = node.origin.name
            part = (
                "" if definition.name.lower() == name.replace("_", "").lower() else definition.name
            )
            return f"{name}{'.' * bool(part)}{part}({given})"
        case nodes.Param():
            return f"param({node.name!r}, {node.default:g}, {node.low:g}, {node.high:g})"
        case nodes.ClockValue():
            return "beat_clock()" if node.gives_beats else "tempo()"
        case nodes.NoteValue():
            return f"note.{node.name}" + f"({node.own!r})" * (node.own is not None)
        case nodes.Output():
            return f"output {node.index} of {inputs[0]}"
        case nodes.Probe():
            return f"probe({inputs[0]}, {node.name!r})"
        case nodes.Poly() if node.voice.is_mono:
            return f"mono({inputs[0]}, glide={node.voice.glide:g})"
        case nodes.Poly():
            return f"poly({inputs[0]}, voices={node.voice.notes or node.voice.voices})"
        case nodes.Pick():
            chosen = ", ".join(map(str, node.indices[:4])) + ", ..." * (node.channels > 4)
            return f"{inputs[0]}[{chosen}]"
    name = node.origin.name if isinstance(node, nodes.Input) else type(node).__name__.lower()
    return f"{name}({', '.join(inputs[:6])}{', ...' * (len(inputs) > 6)})"


def _numbers(node: Node) -> str:
    assert isinstance(node, nodes.Constant)
    words = [f"{each:g}" for each in (*node.values[:3], node.values[-1])]
    if node.channels > 4:
        return f"[{words[0]}, ..., {words[-1]}]"
    return words[0] if node.channels == 1 else f"[{', '.join(words[: node.channels])}]"
