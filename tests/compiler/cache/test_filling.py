"""What is compiled when: on a first run, while a patch plays, and by `plectra compile`."""

import os
import sys
from pathlib import Path

import pytest

from plectra import cli, host, sine
from plectra.compiler.cache import filling, store
from plectra.compiler.cache.jobs import NARROW, TEMPLATE, WIDE, built_in_jobs
from plectra.native.target import LEVEL

CHILDREN = """
    import glob, os
    def children():
        lists = glob.glob(f"/proc/{os.getpid()}/task/*/children")
        return {int(pid) for each in lists for pid in read(each).split()}
    def read(path):
        try:
            return open(path).read()
        except OSError:  # its thread has ended
            return ""
"""
sees_children = pytest.mark.skipif(
    not os.path.exists(f"/proc/self/task/{os.getpid()}/children"), reason="needs Linux's /proc"
)


@pytest.fixture
def cache(own_cache, monkeypatch):
    """The built-in jobs by name, with a copy of the library as this process's cache."""
    monkeypatch.setenv("PLECTRA_CACHE_DIR", own_cache["PLECTRA_CACHE_DIR"])
    return {getattr(job.source, "name", job.source): job for job in built_in_jobs()}


@sees_children
def test_a_first_run_compiles_only_what_it_needs_and_leaves_nothing_running(python, monkeypatch):
    monkeypatch.setenv("PLECTRA_CACHE_DIR", "new")
    done = python(f"""{CHILDREN}
    from plectra import *
    print(render(decay(1), 1.1).samples[48000, 0].round(9), children())
    """)
    assert done.stdout == "0.001 set()\n"
    assert "compiling" in done.stderr
    assert Path("new").stat().st_mode & 0o077 == 0
    found = {getattr(x.source, "name", x.source): {*x.cached()} for x in built_in_jobs()}
    assert {name for name in found if found[name]} == {"engine", "steps", "Decay"}
    assert found["Decay"] == {TEMPLATE, NARROW}


def test_another_width_of_a_unit_needs_no_numba(python, cache):
    job = cache["Decay"]
    store.write(job.key, job.packed({x: job.cached()[x] for x in (TEMPLATE, NARROW)}))
    assert not filling.is_library_full()
    done = python("""
        import sys
        from plectra import *
        print(render(decay([1] * 8), 1.1).samples[48000, 7].round(9), "numba" in sys.modules)
    """)
    assert done.stdout == "0.001 False\n"
    assert {*job.cached()} == {TEMPLATE, NARROW, WIDE}


@sees_children
def test_streams_that_are_played_fill_the_library_through_one_process(python, cache):
    """A forked child starts its own. One that is killed is replaced, and ends with the work."""
    job = cache["Decay"]
    store.write(job.key, job.packed({TEMPLATE: job.cached()[TEMPLATE]}))
    done = python(f"""{CHILDREN}
    import signal, time
    from plectra import *
    from plectra.compiler.cache import filling
    from plectra.runtime import stream
    stream.PROOF_SECONDS, stream.AHEAD_SECONDS = 0, 1e9
    streams, seen = [Stream(param("a", 1)) for _ in range(20)], set()

    def play_until(condition):
        deadline = time.monotonic() + 200
        while not condition():
            assert time.monotonic() < deadline
            for each in streams:
                each.read(512)
            assert len(now := children()) <= 1
            seen.update(now)
            time.sleep(0.005)

    play_until(lambda: seen)
    os.kill(first := next(iter(seen)), signal.SIGSTOP)
    if not (pid := os.fork()):
        play_until(lambda: len(seen) == 2)
        os._exit(0)
    assert os.waitpid(pid, 0)[1] == 0 and children() == {{first}}
    os.kill(first, signal.SIGKILL)
    play_until(lambda: filling.is_library_full() and not children())
    print(len(seen))
    """)
    assert done.stdout == "2\n"


def test_the_command_compiles_what_is_missing_and_what_a_patch_needs(python, cache, capsys):
    job = cache["Decay"]
    store.write(job.key, job.packed({TEMPLATE: job.cached()[TEMPLATE]}))
    Path("own.py").write_text(
        "from plectra import *\npatch = one_pole(unit(lambda x: x * x / 7)(saw(110)), 900)"
    )
    assert cli.main(["compile", "own.py"]) == 0
    assert capsys.readouterr().out == f"compiled into {store.folder()}\n"
    assert filling.is_library_full()
    before = {each: each.stat().st_mtime_ns for each in store.folder().iterdir()}
    script = """
        import sys
        from plectra import cli
        cli.main(["render", "own.py", "--seconds", "20", "-o", "own.wav"])
        print({"numba", "plectra.compiler.fusion.fused"} & {*sys.modules})
    """
    assert python(script).stdout.endswith("\nset()\n")
    assert {each: each.stat().st_mtime_ns for each in store.folder().iterdir()} == before


def test_the_command_says_what_is_wrong(monkeypatch, capsys):
    Path("file").touch()
    monkeypatch.setenv("PLECTRA_CACHE_DIR", "file/cache")
    assert cli.main(["compile", "--portable", "absent.py"]) == cli.main(["compile"]) == 1
    absent, unwritable = capsys.readouterr().err.splitlines()
    assert "absent.py is not a file" in absent
    assert "cannot write to the kernel cache" in unwritable
    with pytest.raises(TypeError, match="a list of patches"):
        host.precompile(sine(1))


def test_a_host_can_have_the_library_finished_after_a_first_run(cache, monkeypatch):
    job = cache["Decay"]
    store.write(job.key, job.packed({TEMPLATE: job.cached()[TEMPLATE]}))
    for has_missed in False, True:
        monkeypatch.setattr(filling, "has_missed_library", has_missed)
        with host.compiling():
            pass
        assert filling.is_library_full() == has_missed


@pytest.mark.skipif(not LEVEL, reason="this processor is of no usual level")
def test_portable_code_serves_another_processor_and_build_of_python(python, cache):
    where = store.portable_folder()
    for key in filling.index_key(), *{job.key for job in built_in_jobs()}:
        store.write_portable(where, key, store.read(key))
        store.path(key).unlink()
    script = """
        import sys
        from plectra import *
        from plectra.compiler.cache import filling, store
        store.TARGET, sys.version = store.TARGET._replace(cpu="another"), sys.version + "+"
        print(render(decay(1), 1.1).samples[48000, 0].round(9), "numba" in sys.modules)
        print(filling.is_library_full())
    """
    assert python(script).stdout.split() == ["0.001", "False", "True"]
    assert [each.name for each in store.folder().iterdir()] == ["portable"]
    for each in where.iterdir():
        each.rename(str(each).replace(LEVEL, "other"))
    assert not any(job.cached() for job in cache.values())


@pytest.mark.skipif(sys.platform == "win32", reason="which has access lists in place of modes")
def test_without_a_chosen_cache_portable_code_goes_into_the_package(monkeypatch, tmp_path):
    monkeypatch.delenv("PLECTRA_CACHE_DIR")
    monkeypatch.setattr(store, "IN_PACKAGE", tmp_path / "kernels")
    store.write_portable(store.portable_folder(), "key", b"code")
    assert os.listdir("kernels") == [f"key.{LEVEL}.kernel"]
    assert store.read("key") == (b"code" if LEVEL else None)
