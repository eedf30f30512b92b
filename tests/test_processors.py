import platform
import subprocess
import sys
from pathlib import Path

import pytest

from plectra.native.target import TARGET


@pytest.mark.skipif(sys.platform != "linux", reason="reads ELF")
def test_every_kernel_compiles_for_aarch64(python):
    script = """
        from plectra.compiler import library, workers
        codes = workers.compile_all(library.built_in_jobs())
        print(len(codes), {int.from_bytes(code[18:20], "little") for code in codes.values()})
    """
    count, machines = python(script, PLECTRA_CPU="aarch64", PLECTRA_CACHE_DIR="arm").stdout.split()
    assert int(count) > 35
    assert machines == "{183}"  # EM_AARCH64


@pytest.mark.skipif(
    TARGET.vector < 8, reason=f"this {platform.machine()} has no AVX-512 to leave out"
)
def test_the_units_are_as_right_without_avx512(monkeypatch):
    monkeypatch.setenv("PLECTRA_CPU", "avx2")
    files = [
        Path(__file__).with_name(f"test_{n}.py") for n in ("random_graphs", "delays", "control")
    ]
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *files]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:]
