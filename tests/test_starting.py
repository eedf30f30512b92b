"""A program imports only what it uses."""

import pytest

import plectra
from plectra import Score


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
