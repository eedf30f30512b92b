"""RtMidi, through supriya-midi: unlike python-rtmidi, it has wheels for current Pythons."""

import contextlib
import ctypes
import os
import sys
import warnings
from collections.abc import Iterator
from functools import cache
from typing import Any

from plectra.errors import DeviceError
from plectra.extras import require

CLIENT = "plectra"
QUEUE = 1 << 16


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """ALSA and JACK print complaints when they are absent, which is no news."""
    saved = os.dup(2)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)


@cache
def uses_wrong_jack() -> bool:
    """Load the system's JACK library, and say whether that came too late.

    The wheel brings one that a server of another version refuses. If the system's own is loaded
    before the wheel is imported, and globally, its functions are the ones that get called.
    """
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            ctypes.CDLL("libjack.so.0", ctypes.RTLD_GLOBAL)
            return "supriya_midi.rtmidi_ext" in sys.modules
    return False


def binding() -> Any:
    uses_wrong_jack()
    return require("supriya_midi", "midi", "MIDI input")


def _client(api: Any) -> Any:
    client = binding().MidiIn(api, CLIENT, QUEUE)
    client.ignore_types(sysex=False)
    return client


def _survey() -> dict[Any, list[str]]:
    """The ports of each MIDI system that works here."""
    os.environ.setdefault("JACK_NO_START_SERVER", "1")
    found = {}
    for api in (api for api in binding().get_compiled_apis() if "DUMMY" not in api.name):
        with _quietly(), contextlib.suppress(Exception):
            client = _client(api)
            found[api] = client.get_ports()
            client.delete()
    return found


def names() -> list[str]:
    return [name for ports in _survey().values() for name in ports]


def open_ports(wanted: str) -> list[tuple[str, Any]]:
    """By number or by part of a name. With neither: every port, and one for others to join.

    They are polled. A callback would need the GIL on a thread of the sound server.
    """
    systems = _survey()
    ports = [(api, i, name) for api, found in systems.items() for i, name in enumerate(found)]
    if wanted.isdecimal():
        chosen = ports[int(wanted) :][:1]
    else:
        chosen = [each for each in ports if wanted.lower() in each[2].lower()]
    if wanted and not chosen:
        there = (
            f"there are: {', '.join(name for _, _, name in ports)}" if ports else "there are none"
        )
        raise DeviceError(f"there is no MIDI port {wanted!r}; {there}")
    if not wanted and len(chosen) > 1 and sys.platform == "win32":
        warnings.warn(
            f"only the MIDI port {chosen[0][2]} is opened, as Windows gives a port to one program "
            "at a time; name another to choose it",
            stacklevel=3,
        )
        chosen = chosen[:1]
    try:
        opened = [(name, _client(api).open_port(i, "in")) for api, i, name in chosen]
    except Exception as error:
        raise DeviceError(f"a MIDI port will not open: {error}") from None
    for api in () if wanted else systems:
        with _quietly(), contextlib.suppress(Exception):  # Windows has no virtual ports
            opened.append((f"{CLIENT}:in", _client(api).open_virtual_port("in")))
    if not opened:
        raise DeviceError("there is no MIDI port: connect a keyboard, or start ALSA or JACK")
    return opened
