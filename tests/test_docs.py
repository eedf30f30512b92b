import doctest
import inspect
import math
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import mido
import pytest

import plectra
import plectra.analysis
import plectra.design

PACKAGES = plectra, plectra.design, plectra.analysis
PUBLIC = {name: getattr(package, name) for package in PACKAGES for name in package.__all__}
ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PAGES.remove(ROOT / "docs" / "reference.md")


def blocks_of(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.S)


def code_of(page):
    return "\n".join(blocks_of(page, "python"))


COMMANDS = [
    tuple(shlex.split(command, comments=True))
    for page in PAGES
    for block in blocks_of(page, "sh")
    for command in re.split(r"\n|&&", block.strip())
]


def run_as_written(starts_with, start):
    """The commands of the manual, with the files that they name."""
    for name in "bell.py", "patch.py":
        Path(name).write_text(blocks_of(ROOT / "docs" / "tutorial.md", "python")[-1])
    beat = blocks_of(ROOT / "docs" / "beat.md", "python")
    Path("groove.py").write_text(next(each for each in beat if "\nloops = " in each))
    mido.MidiFile(tracks=[[mido.Message("note_on"), mido.Message("note_off", time=99)]]).save(
        "song.mid"
    )
    plectra.render(0.1 * plectra.buzz(110), 0.3).save("voice.wav")
    chosen = [each for each in COMMANDS if each[0] == "plectra" and each[1] in starts_with]
    for words in chosen:
        short = ["--seconds", "0.2"] * (words[1] in ("play", "demo"))
        process = start("-m", *words, *short)
        errors = process.communicate(timeout=60)[1]
        assert (words, process.returncode, "warning" in errors) == (words, 0, False), errors
    return len(chosen)


LIVE = {"demo", "devices", "play"}
OFFLINE = {"compile", "list", "plot", "profile", "render", "stretch"}


def test_the_commands_that_need_a_card_run(card):
    card.keyboard("Keystation")
    assert run_as_written(LIVE, card.start) > 5


def test_the_other_commands_run():
    def start(*words):
        return subprocess.Popen([sys.executable, *words], stderr=subprocess.PIPE, text=True)

    assert run_as_written(OFFLINE, start) > 5


def test_no_block_is_left_out():
    """What installs the project or runs these tests is run by CI."""
    script = (ROOT / ".ci" / "run").read_text().replace(" -q", "").replace('"', "")
    for words in COMMANDS:
        assert words[1] in LIVE | OFFLINE if words[0] == "plectra" else " ".join(words) in script
    for page in PAGES:
        fences = re.findall(r"^```(.*)", page.read_text(encoding="utf-8"), re.M)
        assert set(fences[::2]) <= {"python", "sh"}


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
    for label, made in examples.globs.items():
        if isinstance(made, plectra.Signal):
            has_voices = re.search(rf"\b{label} = .*(poly|mono)\(", thing.__doc__)
            score = plectra.Score().note(0, 60, 1) if has_voices else None
            assert plectra.render(made, 0.5, score=score).samples.any()


def test_the_reference_is_up_to_date():
    wanted = runpy.run_path(ROOT / "docs" / "make_reference.py")["reference"]()
    assert (ROOT / "docs" / "reference.md").read_text(encoding="utf-8") == wanted


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
