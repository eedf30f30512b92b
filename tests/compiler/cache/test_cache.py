import ctypes
import os
import shutil
import struct
import subprocess
import sys
import textwrap
from pathlib import Path
from types import SimpleNamespace

import pytest

from plectra.compiler.cache import store
from plectra.compiler.cache.jobs import TEMPLATE, built_in_jobs
from plectra.native.spectral.routines import ROUTINES

NEW_PATCH = """
    import sys
    from plectra import *
    patch = poly(lambda note: reson_r(pluck(note.freq) % 1, 700, 90) * adsr(note.gate))
    render(reverb(feedback(lambda y: patch + 0.1 * y)), 0.1, score=Score().note(0, 60, 1))
    print(sorted({"numba", "scipy", "sounddevice"} & set(sys.modules)))
"""


def test_with_a_full_library_a_new_patch_compiles_nothing(python, own_cache):
    done = python(NEW_PATCH, **own_cache)
    assert (done.stdout, done.stderr) == ("[]\n", "")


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
    path = Path(own_cache["PLECTRA_CACHE_DIR"]) / store.path(key).name
    path.write_bytes(path.read_bytes()[:500])
    script = "from plectra import *; print(render(decay(1), 1.1).samples[48000, 0].round(9))"
    assert python(script, **own_cache).stdout == "0.001\n"
    assert path.stat().st_size > 500


def test_without_a_cache_it_runs_and_says_so_once(python):
    Path("file").touch()
    done = python("""
        import os, sys
        from plectra import *
        from plectra.compiler.cache import library
        library.load([])  # the runtime takes long, and is compiled and stored as a unit is
        os.environ["PLECTRA_CACHE_DIR"] = "file/cache"
        print(render(decay(1) + ramp(1), 0.1).samples[0, 0], "numba" in sys.modules)
    """)
    assert done.stdout == "1.0 True\n"
    assert done.stderr.count("cannot write to the kernel cache") == 1


def test_the_cache_is_bounded(monkeypatch):
    monkeypatch.setenv("PLECTRA_CACHE_DIR", "small")
    monkeypatch.setattr(store, "MOST_BYTES", 2500)
    for age in range(5):
        store.write(str(age), bytes(1000))
        os.utime(store.path(str(age)), (100 - age, 100 - age))
    Path("small/mine.txt").write_bytes(bytes(9000))
    store.write_portable(store.portable_folder(), "old", bytes(9000))
    store.trim()
    kept = [store.path("0").name, store.path("1").name, "mine.txt", "portable"]
    assert sorted(os.listdir("small")) == kept
    assert len(os.listdir("small/portable")) == 1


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
    codes = (job.cached()[x] for job in built_in_jobs() for x in job.pieces if x != TEMPLATE)
    needed = set().union(*map(undefined_symbols, codes))
    needed -= set(ROUTINES.values())  # which are in the runtime, and so were read too
    assert {"exp", "log"} <= needed <= {"exp", "log", "memset", "memcpy", "memmove"}


@pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's modes and capabilities")
def test_a_read_only_cache_is_used_and_left_alone(own_cache):
    def obey_modes():  # which root otherwise need not
        drop_from_bounding_set, override_modes = 24, 1
        ctypes.CDLL(None).prctl(drop_from_bounding_set, override_modes, 0, 0, 0)

    def run(script):
        command, env = [sys.executable, "-c", textwrap.dedent(script)], os.environ | own_cache
        done = subprocess.run(command, env=env, preexec_fn=obey_modes, capture_output=True)
        return done.stdout.decode(), done.stderr.decode()

    folder = Path(own_cache["PLECTRA_CACHE_DIR"])
    before = set(folder.iterdir())
    folder.chmod(0o555)
    assert run(NEW_PATCH) == ("[]\n", "")
    out, errors = run("""
        from plectra import *
        print(render(unit(lambda x: 3 * x)(unit(lambda x: x + 1)(1)), 0.1).samples[0, 0])
    """)
    assert (out, errors.count("cannot write to the kernel cache")) == ("6.0\n", 1)
    assert set(folder.iterdir()) == before


@pytest.mark.parametrize(
    "change",
    [
        "store.TARGET = store.TARGET._replace(cpu='another')",
        "store.TARGET = store.TARGET._replace(features='-fma')",
        "fingerprint.llvmlite.__version__ += '.1'",
        "sys.version += '+'",
    ],
)
def test_no_kernel_of_another_processor_or_version_is_taken(change, python):
    script = f"""
        import sys
        from plectra.compiler import fingerprint
        from plectra.compiler.cache import jobs, store
        {change}
        print({{store.read(job.key) for job in jobs.built_in_jobs()}})
    """
    assert python(script).stdout == "{None}\n"


def test_a_kernel_under_another_name_or_of_another_user_is_not_taken(monkeypatch):
    monkeypatch.setenv("PLECTRA_CACHE_DIR", "own")
    store.write("a", b"code")
    shutil.copy(store.path("a"), store.path("b"))
    assert (store.read("a"), store.read("b")) == (b"code", None)
    store.write_portable(store.portable_folder(), "c", b"code")
    if hasattr(os, "getuid"):
        stranger = max(os.getuid(), os.stat(store.__file__).st_uid) + 1
        with monkeypatch.context() as patched:
            patched.setattr(os, "fstat", lambda _: SimpleNamespace(st_uid=stranger))
            found = store.read("a"), store.read("c")
        assert found == (None, None)


def test_the_library_has_the_instruments_units_before_they_are_imported(python):
    script = """
        import sys
        from plectra.compiler.cache import jobs
        print("plectra.instruments" in sys.modules)
        print("Hammer" in [getattr(job.source, "name", "") for job in jobs.built_in_jobs()])
    """
    assert python(script).stdout.split() == ["False", "True"]
