"""A sound card for tests: a JACK server with no hardware, and a client that records.

PortAudio takes any client with physical ports for a device. The server is synchronous, so a late
block is waited for and the recording has exactly what was played. The recorder is this file run as
a script, in a process of its own so that nothing holds up its callback.
"""

import ctypes
import ctypes.util
import os
import shutil
import subprocess
import sys
import tempfile
import textwrap
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np

RATE, BLOCK = 48000, 256
TONE = 997
"""What the card's one input hears, in Hz, at half of full scale."""
SERVER = "plectra-tests"  # always the same, as JACK frees a dead server's slot only by its name
KEYBOARD = """
import os, signal, sys, time
from plectra.midi.ports import binding
out = binding().MidiOut(binding().RtMidiAPI.UNIX_JACK, sys.argv[1]).open_virtual_port("out")
signal.signal(signal.SIGTERM, lambda *_: sys.exit())
try:
    print(flush=True)
    while not os.path.exists("go"):
        time.sleep(0.01)
    for message in sys.argv[2:]:
        out.send_message(bytes.fromhex(message))
        time.sleep(0.02)
    time.sleep(300)
finally:
    out.delete()  # or the server waits for it
"""


def missing_for_a_card():
    if os.environ.get("PLECTRA_NO_CARD"):
        return "PLECTRA_NO_CARD is set"
    if sys.platform != "linux" or not shutil.which("jackd"):
        return "needs Linux and jackd (apt install jackd2)"
    if not ctypes.util.find_library("portaudio"):
        return "needs PortAudio (apt install libportaudio2)"
    return None


def without_cards(folder):
    """An environment in which PortAudio finds no device but a JACK server of the tests' own."""
    alsa = Path(folder) / "alsa.conf"
    alsa.write_text("pcm.absent { type hw; card 31 }\n")  # PortAudio aborts on an empty file
    return os.environ | {
        "ALSA_CONFIG_PATH": str(alsa),
        "PULSE_SERVER": f"unix:{folder}/absent",
        "JACK_DEFAULT_SERVER": "plectra-absent",
        "JACK_NO_START_SERVER": "1",
        "JACK_NO_AUDIO_RESERVATION": "1",
    }


class VirtualCard(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.take = folder / "take.npy"
        self.env = without_cards(folder) | {"JACK_DEFAULT_SERVER": SERVER}

    def __enter__(self):
        import fcntl

        with ExitStack() as setup:
            lock = Path(tempfile.gettempdir()) / f"{SERVER}-{os.getuid()}.lock"
            fcntl.flock(setup.enter_context(lock.open("w")), fcntl.LOCK_EX)
            options = f"-n {SERVER} -r -S -t 2000 -p 32 -d dummy -C 0 -P 0 -r {RATE} -p {BLOCK}"
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            self.server = subprocess.Popen(["jackd", *options.split()], env=self.env, **quiet)
            setup.callback(end, self.server)
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": quiet["stderr"]}
            command = [sys.executable, __file__, self.take]
            self.recorder = setup.enter_context(subprocess.Popen(command, env=self.env, **pipes))
            setup.callback(self.stop_recording)
            assert self.recorder.stdout.readline() == b"ready\n", "JACK did not start"
            self.push(setup.pop_all())
        return self

    def start(self, *arguments):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        command = [sys.executable, *arguments]
        process = self.enter_context(subprocess.Popen(command, env=self.env, **pipes))
        self.callback(end, process)
        return process

    def keyboard(self, name, messages=""):
        """A MIDI port, which sends `messages`, in hexadecimal, once there is a file called go."""
        self.start("-c", KEYBOARD, name, *messages.split()).stdout.readline()

    def run(self, script):
        """Run a script that has Plectra's names, and return its output and its errors."""
        Path("script.py").write_text("from plectra import *\n" + textwrap.dedent(script))
        process = self.start("script.py")
        out, errors = process.communicate(timeout=120)
        assert process.returncode == 0, errors
        return out, errors

    def recording(self):
        """Float32 frames, from the first that is not silent."""
        self.stop_recording()
        return from_first_sound(np.load(self.take))

    def stop_recording(self):
        self.recorder.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self.recorder.wait(20)
        end(self.recorder)


def from_first_sound(frames):
    return frames[frames.any(axis=1).argmax() :]


def end(process):
    process.terminate()
    try:
        process.wait(5)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


def record(path):
    jack, pointer = ctypes.CDLL("libjack.so.0"), ctypes.c_void_p
    for name in "client_open", "port_register", "port_get_buffer":
        getattr(jack, f"jack_{name}").restype = pointer
    no_new_server, physical_input, physical_output, playback = 1, 5, 6, 1
    for _ in range(200):
        if client := pointer(jack.jack_client_open(b"recorder", no_new_server, None)):
            break
        time.sleep(0.05)
    else:
        return
    kind, flags, unused = (
        b"32 bit float mono audio",
        ctypes.c_ulong(physical_input),
        ctypes.c_ulong(),
    )
    ports = [pointer(jack.jack_port_register(client, s, kind, flags, unused)) for s in (b"l", b"r")]
    flags = ctypes.c_ulong(physical_output)
    microphone = pointer(jack.jack_port_register(client, b"mic", kind, flags, unused))
    blocks = []

    @ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_uint32, pointer)
    def process(frames, _):
        sides = [ctypes.string_at(jack.jack_port_get_buffer(p, frames), 4 * frames) for p in ports]
        tone = 0.5 * np.sin(2 * np.pi * TONE / RATE * (len(blocks) * frames + np.arange(frames)))
        ctypes.memmove(
            jack.jack_port_get_buffer(microphone, frames), tone.astype("f4").tobytes(), 4 * frames
        )
        blocks.append(sides)
        return 0

    @ctypes.CFUNCTYPE(None, ctypes.c_int, pointer)
    def report_latency(mode, _):  # PortAudio takes a block off it, so it must have two
        for port in ports if mode == playback else [microphone]:
            jack.jack_port_set_latency_range(
                port, mode, (ctypes.c_uint32 * 2)(2 * BLOCK, 2 * BLOCK)
            )

    jack.jack_set_process_callback(client, process, None)
    jack.jack_set_latency_callback(client, report_latency, None)
    jack.jack_activate(client)
    print("ready", flush=True)
    sys.stdin.read()
    jack.jack_client_close(client)
    sides = [np.frombuffer(b"".join(side), np.float32) for side in zip(*blocks, strict=True)]
    np.save(path, np.stack(sides, axis=1))


if __name__ == "__main__":
    record(sys.argv[1])
