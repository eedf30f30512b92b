"""A program imports only what it uses, and the command ends as soon as that is safe."""

import subprocess
import sys
from pathlib import Path

import pytest

import plectra
from plectra import Score, Sound


def test_a_render_imports_nothing_that_only_other_work_needs(python):
    Score().note(0, 60, 0.1).save("song.mid")
    script = """
        import sys
        from plectra.cli import main
        main(["render", "song.mid", "-o", "song.wav"])
        print(*sys.modules)
    """
    loaded = set(python(script).stdout.split())
    ours = "analysis finishing runtime.io runtime.live cli.playing instruments.sampled.sfz"
    assert "plectra.instruments" in loaded
    assert not loaded & {"soundfile", *(f"plectra.{name}" for name in ours.split())}


def test_names_that_are_imported_on_demand_look_like_any_other(python):
    script = """
        import plectra
        for module in plectra, plectra.host, plectra.instruments:
            print(set(module.__all__) <= set(dir(module)))
            print(all(getattr(module, name).__name__ for name in module.__all__))
    """
    assert python(script).stdout.split() == ["True"] * 6
    with pytest.raises(AttributeError, match="module 'plectra' has no attribute 'plays'"):
        plectra.plays  # noqa: B018


def test_names_that_are_imported_on_demand_bring_no_units(python):
    """The first run would leave those out of the library that it compiles."""
    script = """
        import plectra
        from plectra.compiler.cache.jobs import built_in_jobs
        before = len(built_in_jobs())
        from plectra import *
        from plectra.host import *
        from plectra.instruments import *
        print(len(built_in_jobs()) - before)
    """
    assert python(script).stdout.split() == ["0"]


def rendered(name):
    command = [sys.executable, "-m", "plectra", "render", name, "-o", "a.wav", "--seconds", "0.1"]
    return subprocess.check_output(command, text=True)


def test_the_command_has_said_and_written_all_when_it_ends():
    assert rendered("beats") == "wrote a.wav: 0.1 s at 48000 Hz\n"
    assert Sound.load("a.wav").seconds == 0.1


def test_a_file_that_a_patch_leaves_open_is_flushed():
    Path("tone.py").write_text("log = open('log.txt', 'w')\nlog.write('kept')\npatch = 0.5\n")
    rendered("tone.py")
    assert Path("log.txt").read_text() == "kept"
