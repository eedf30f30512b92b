"""PipeWire and PulseAudio, which PortAudio reaches through ALSA and so knows little of."""

import os
import re
import subprocess
from pathlib import Path

NAMES = ("default", "pipewire", "pulse")
"""The names of the ALSA devices that may lead to a sound server."""
PIPEWIRE_RATE = 48000
PATIENCE = 1.0


def rate_of(name: str) -> int | None:
    """Return the sample rate of the sound server behind an ALSA device, or None if unknown.

    The server tells ALSA that it takes any rate, so PortAudio would pick 44,100 Hz.
    """
    has_pipewire = _sockets()[0] in listening()
    if has_pipewire and name != "pulse":
        settings = _ask("pw-metadata", "-n", "settings")
        rates = (
            re.search(rf"'clock\.{x}' value:'([1-9]\d*)'", settings) for x in ("force-rate", "rate")
        )
        return next((int(each[1]) for each in rates if each), PIPEWIRE_RATE)
    if name == "pipewire":
        return None
    sink = re.search(r"^Default Sink: (.*)", _ask("pactl", "info"), re.MULTILINE)
    line = sink and re.search(
        rf"\t{re.escape(sink[1])}\t.* (\d+)Hz", _ask("pactl", "list", "short", "sinks")
    )
    return int(line[1]) if line else PIPEWIRE_RATE if has_pipewire else None


def listening() -> set[str]:
    """Return the sound servers' sockets that a process has open, even a suspended process."""
    try:
        lines = Path("/proc/net/unix").read_text(errors="replace").splitlines()
    except OSError:
        return set()
    return {line.split(None, 7)[-1] for line in lines} & {*_sockets()}


def _sockets() -> tuple[str, str]:
    folder = os.environ.get("XDG_RUNTIME_DIR", "")
    remote = os.environ.get("PIPEWIRE_REMOTE", "pipewire-0")
    pulse = os.environ.get("PULSE_SERVER", f"{folder}/pulse/native").removeprefix("unix:")
    return os.path.join(os.environ.get("PIPEWIRE_RUNTIME_DIR", folder), remote), pulse


def _ask(*command: str) -> str:
    try:
        env = os.environ | {"LC_ALL": "C"}
        done = subprocess.run(
            command, env=env, stdin=subprocess.DEVNULL, capture_output=True, timeout=PATIENCE
        )
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return done.stdout.decode(errors="replace")
