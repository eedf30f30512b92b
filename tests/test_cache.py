import os
import shutil
import struct
import sys
from pathlib import Path

import pytest

from plectra.compiler import cache
from plectra.compiler.library import built_in_jobs

NEW_PATCH = """
    import sys
    from plectra import *
    patch = poly(lambda note: reson_r(pluck(note.freq) % 1, 700, 90) * adsr(note.gate))
    render(reverb(feedback(lambda y: patch + 0.1 * y)), 0.1, score=Score().note(0, 60, 1))
    print(sorted({"numba", "scipy", "sounddevice"} & set(sys.modules)))
"""


@pytest.fixture
def own_cache(tmp_path):
    folder = tmp_path / "cache"
    folder.mkdir()
    for job in built_in_jobs():
        shutil.copy(cache.folder() / f"{job.key}.kernel", folder)
    return {"PLECTRA_CACHE_DIR": str(folder)}


def test_after_a_first_run_a_new_patch_compiles_nothing(python):
    first = python("from plectra import *; render(sine(1), 0.1)", PLECTRA_CACHE_DIR="new")
    assert "compiling" in first.stderr
    assert Path("new").stat().st_mode & 0o077 == 0
    second = python(NEW_PATCH, PLECTRA_CACHE_DIR="new")
    assert (second.stdout, second.stderr) == ("[]\n", "")


def test_a_change_to_anything_that_a_unit_uses_is_compiled(python, own_cache):
    script = """
        import sys
        import helpers
        from plectra import *
        @unit
        def shaped(x):
            return helpers.shape(x)
        print(render(shaped(1), 0.01).samples[0, 0], "numba" in sys.modules)
    """
    for helpers, printed in [
        ("GAIN = 2\ndef shape(x): return GAIN * x", "2.0 True"),
        ("# a comment\nGAIN = 2\ndef shape(x): return GAIN * x", "2.0 False"),
        ("GAIN = 3\ndef shape(x): return GAIN * x", "3.0 True"),
        ("GAIN = 3\ndef shape(x): return GAIN + x", "4.0 True"),
    ]:
        Path("helpers.py").write_text(helpers)
        assert python(script, PYTHONDONTWRITEBYTECODE="1", **own_cache).stdout.strip() == printed


def test_a_damaged_kernel_is_compiled_again(python, own_cache):
    key = next(job.key for job in built_in_jobs() if getattr(job.source, "name", "") == "Decay")
    path = Path(own_cache["PLECTRA_CACHE_DIR"]) / f"{key}.kernel"
    path.write_bytes(path.read_bytes()[:500])
    script = "from plectra import *; print(render(decay(1), 1.1).samples[48000, 0].round(9))"
    assert python(script, **own_cache).stdout == "0.001\n"
    assert path.stat().st_size > 500


def test_without_a_cache_it_runs_and_says_so_once(python):
    Path("file").touch()
    script = "from plectra import *; print(render(decay(1), 0.1).samples[0, 0])"
    done = python(script, PLECTRA_CACHE_DIR="file/cache")
    assert done.stdout == "1.0\n"
    assert done.stderr.count("cannot write to the kernel cache") == 1


def test_the_cache_is_bounded(monkeypatch):
    monkeypatch.setenv("PLECTRA_CACHE_DIR", "small")
    monkeypatch.setattr(cache, "MOST_BYTES", 2500)
    for age in range(5):
        cache.write(str(age), bytes(1000))
        os.utime(f"small/{age}.kernel", (100 - age, 100 - age))
    Path("small/mine.txt").write_bytes(bytes(9000))
    cache.trim()
    assert sorted(os.listdir("small")) == ["0.kernel", "1.kernel", "mine.txt"]


def undefined_symbols(elf):
    (start,), (count,) = struct.unpack_from("<Q", elf, 0x28), struct.unpack_from("<H", elf, 0x3C)
    sections = [struct.unpack_from("<IIQQQQII", elf, start + 64 * i) for i in range(count)]
    _, _, _, _, offset, size, link, _ = next(each for each in sections if each[1] == 2)
    names = elf[sections[link][4] :]
    symbols = struct.iter_unpack("<IBBHQQ", elf[offset : offset + size])
    return {
        names[at:].partition(b"\0")[0].decode()
        for at, _, _, home, _, _ in symbols
        if at and not home
    }


@pytest.mark.skipif(sys.platform != "linux", reason="reads ELF")
def test_the_audio_thread_has_no_way_to_allocate_lock_or_reach_python():
    """All the machine code that the callback can run needs only these from outside itself."""
    needed = set().union(*(undefined_symbols(cache.read(job.key)) for job in built_in_jobs()))
    assert {"exp", "log"} <= needed <= {"exp", "log", "memset", "memcpy", "memmove"}
