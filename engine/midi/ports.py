"""MIDI keyboards: in this process, or in another if this one can no longer reach JACK."""

from typing import Any

from plectra.midi import relay, rtmidi
from plectra.midi.rtmidi import binding as binding


def names() -> list[str]:
    return relay.names() if rtmidi.uses_wrong_jack() else rtmidi.names()


def open_ports(wanted: str) -> list[tuple[str, Any]]:
    """The name of each port, and an object with `get_message` and `close_port`."""
    return relay.open_ports(wanted) if rtmidi.uses_wrong_jack() else rtmidi.open_ports(wanted)
