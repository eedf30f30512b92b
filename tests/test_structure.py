"""Which modules may know of which. Imports in functions and those only for types count too."""

import ast
import graphlib
import re
from collections import Counter
from pathlib import Path

import pytest

from plectra import Score

ROOT = Path(__file__).parent.parent
FOLDERS = {
    "engine": "plectra",
    "instruments": "plectra.instruments",
    "patches": "plectra.patches",
}
PATHS = {
    ".".join([package, *path.relative_to(ROOT / folder).with_suffix("").parts]).removesuffix(
        ".__init__"
    ): path
    for folder, package in FOLDERS.items()
    for path in (ROOT / folder).rglob("*.py")
}


def imported(source, package):
    found = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            found |= {each.name for each in node.names}
        elif isinstance(node, ast.ImportFrom):
            above = [package.rsplit(".", node.level - 1)[0]] if node.level else []
            base = ".".join(filter(None, [*above, node.module]))
            names = (f"{base}.{each.name}" for each in node.names)
            found |= {name if name in PATHS else base for name in names}
    return found & PATHS.keys()


@pytest.fixture(scope="module")
def imports():
    return {
        name: imported(
            path.read_text("utf-8"), name if path.stem == "__init__" else name.rpartition(".")[0]
        )
        - {name}
        for name, path in PATHS.items()
    }


def orders():
    """The manual's order of the packages, and then those inside them, as each layer's depth."""
    text = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    section = re.search(r"## Layers\n.*?\n## ", text, re.DOTALL)[0].replace("\n    >", " >")
    return [
        {
            name: i
            for i, names in enumerate(line.split(">"))
            for name in re.findall(r"[\w.]+", names)
        }
        for line in re.findall(r"(?m)^    .* > .*", section)
    ]


def layer(module, depths):
    """The longest part of its name that an order lists, if any."""
    name = module.removeprefix("plectra.")
    while name and name not in depths:
        name = name.rpartition(".")[0]
    return name


@pytest.mark.parametrize(
    "source",
    [
        "import plectra.runtime.player",
        "from plectra.runtime import player",
        "def f():\n    from plectra.runtime.player import play",
        "if TYPE_CHECKING:\n    from ..runtime.player import Player",
    ],
)
def test_every_form_of_import_is_seen(source):
    assert imported(source, "plectra.graph") == {"plectra.runtime.player"}


def test_no_modules_import_each_other_in_a_circle(imports):
    order = list(graphlib.TopologicalSorter(imports).static_order())  # its error names the circle
    assert order.index("plectra.graph.nodes") < order.index("plectra.cli")


@pytest.mark.parametrize("depths", orders(), ids=lambda depths: next(iter(depths)))
def test_imports_only_go_down_the_layers(imports, depths):
    layers = {module: name for module in imports if (name := layer(module, depths))}
    assert set(layers.values()) == depths.keys(), "see docs/architecture.md"
    assert not [
        f"{module} imports {other}"
        for module, own in layers.items()
        for other in imports[module] & layers.keys()
        if layers[other] != own and depths[layers[other]] <= depths[own]
    ]


def test_every_module_and_every_folder_has_its_place_in_the_layers():
    assert [name for name in PATHS if not layer(name, orders()[0])] == []
    folders = {x.removeprefix("plectra.") for x, path in PATHS.items() if path.stem == "__init__"}
    assert folders <= {name for depths in orders() for name in depths}


def test_the_planner_knows_no_unit(imports):
    known = {x for name in imports if name.startswith("plectra.plan") for x in imports[name]}
    assert "plectra.graph.nodes" in known
    assert not [x for x in known if x.startswith(("plectra.units", "plectra.instruments"))]


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text("utf-8")) for path in PATHS.values())
    names = Counter(x.name for tree in trees for x in tree.body if isinstance(x, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_only_its_own_module_knows_how_a_score_is_kept():
    fields, found = vars(Score()).keys(), []
    assert fields and all(name.startswith("_") for name in fields)
    for name in PATHS.keys() - {"plectra.score"}:
        nodes = list(ast.walk(ast.parse(PATHS[name].read_text("utf-8"))))
        called = {node.func for node in nodes if isinstance(node, ast.Call)}
        found += [
            f"{name}, line {node.lineno}: {node.attr}"
            for node in nodes
            if isinstance(node, ast.Attribute)
            and node.attr in fields
            and node not in called  # a method of that name is another class's
            and ast.unparse(node.value) != "self"
        ]
    assert not found
