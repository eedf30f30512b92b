"""Another device on the virtual card, which shares no code with Plectra.

It is a JACK client with a MIDI input, `gear:in`, and an output, `gear:out`. It notes the frame of
each message that it gets and of each onset in the card's sound, and sends messages on exact frames.
It is this file run as a script, in a process of its own so that nothing holds up its callback.
"""

import ctypes
import json
import os
import signal
import struct
import sys
import time
from collections import deque
from ctypes import c_size_t, c_uint32, c_ulong, c_void_p
from pathlib import Path

LATENCY = 512
"""The frames from the virtual card's input until the sound counts as heard."""


class Gear:
    """Sends `plan`, pairs of a frame and some bytes, counted from when a file `go` appears."""

    def __init__(self, card, plan=()):
        Path("plan.json").write_text(json.dumps([(at, bytes(x).hex()) for at, x in plan]))
        self.process = card.start(__file__)
        assert self.process.stdout.readline() == "ready\n"

    def finish(self):
        """The messages as (frame, bytes), those at which clicks were heard, and that of `go`."""
        Path("end").touch()
        found = json.loads(self.process.communicate(timeout=20)[0])
        for name in "go", "end":
            Path(name).unlink(missing_ok=True)
        messages = [(at, bytes.fromhex(x)) for at, x in found["messages"]]
        return messages, [at + LATENCY for at in found["onsets"]], found["start"]


def serve():
    jack = ctypes.CDLL("libjack.so.0")
    for name in "client_open", "port_register", "port_get_buffer", "port_by_name":
        getattr(jack, f"jack_{name}").restype = c_void_p
    jack.jack_last_frame_time.restype = c_uint32
    jack.jack_port_get_all_connections.restype = ctypes.POINTER(ctypes.c_char_p)
    client = c_void_p(jack.jack_client_open(b"gear", 1, None))

    def port(name, kind, flags):
        return c_void_p(jack.jack_port_register(client, name, kind, c_ulong(flags), c_ulong()))

    midi, audio = b"8 bit raw midi", b"32 bit float mono audio"
    inlet, out = port(b"in", midi, 1), port(b"out", midi, 2)
    # Two clients, as one that both fed Plectra and heard it would close a loop, and so be late.
    ear = c_void_p(jack.jack_client_open(b"ear", 1, None))
    sound = c_void_p(jack.jack_port_register(ear, b"in", audio, c_ulong(1), c_ulong()))
    plan = deque((at, bytes.fromhex(x)) for at, x in json.loads(Path("plan.json").read_text()))
    found = {"messages": [], "onsets": [], "start": None}
    event, callback = (
        ctypes.create_string_buffer(24),
        ctypes.CFUNCTYPE(ctypes.c_int, c_uint32, c_void_p),
    )

    @callback
    def exchange(frames, _):
        now = jack.jack_last_frame_time(client)
        coming, going = (c_void_p(jack.jack_port_get_buffer(x, frames)) for x in (inlet, out))
        for i in range(jack.jack_midi_get_event_count(coming)):
            jack.jack_midi_event_get(event, coming, i)
            offset, size, data = struct.unpack("INP", event.raw)
            found["messages"].append((now + offset, ctypes.string_at(data, size).hex()))
        jack.jack_midi_clear_buffer(going)
        while found["start"] and plan and (offset := found["start"] + plan[0][0] - now) < frames:
            data = plan.popleft()[1]
            jack.jack_midi_event_write(going, max(offset, 0), data, c_size_t(len(data)))
        return 0

    @callback
    def hear(frames, _):
        raw = ctypes.string_at(jack.jack_port_get_buffer(sound, frames), 4 * frames)
        if raw != bytes(len(raw)):
            now = jack.jack_last_frame_time(ear)
            found["onsets"] += [now + i for i, x in enumerate(memoryview(raw).cast("f")) if x > 0.1]
        return 0

    for each, function in (client, exchange), (ear, hear):
        jack.jack_set_process_callback(each, function, None)
        jack.jack_activate(each)
    print("ready", flush=True)
    left, is_hearing = c_void_p(jack.jack_port_by_name(client, b"recorder:l")), False
    try:
        while not os.path.exists("end"):
            if not is_hearing and (sources := jack.jack_port_get_all_connections(client, left)):
                is_hearing = not jack.jack_connect(ear, sources[0], b"ear:in")
            if not found["start"] and os.path.exists("go"):
                found["start"] = jack.jack_last_frame_time(client) + 2048
            time.sleep(0.005)
    finally:
        jack.jack_client_close(client), jack.jack_client_close(ear)
    print(json.dumps(found))


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # or the server waits for it
    serve()
