"""PulseAudio, PipeWire and an integer ALSA device, with no hardware, each private to one test."""

import ctypes.util
import glob
import os
import shutil
import subprocess
import sys
import tempfile
import textwrap
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

from virtual_card import end, without_cards

PIPEWIRE = """
context.properties = { core.daemon = true core.name = pipewire-0 default.clock.rate = %d
                       support.dbus = false }
context.spa-libs = { audio.convert.* = audioconvert/libspa-audioconvert
                     support.* = support/libspa-support }
context.modules = [ %s ]
context.objects = [
    { factory = spa-node-factory
      args = { factory.name = support.node.driver node.name = clock priority.driver = 1 } }
    { factory = adapter
      args = { factory.name = support.null-audio-sink node.name = nowhere media.class = Audio/Sink
               audio.position = [ FL FR ] } }
]
"""
MODULES = "protocol-native metadata spa-node-factory client-node access adapter link-factory"
NEEDS = {
    "pulse": ["pulseaudio", "pactl"],
    "pipewire": ["pipewire", "wireplumber", "pw-metadata", "dbus-run-session"],
    "integer": [],
}


def missing_for(kind):
    if sys.platform != "linux" or not ctypes.util.find_library("portaudio"):
        return "needs Linux and PortAudio (apt install libportaudio2)"
    if absent := [each for each in NEEDS[kind] if not shutil.which(each)]:
        return f"needs {', '.join(absent)}"
    plugins = os.environ.get("ALSA_PLUGIN_DIR", "/usr/lib*/**/alsa-lib")
    pattern = f"{plugins}/libasound_module_pcm_{kind}.so"
    if NEEDS[kind] and not (glob.glob(pattern) or glob.glob(pattern.replace("/**", ""))):
        return f"needs ALSA's {kind} plugin (apt install libasound2-plugins pipewire-alsa)"
    return None


def wait_for(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline, "the server did not start"
        time.sleep(0.05)


@contextmanager
def server(kind, rate=48000):
    """Gives its `env`, its `process`, and `start`, which runs a script with Plectra's names."""
    with tempfile.TemporaryDirectory() as name:  # a socket's path must be short
        folder, started = Path(name), []
        env = without_cards(folder) | dict.fromkeys(["XDG_RUNTIME_DIR", "XDG_STATE_HOME"], name)
        env |= {"PULSE_SERVER": f"unix:{name}/pulse.socket", "XDG_CONFIG_HOME": name}

        def spawn(*command, **options):
            options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | options
            started.append(subprocess.Popen(command, env=env, **options))
            return started[-1]

        def says(words, *command):
            return words in subprocess.run(command, env=env, capture_output=True, text=True).stdout

        def start(script):
            source = "from plectra import *\n" + textwrap.dedent(script)
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
            return spawn(sys.executable, "-c", source, stdin=subprocess.PIPE, **pipes)

        def launch():
            if kind == "pulse":
                loads = [
                    f"module-native-protocol-unix socket={name}/pulse.socket auth-anonymous=1",
                    f"module-null-sink rate={rate} norewinds=1",
                ]
                options = "-n", "--exit-idle-time=-1", "--use-pid-file=no"
                process = spawn("pulseaudio", *options, *(f"--load={each}" for each in loads))
                wait_for(lambda: says("null", "pactl", "list", "short", "sinks"))
                return process
            modules = " ".join(f"{{ name = libpipewire-module-{x} }}" for x in MODULES.split())
            (folder / "server.conf").write_text(PIPEWIRE % (rate, modules))
            process = spawn("pipewire", "-c", folder / "server.conf")
            wait_for((folder / "pipewire-0").exists)
            spawn("dbus-run-session", "wireplumber", start_new_session=True)
            wait_for(lambda: says("nowhere", "pw-metadata", "-n", "default"))
            return process

        slave = f'{{ type file; slave.pcm {{ type null }}; file "{name}/take.raw" }}'
        integer = f"linear; slave {{ format S32_LE; pcm {slave} }}"
        config = f"pcm.default {{ type {integer if kind == 'integer' else kind} }}\n"
        Path(env["ALSA_CONFIG_PATH"]).write_text(config)
        try:
            process = None if kind == "integer" else launch()
            yield SimpleNamespace(
                env=env, process=process, start=start, launch=launch, take=folder / "take.raw"
            )
        finally:
            for each in reversed(started):
                if each.poll() is None and os.getpgid(each.pid) == each.pid:
                    os.killpg(each.pid, 15)
                end(each)
