"""The nodes that a patch is made of. A `Signal` is a handle on one."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, ClassVar, Protocol, TypeVar

from plectra.graph.definition import Definition
from plectra.graph.limits import Floats, Limit
from plectra.graph.origin import Origin
from plectra.graph.zones import ZoneMap

T = TypeVar("T")
INPUTS = attrgetter("inputs")


@dataclass(eq=False)
class Voice:
    """The settings of one `poly`. Nodes made while its function runs belong to it."""

    voices: int
    parts: tuple[int, ...] | None
    release: float | None
    origin: Origin
    choke: tuple[tuple[int, ...], ...] = ()
    tuning: tuple[float, ...] = ()
    """The Hz of every key, if it is not equal temperament."""
    is_mono: bool = False
    is_legato: bool = True
    glide: float = 0.0
    zones: ZoneMap | None = field(default=None, repr=False)
    notes: int = 0
    """If it plays zones, the most notes that may sound. `voices` then counts their lanes."""


current_voice: ContextVar[Voice | None] = ContextVar("current_voice", default=None)


@dataclass(eq=False)
class Region:
    """The inside of one `oversample`, which runs `factor` times as fast as what is around it."""

    factor: int
    outside: "Region | None"
    voice: Voice | None
    origin: Origin


current_region: ContextVar[Region | None] = ContextVar("current_region", default=None)


def speed(region: Region | None) -> int:
    """A region's rate over that of the patch."""
    return region.factor * speed(region.outside) if region else 1


@dataclass(eq=False, repr=False)
class Node:
    inputs: tuple["Node", ...]
    channels: int

    def check(self, limit: Limit, unit: str, argument: str, rate: int | None = None) -> None:
        """Only constants can be checked before the patch runs."""
        for part in self.inputs if isinstance(self, Stack) else [self]:
            if isinstance(part, Constant):
                limit.check(part.values, unit, argument, rate)


@dataclass(eq=False, repr=False)
class Constant(Node):
    values: Floats


class Defined(Protocol):
    """A `Unit`, which is itself a signal and so is made of nodes."""

    _definition: ClassVar[Definition]


@dataclass(eq=False, repr=False)
class Apply(Node):
    """A unit at work on its inputs, which are in the order of its arguments."""

    unit: type[Defined]
    settings: dict[str, Any]
    """Fields that do not start at the class's default."""
    origin: Origin
    voice: Voice | None = field(default_factory=current_voice.get)
    region: Region | None = field(default_factory=current_region.get)
    aliases: dict[str, str] | None = None
    """What the user's function calls an argument, where the unit calls it something else."""

    def setting(self, field: str) -> Any:
        """What a field starts as."""
        return self.settings.get(field, self.unit._definition.fields[field].default)


@dataclass(eq=False, repr=False)
class Output(Node):
    """A further output of the unit that is its input. That node itself stands for output 0."""

    index: int


@dataclass(eq=False, repr=False)
class Param(Node):
    name: str
    default: float
    low: float
    high: float
    smooth: float
    scale: str
    origin: Origin


@dataclass(eq=False, repr=False)
class ClockValue(Node):
    gives_beats: bool
    """Or else it gives the tempo."""
    origin: Origin


@dataclass(eq=False, repr=False)
class Input(Node):
    origin: Origin


@dataclass(eq=False, repr=False)
class NoteValue(Node):
    name: str
    """A row of the pool, or a controller such as "cc74", which is below 0 until it is set."""
    voice: Voice
    own: str | None = None
    """The name of a value of the note's own. `name` is then "value" or "is_given"."""
    default: float | None = None
    """If the value is a zone's and not the note's: what it is in a zone that lacks it."""


@dataclass(eq=False, repr=False)
class Probe(Node):
    name: str
    origin: Origin


@dataclass(eq=False, repr=False)
class Poly(Node):
    """The sum over all voices of its first input. Any others are computed for each voice too."""

    voice: Voice


@dataclass(eq=False, repr=False)
class Previous(Node):
    """Its one input, a sample earlier. Every cycle in a patch passes through one of these."""

    origin: Origin
    voice: Voice | None = field(default_factory=current_voice.get)
    region: Region | None = field(default_factory=current_region.get)


@dataclass(eq=False, repr=False)
class Recall(Node):
    """What a loop that has been cut open kept in the last quantum."""

    voice: Voice | None


@dataclass(eq=False, repr=False)
class Interleave(Node):
    """The way into a region: a sample of each input in turn."""

    region: Region


@dataclass(eq=False, repr=False)
class Deinterleave(Node):
    """The way out: all channels of each frame's first sample, then of its second, and so on."""

    region: Region


@dataclass(eq=False, repr=False)
class Mix(Node):
    pass


@dataclass(eq=False, repr=False)
class Stack(Node):
    pass


@dataclass(eq=False, repr=False)
class Pick(Node):
    indices: tuple[int, ...]


def postorder(roots: Iterable[T], inputs: Callable[[T], Sequence[T]]) -> list[T]:
    """Everything that the roots depend on, inputs first. Patches are too deep for recursion."""
    order: list[T] = []
    seen: set[T] = set()
    for root in roots:
        if root in seen:
            continue
        seen.add(root)
        path = [(root, iter(inputs(root)))]
        while path:
            for each in path[-1][1]:
                if each not in seen:
                    seen.add(each)
                    if below := inputs(each):
                        path.append((each, iter(below)))
                        break
                    order.append(each)
            else:
                order.append(path.pop()[0])
    return order


def components(roots: Iterable[T], inputs: Callable[[T], Sequence[T]]) -> Iterator[list[T]]:
    """Strongly connected components, inputs first (Tarjan). A feedback loop is one of them."""
    low: dict[T, int] = {}
    finished = 1 << 62
    open_: list[T] = []
    for root in roots:
        if root in low:
            continue
        low[root] = 0
        open_.append(root)
        path = [(root, 0, iter(inputs(root)))]
        while path:
            item, index, rest = path[-1]
            for each in rest:
                if each not in low:
                    low[each] = len(open_)
                    path.append((each, len(open_), iter(inputs(each))))
                    open_.append(each)
                    break
                low[item] = min(low[item], low[each])
            else:
                path.pop()
                if low[item] == index:
                    members = open_[index:]
                    del open_[index:]
                    low.update(dict.fromkeys(members, finished))
                    yield members
                else:
                    low[path[-1][0]] = min(low[path[-1][0]], low[item])


def walk(root: Node) -> list[Node]:
    return postorder([root], INPUTS)


Flat = list[tuple[type[Node], dict[str, Any]]]


def flatten(root: Node) -> Flat:
    """The graph as a list, with inputs as indices, which pickles at any depth."""
    index = {node: i for i, node in enumerate(walk(root))}
    return [
        (type(node), {**vars(node), "inputs": [index[each] for each in node.inputs]})
        for node in index
    ]


def unflatten(flat: Flat) -> Node:
    nodes = [kind(**fields) for kind, fields in flat]
    for node, (_, fields) in zip(nodes, flat, strict=True):
        node.inputs = tuple(nodes[i] for i in fields["inputs"])
    return nodes[-1]
