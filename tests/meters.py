"""ffmpeg's meter of loudness, as an oracle."""

import re
import shutil
import subprocess

import pytest


def ebur128(path):
    """The loudness of a file in LUFS, and its true peak in dB."""
    if not shutil.which("ffmpeg"):
        pytest.skip("needs ffmpeg")
    command = ["ffmpeg", "-nostdin", "-i", path, "-af", "ebur128=peak=true", "-f", "null", "-"]
    summary = subprocess.run(command, capture_output=True, text=True).stderr.split("Summary")[-1]
    return tuple(float(re.search(rf"{x}: +(\S+)", summary)[1]) for x in ("I", "Peak"))
