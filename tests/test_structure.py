"""Which modules may know of which. Imports in functions and those only for types count too."""

import ast
import graphlib
import re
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


def layers():
    """Each with its depth, from the order in the manual."""
    text = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    order = re.search(r"    __main__ >.*?\n\n", text, re.DOTALL)[0].split(">")
    return {name: i for i, names in enumerate(order) for name in re.findall(r"[\w.]+", names)}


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


def test_imports_only_go_down_the_layers(imports):
    depths = layers()

    def layer(module):
        name = module.removeprefix("plectra.")
        return name if name in depths else name.partition(".")[0]

    assert {layer(each) for each in imports} == depths.keys(), "see docs/architecture.md"
    assert not [
        f"{module} imports {other}"
        for module, others in imports.items()
        for other in others
        if layer(other) != layer(module) and depths[layer(other)] <= depths[layer(module)]
    ]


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
