"""Each MIDI file under a folder, read and saved, as FluidSynth plays the original and the copy.

python -m benchmarks.sound.saved FOLDER [SOUNDFONT]

FluidSynth's own player reads both files, and its synthesiser chooses each note's preset. The notes
are not passed on to it, so no sound is computed. Its clock counts whole milliseconds.
"""

import argparse
import ctypes
import ctypes.util
import sys
import tempfile
import warnings
from collections import defaultdict
from ctypes import c_char_p, c_double, c_int, c_void_p
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from plectra import Score

RATE, CHUNK = 64000, 64000
"""At this rate, each of FluidSynth's blocks is a millisecond."""
MOST_MS = 1
NOTE_OFF, NOTE_ON, CONTROL_CHANGE, PLAYING = 0x80, 0x90, 0xB0, 1
SUSTAIN, ALL_SOUND_OFF, ALL_NOTES_OFF = 64, 120, 123
POINTERS = "new_fluid_", "fluid_synth_get_channel_preset"
CALLBACK = ctypes.CFUNCTYPE(c_int, c_void_p, c_void_p)


@cache
def library() -> ctypes.CDLL:
    return ctypes.CDLL(ctypes.util.find_library("fluidsynth") or sys.exit("FluidSynth is missing"))


def call(name: str, *arguments: Any) -> Any:
    function, is_pointer = getattr(library(), name), name.startswith(POINTERS)
    function.restype = c_void_p if is_pointer else c_int
    return c_void_p(function(*arguments)) if is_pointer else function(*arguments)


class Listener:
    """A synthesiser, and the notes that it is given: channel, key, start, end, velocity, preset."""

    def __init__(self, soundfont: Path) -> None:
        self.settings = call("new_fluid_settings")
        call("fluid_settings_setnum", self.settings, b"synth.sample-rate", c_double(RATE))
        for name in b"synth.reverb.active", b"synth.chorus.active", b"synth.lock-memory":
            call("fluid_settings_setint", self.settings, name, 0)
        self.synth = call("new_fluid_synth", self.settings)
        if call("fluid_synth_sfload", self.synth, c_char_p(bytes(soundfont)), 1) < 0:
            sys.exit(f"FluidSynth cannot read {soundfont}")
        self.clock = call("new_fluid_sequencer2", 0)
        call("fluid_sequencer_register_fluidsynth", self.clock, self.synth)
        self.notes: list[list[int]] = []
        self.down: dict[tuple[int, int], list[list[int]]] = defaultdict(list)
        self.pedalled: dict[tuple[int, int], list[list[int]]] = defaultdict(list)

    def play(self, path: Path) -> Any:
        """The notes in order. One that nothing ends has the end -1."""
        player, callback = call("new_fluid_player", self.synth), CALLBACK(self.hear)
        call("fluid_player_set_playback_callback", player, callback, None)
        call("fluid_player_add", player, c_char_p(bytes(path)))
        call("fluid_player_play", player)
        out = (ctypes.c_float * CHUNK)()
        while call("fluid_player_get_status", player) == PLAYING:
            call("fluid_synth_write_float", self.synth, CHUNK, out, 0, 1, out, 0, 1)
        call("delete_fluid_player", player)
        call("delete_fluid_sequencer", self.clock)
        call("delete_fluid_synth", self.synth)
        call("delete_fluid_settings", self.settings)
        return np.array(sorted(self.notes), int).reshape(-1, 6)

    def hear(self, _: int, address: int) -> int:
        event, now = c_void_p(address), call("fluid_sequencer_get_tick", self.clock)
        kind, channel, key, value = (
            call(f"fluid_midi_event_get_{x}", event) for x in ("type", "channel", "key", "velocity")
        )
        if kind == NOTE_ON and value:
            self.end(self.pedalled.pop((channel, key), []), now)
            self.notes.append([channel, key, now, -1, value, self.preset(channel)])
            self.down[channel, key].append(self.notes[-1])
        elif kind in (NOTE_ON, NOTE_OFF):
            self.pedalled[channel, key] += self.down.pop((channel, key), [])
        else:
            call("fluid_synth_handle_midi_event", self.synth, event)
        is_all = kind == CONTROL_CHANGE and key in (ALL_SOUND_OFF, ALL_NOTES_OFF)
        for place in [each for each in self.down if is_all and each[0] == channel]:
            self.pedalled[place] += self.down.pop(place)
        for place in list(self.pedalled):
            pedal = c_int()
            call("fluid_synth_get_cc", self.synth, place[0], SUSTAIN, ctypes.byref(pedal))
            if pedal.value < 64 or (is_all and key == ALL_SOUND_OFF and place[0] == channel):
                self.end(self.pedalled.pop(place), now)
        return 0

    def preset(self, channel: int) -> int:
        if not (found := call("fluid_synth_get_channel_preset", self.synth, channel)):
            return -1
        return int(
            128 * call("fluid_preset_get_banknum", found) + call("fluid_preset_get_num", found)
        )

    @staticmethod
    def end(notes: list[list[int]], now: int) -> None:
        for note in notes:
            note[3] = now


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    usual = Path("/usr/share/sounds/sf2/FluidR3_GM.sf2")
    parser.add_argument("soundfont", type=Path, nargs="?", default=usual)
    given = parser.parse_args()
    if not (paths := sorted(given.folder.rglob("*.mid"))):
        parser.error(f"{given.folder} has no .mid file")
    for level in range(1, 5):
        call("fluid_set_log_function", level, None, None)
    Listener(given.soundfont)  # never played, so that the samples stay loaded for the others
    print("| file | notes | in the copy | other presets | other keys or velocities | worst ms |")
    print("| --- | --- | --- | --- | --- | --- |")
    passed = 0
    for path in paths:
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            Score.from_midi(path).save(copy := Path(folder, "copy.mid"))
            a, b = (Listener(given.soundfont).play(each) for each in (path, copy))
        cells = "- | - | -"
        if len(a) == len(b):
            presets, notes = (int((a != b)[:, x].any(axis=1).sum()) for x in ([5], [0, 1, 4]))
            worst = abs(a - b)[:, 2:4].max(initial=0)
            cells = f"{presets} | {notes} | {worst}"
            passed += not (presets or notes or worst > MOST_MS)
        print(f"| {path.name} | {len(a)} | {len(b)} | {cells} |")
    print(f"\n{passed} of {len(paths)} copies have the same presets, and notes to {MOST_MS} ms.")
    sys.exit(passed < len(paths))


if __name__ == "__main__":
    main()
