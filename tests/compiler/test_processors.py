import os
import platform
import subprocess
import sys
from pathlib import Path

import pytest

from plectra.compiler.cache.jobs import built_in_jobs
from plectra.native.target import TARGET

compiles_everything = pytest.mark.skipif(
    not os.environ.get("PLECTRA_TEST_OTHER_PROCESSORS"),
    reason="it compiles the whole library again; set PLECTRA_TEST_OTHER_PROCESSORS=1, as CI does",
)


@compiles_everything
@pytest.mark.skipif(sys.platform != "linux", reason="reads ELF")
def test_every_kernel_compiles_for_aarch64_as_portable_code_that_all_can_read(python):
    Path("own.py").write_text(
        "from plectra import *\npatch = one_pole(unit(lambda x: x * x)(saw(110)), 900)"
    )
    script = """
        import os
        from plectra import cli
        from plectra.compiler.cache import filling, jobs
        os.umask(0o077)
        assert cli.main(["compile", "--portable", "own.py"]) == 0
        assert filling.is_library_full()
        found = [each for job in jobs.built_in_jobs() for each in job.cached().items()]
        print({int.from_bytes(code[18:20], "little") for x, code in found if x != jobs.TEMPLATE})
    """
    done = python(script, PLECTRA_CPU="aarch64", PLECTRA_CACHE_DIR="image/arm")
    where, machines = done.stdout.splitlines()
    assert where == f"compiled into {Path.cwd()}/image/arm/portable"
    assert machines == "{183}"  # EM_AARCH64
    files = [x.name.partition("_")[0] for x in Path("image/arm/portable").glob("*.aarch64.kernel")]
    assert (files.count("chain"), files.count("index")) == (1, 1)
    assert len(files) == len({job.key for job in built_in_jobs()}) + 3  # and the patch's unit
    for each in Path("image"), *Path("image").rglob("*"):
        assert each.stat().st_mode & 0o777 == (0o755 if each.is_dir() else 0o644)


@pytest.mark.skipif(not TARGET.is_x86, reason="the engine holds x86's own instructions")
@pytest.mark.skipif(sys.platform == "win32", reason="there, llvmlite makes ELF for every target")
@pytest.mark.parametrize(
    ("cpu", "triple", "header"),
    [
        ("aarch64", "arm64-apple-macosx14.0.0", "cffaedfe0c000001"),  # Mach-O for ARM64
        ("", "x86_64-pc-windows-msvc-elf", "7f454c4602010100"),  # ELF of 64 bits
    ],
)
def test_the_engine_and_a_string_compile_for_macos_and_windows(python, cpu, triple, header):
    script = f"""
        from plectra.compiler import backend
        from plectra.compiler.cache import jobs
        backend.TARGET = backend.TARGET._replace(triple="{triple}")
        for job in jobs.built_in_jobs():
            if getattr(job.source, "name", job.source) in ("engine", "swap", "String"):
                template = job.compile(jobs.TEMPLATE) if jobs.TEMPLATE in job.pieces else None
                for piece in {{*job.pieces}} - {{jobs.TEMPLATE}}:
                    print(job.compile(piece, template)[:8].hex())
    """
    assert python(script, PLECTRA_CPU=cpu).stdout.split() == 4 * [header]


@compiles_everything
@pytest.mark.skipif(
    TARGET.vector < 8, reason=f"this {platform.machine()} has no AVX-512 to leave out"
)
def test_the_units_are_as_right_without_avx512(monkeypatch, request):
    monkeypatch.setenv("PLECTRA_CPU", "avx2")
    monkeypatch.delenv("PYTEST_ADDOPTS", raising=False)
    tests = request.config.rootpath / "tests"
    files = [next(tests.rglob(f"test_{n}.py")) for n in ("random_graphs", "delays", "control")]
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *files]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:]
