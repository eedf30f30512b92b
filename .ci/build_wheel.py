"""Build a wheel that carries the compiled kernels, for this Python and this platform."""

import argparse
import base64
import hashlib
import os
import re
import subprocess
import sys
import sysconfig
import tempfile
import zipfile
from importlib import metadata
from pathlib import Path

ROOT = Path(__file__).parent.parent
COMPILERS = "numba", "llvmlite"
"""The kernels serve only the versions of these that made them."""


def build(into: Path) -> Path:
    with tempfile.TemporaryDirectory() as name:
        work, pip = Path(name), [sys.executable, "-m", "pip", "--quiet"]
        subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", work, ROOT], check=True)
        (plain,), installed = work.glob("*.whl"), work / "installed"
        subprocess.run([*pip, "install", "--no-compile", "--target", installed, plain], check=True)
        env = {name: x for name, x in os.environ.items() if not name.startswith("PLECTRA_")}
        env |= {"PYTHONPATH": str(installed), "PLECTRA_CACHE_DIR": str(work / "cache")}
        command = [sys.executable, "-P", "-m", "plectra", "compile", "--portable"]
        subprocess.run(command, env=env, stdout=subprocess.PIPE, check=True)
        versions = {x.name: x.version for x in metadata.distributions(path=[str(installed)])}
        pins = {name: versions[name] for name in COMPILERS}
        return repacked(plain, work / "cache" / "portable", pins, into)


def repacked(plain: Path, kernels: Path, pins: dict[str, str], into: Path) -> Path:
    """Write a copy of a pure wheel, with the kernels in it and a tag that says where they run."""
    with zipfile.ZipFile(plain) as wheel:
        files = {name: wheel.read(name) for name in wheel.namelist()}
    files |= {f"plectra/kernels/{x.name}": x.read_bytes() for x in sorted(kernels.iterdir())}
    release = plain.name.removesuffix("-py3-none-any.whl")
    python = f"cp{sys.version_info.major}{sys.version_info.minor}"
    tag = f"{python}-{python}-{re.sub('[-.]', '_', sysconfig.get_platform())}"

    def set_line(file: str, start: str, rest: str) -> None:
        name, line = f"{release}.dist-info/{file}", f"{start}{rest}".encode()
        files[name], count = re.subn(rf"(?m)^{start}[^\r\n]*".encode(), line, files[name])
        assert count == 1, f"{file} should have one line that starts with {start}"

    set_line("WHEEL", "Tag: ", tag)
    set_line("WHEEL", "Root-Is-Purelib: ", "false")
    for name, version in pins.items():
        set_line("METADATA", f"Requires-Dist: {name}", f"=={version}")
    del files[record := f"{release}.dist-info/RECORD"]
    lines = [f"{name},sha256={_digest(content)},{len(content)}" for name, content in files.items()]
    files[record] = "\n".join([*lines, f"{record},,\n"]).encode()

    into.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(path := into / f"{release}-{tag}.whl", "w") as wheel:
        for name, content in files.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o100644 << 16
            wheel.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return path


def _digest(content: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default="dist", help="default: dist")
    print(f"wrote {build(parser.parse_args().folder)}")
