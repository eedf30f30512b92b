import runpy
import subprocess
import sys
import zipfile
from importlib import metadata
from pathlib import Path

import pytest

TOOL = Path(__file__).parent.parent / ".ci" / "build_wheel.py"


def test_pip_installs_the_kernels_that_are_added_to_a_wheel(tmp_path):
    pytest.importorskip("pip")
    with zipfile.ZipFile(plain := Path("plectra-1.0-py3-none-any.whl"), "w") as wheel:
        wheel.writestr("plectra/__init__.py", "")
        for name, text in {
            "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
            "METADATA": "Metadata-Version: 2.1\nName: plectra\nVersion: 1.0\n"
            "Requires-Dist: numba<9,>=1\nRequires-Dist: numpy>=1\n",
            "RECORD": "",
        }.items():
            wheel.writestr(f"plectra-1.0.dist-info/{name}", text)
    Path("kernels").mkdir()
    Path("kernels/a.avx2.kernel").write_bytes(b"code")
    made = runpy.run_path(str(TOOL))["repacked"](plain, Path("kernels"), {"numba": "2.1"}, tmp_path)
    assert "any" not in made.name
    install = [sys.executable, "-m", "pip", "install", "--no-index", "--no-deps", "--target", "to"]
    subprocess.run([*install, made], check=True, capture_output=True)
    assert Path("to/plectra/kernels/a.avx2.kernel").read_bytes() == b"code"
    (installed,) = metadata.distributions(path=["to"])
    assert installed.requires == ["numba==2.1", "numpy>=1"]
