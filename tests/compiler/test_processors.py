import platform
import subprocess
import sys

import pytest

from plectra.native.target import TARGET


@pytest.mark.skipif(sys.platform != "linux", reason="reads ELF")
def test_every_kernel_compiles_for_aarch64(python):
    script = """
        from plectra.compiler.cache import jobs
        from plectra.compiler.cache import workers
        codes = workers.compile_all(jobs.built_in_jobs())
        print(len(codes), {int.from_bytes(code[18:20], "little") for code in codes.values()})
    """
    count, machines = python(script, PLECTRA_CPU="aarch64", PLECTRA_CACHE_DIR="arm").stdout.split()
    assert int(count) > 35
    assert machines == "{183}"  # EM_AARCH64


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
        from plectra.compiler.cache import jobs
        from plectra.compiler import backend
        backend.TARGET = backend.TARGET._replace(triple="{triple}")
        for job in jobs.built_in_jobs():
            if getattr(job.source, "name", job.source) in ("engine", "String"):
                print(backend.machine().emit_object(job.module()[0])[:8].hex())
    """
    assert python(script, PLECTRA_CPU=cpu).stdout.split() == 2 * [header]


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
