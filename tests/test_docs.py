import doctest
import inspect
import math
import re
import runpy
from pathlib import Path

import pytest

import plectra
import plectra.analysis
import plectra.design

PACKAGES = plectra, plectra.design, plectra.analysis
PUBLIC = {name: getattr(package, name) for package in PACKAGES for name in package.__all__}
ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PAGES.remove(ROOT / "docs" / "reference.md")


def code_of(page):
    return "\n".join(re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.S))


@pytest.mark.parametrize("page", [page for page in PAGES if code_of(page)], ids=lambda p: p.name)
def test_the_code_on_a_page_runs_without_a_warning(page, python, request):
    code = code_of(page)
    if re.search(r"^[^#]*\bplay\(", code, re.M):
        _, errors = request.getfixturevalue("card").run(code)
    else:
        errors = python(code, MPLBACKEND="agg").stderr
    assert "Warning" not in errors


@pytest.mark.parametrize("name", PUBLIC)
def test_the_examples_in_a_docstring_run_and_sound(name):
    thing = PUBLIC[name]
    assert thing.__doc__
    scope = PUBLIC | {"math": math}
    examples = doctest.DocTestParser().get_doctest(inspect.getdoc(thing), scope, name, None, None)
    assert doctest.DocTestRunner().run(examples, clear_globs=False).failed == 0
    for made in examples.globs.values():
        if isinstance(made, plectra.Signal):
            score = plectra.Score().note(0, 60, 1) if "poly(" in thing.__doc__ else None
            assert plectra.render(made, 0.5, score=score).samples.any()


def test_the_reference_is_up_to_date():
    wanted = runpy.run_path(ROOT / "docs" / "make_reference.py")["reference"]()
    assert (ROOT / "docs" / "reference.md").read_text(encoding="utf-8") == wanted


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
