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
NO_PORT = "there is no MIDI port: connect a keyboard, or start ALSA or JACK"
own_outputs: set[str] = set()
"""Those that this process has made. Listening to them too would echo each note for ever."""


@contextlib.contextmanager
def quietly() -> Iterator[None]:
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


def _client(api: Any, is_output: bool) -> Any:
    if is_output:
        return binding().MidiOut(api, CLIENT)
    client = binding().MidiIn(api, CLIENT, QUEUE)
    client.ignore_types(sysex=False, timing=False)
    return client


def survey(is_output: bool = False, but: str = "") -> dict[Any, list[str]]:
    """The ports of each MIDI system that works here, but for the one of that name."""
    os.environ.setdefault("JACK_NO_START_SERVER", "1")
    found = {}
    for api in binding().get_compiled_apis():
        if "DUMMY" not in api.name and api.name != but:
            with quietly(), contextlib.suppress(Exception):
                client = _client(api, is_output)
                found[api] = client.get_ports()
                client.delete()
    return found


def names() -> list[str]:
    return [name for ports in survey().values() for name in ports]


def choose(systems: dict[Any, list[str]], wanted: str) -> list[tuple[Any, int, str]]:
    """The system, the number there and the name of each port that is meant."""
    ports = [(api, i, name) for api, found in systems.items() for i, name in enumerate(found)]
    if wanted.isdecimal():
        chosen = ports[int(wanted) :][:1]
    else:
        chosen = [each for each in ports if wanted.lower() in each[2].lower()]
    if not wanted:  # ALSA adds numbers to a name
        chosen = [each for each in chosen if each[2].partition(" ")[0] not in own_outputs]
    if wanted and not chosen:
        there = (
            f"there are: {', '.join(name for _, _, name in ports)}" if ports else "there are none"
        )
        raise DeviceError(f"there is no MIDI port {wanted!r}; {there}")
    if not wanted and len(chosen) > 1 and sys.platform == "win32":
        warnings.warn(
            f"only the MIDI port {chosen[0][2]} is opened, as Windows gives a port to one program "
            "at a time; name another to choose it",
            stacklevel=4,
        )
        chosen = chosen[:1]
    return chosen


def open_port(api: Any, number: int | None, is_output: bool = False) -> Any:
    """With no number, a port for others to join."""
    name = "out" if is_output else "in"
    try:
        with quietly() if number is None else contextlib.nullcontext():
            client = _client(api, is_output)
            return (
                client.open_virtual_port(name) if number is None else client.open_port(number, name)
            )
    except Exception as error:
        raise DeviceError(f"a MIDI port will not open: {error}") from None


def open_ports(wanted: str) -> list[tuple[str, Any]]:
    """By number or by part of a name. With neither: every port, and one for others to join.

    They are polled. A callback would need the GIL on a thread of the sound server.
    """
    systems = survey()
    opened = [(name, open_port(api, i)) for api, i, name in choose(systems, wanted)]
    for api in () if wanted else systems:
        with contextlib.suppress(DeviceError):  # Windows has no virtual ports
            opened.append((f"{CLIENT}:in", open_port(api, None)))
    if not opened:
        raise DeviceError(NO_PORT)
    return opened
