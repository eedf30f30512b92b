"""The command is written as any other program could be: on public names alone."""

import ast
import importlib
from pathlib import Path

import pytest

import plectra.cli

MODULES = ["plectra", *(f"plectra.{x}" for x in ("analysis", "design", "host", "instruments"))]
PUBLIC = {f"{x}.{name}" for x in MODULES for name in importlib.import_module(x).__all__}
# `from plectra import *` gives no dunder.
PUBLIC |= {*MODULES, "plectra.patches", "plectra.__version__"}


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def trespasses(source):
    nodes, modules = list(ast.walk(ast.parse(source))), {}
    used, found = [], []
    for node in nodes:
        if isinstance(node, ast.Import):
            used += [x.name for x in node.names]
            modules |= {x.asname: x.name for x in node.names if x.asname}
        elif isinstance(node, ast.ImportFrom):
            module = "plectra.?" if node.level else node.module
            used += [f"{module}.{x.name}" for x in node.names]
            modules |= {x.asname or x.name: f"{module}.{x.name}" for x in node.names}
    for node in nodes:
        if isinstance(node, ast.Attribute):
            owner = ast.unparse(node.value)
            found += [ast.unparse(node)] * (is_private(node.attr) and owner != "self")
            if (module := modules.get(owner, owner)) in MODULES:
                used.append(f"{module}.{node.attr}")
        elif isinstance(node, ast.Call) and ast.unparse(node.func) in ("getattr", "setattr"):
            found += [ast.unparse(node)] * is_private(str(getattr(node.args[1], "value", "")))
        elif isinstance(node, ast.Constant) and str(node.value).startswith("plectra."):
            used.append(node.value.rstrip("."))  # for importlib or sys.modules
    ours = (x for x in used if x.split(".")[0] == "plectra" and x.split(".")[1:2] != ["cli"])
    return found + [x for x in ours if x not in PUBLIC]


def test_the_command_uses_only_public_names():
    files = list(Path(plectra.cli.__file__).parent.rglob("*.py"))
    assert len(files) > 5
    found = {path.name: trespasses(path.read_text(encoding="utf-8")) for path in files}
    assert not {name: each for name, each in found.items() if each}


@pytest.mark.parametrize(
    "source",
    [
        "from plectra.score import Score",
        "from plectra import graph",
        "import plectra.runtime.player",
        "from ..runtime import player",
        "from plectra import host as h; h.Replacement",
        "self.live._machine.build",
        "getattr(live, '_output')",
        "sys.modules.get('plectra.compiler.cache.workers')",
    ],
)
def test_each_way_round_is_seen(source):
    assert trespasses(source)
