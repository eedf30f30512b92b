"""What the command does with a player, done from Python: ports, levels and voices."""

import gc
import logging
import socket
import time

import numpy as np
import pytest
from measure import amplitudes
from pythonosc.osc_message_builder import build_msg

from plectra import (
    DeviceError,
    MidiIn,
    OscIn,
    PatchError,
    Stream,
    audio_in,
    host,
    mono,
    param,
    poly,
    render,
    sine,
    stack,
)
from plectra.midi import ports


def organ():
    return param("level", 0.1, 0, 0.7) * poly(lambda note: sine(note.freq), 8)


def until(condition):
    deadline = time.monotonic() + 10
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def send(osc, *packets):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        for packet in packets:
            sender.sendto(packet, ("127.0.0.1", osc.port))


class Port:
    """In place of a keyboard."""

    def __init__(self):
        self.waiting, self.is_open, self.looks = [], True, 0

    def get_message(self):
        self.looks += 1
        return (self.waiting.pop(0), 0.0) if self.waiting else None

    def close_port(self):
        self.is_open = False

    def play(self, messages):
        self.waiting += [list(bytes.fromhex(each)) for each in messages.split()]
        until(lambda: not self.waiting)
        looks = self.looks
        until(lambda: self.looks > looks)


@pytest.fixture
def port(monkeypatch):
    made = Port()
    monkeypatch.setattr(ports, "open_ports", lambda wanted: [("keys", made)])
    return made


def test_osc_plays_a_stream_and_warns_of_a_bad_message(recwarn):
    stream, handlers = Stream(organ()), list(logging.getLogger().handlers)
    with stream.listen(OscIn(0)) as osc:
        assert osc.host == "127.0.0.1"
        messages = [("/note_on", ["A4"]), ("/set/level", [0.7])]
        send(osc, b"/set\0\0\0\0,Q\0\0", *(build_msg(*each).dgram for each in messages))
        until(lambda: stream.params["level"] > 0.5)
    assert amplitudes(stream.read(9600)[4800:, 0], 440) == pytest.approx(0.7, abs=1e-6)
    assert ["unknown type" in str(each.message) for each in recwarn] == [True]
    assert logging.getLogger().handlers == handlers


def test_an_osc_pattern_reaches_each_address_that_it_matches(recwarn):
    names = "a1", "a2", "a3", "b1", "b[1]"
    stream = Stream(sum(param(x, 0, 0, 0.1 if x == "a1" else 1) for x in names))
    with stream.listen(OscIn(0)) as osc:
        messages = [("/set/a[!3]", [0.5]), ("/set/b[1]", [0.25]), ("/{set,no}", ["a3", 1])]
        send(osc, *(build_msg(*each).dgram for each in messages))
        until(lambda: stream.params["a3"])
    assert [stream.params[each] for each in names] == [0, 0.5, 1, 0, 0.25]
    assert ["a1" in str(each.message) for each in recwarn] == [True]


def test_a_port_serves_one_listener_and_is_freed():
    stream = Stream(organ())
    osc = stream.listen(OscIn(0))
    with pytest.raises(DeviceError, match="cannot listen for OSC"):
        OscIn(osc.port)
    with pytest.raises(RuntimeError, match="has a listener already"):
        Stream(0).listen(osc)
    del stream
    gc.collect()
    OscIn(osc.port).close()
    OscIn(osc.port).close()
    with pytest.raises(RuntimeError, match="is closed"):
        Stream(0).listen(osc)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: OscIn(70000), "port must be at most 65535"),
        (lambda: OscIn(0, host=None), "host must be an address"),
        (lambda: MidiIn(cc={120: "level"}), "a number in cc must be below 120"),
        (lambda: MidiIn(cc={"level": 74}), "cc must be such as"),
        (lambda: Stream(0).listen(9000), "must be a MidiIn or an OscIn"),
        (lambda: Stream(organ()).listen(MidiIn(cc={74: "levle"})), "did you mean 'level'"),
        (lambda: host.check(param("x", 1), MidiIn(cc={74: "x"})), "cc 74=x: give the param a low"),
    ],
)
def test_a_mistake_is_named(mistake, message, port):
    with pytest.raises((PatchError, TypeError), match=message):
        mistake()


def test_a_controller_turns_a_param_and_closing_releases_the_notes(port):
    stream = Stream(organ() * sine(param("freq", 100, 10, 1000, scale="log")))
    with stream.listen(MidiIn(cc={74: "level", 75: "freq"})):
        port.play("b04a00 b04a7f b04b40 b0407f 904540 804500")
        assert stream.params == pytest.approx({"level": 0.7, "freq": 10 * 100 ** (64 / 127)})
        assert stream.read(4800)[-480:].max() > 0.3
        assert stream.voices == [(1, 8, None)]
    assert not port.is_open
    assert not stream.read(9600)[-480:].any()


def test_aftertouch_portamento_and_mono_mode_from_a_port(port):
    patch = poly(lambda note: note.gate * stack(note.pitch, note.pressure, 1))
    stream = Stream(patch)
    with stream.listen(MidiIn()):
        takes = []
        for messages in (
            "b07e01 b0417f b00540 903c40 d07f",
            "904840",
            "a04800",
            "b07f00 903c40 904040",
        ):
            port.play(messages)
            takes.append(stream.read(48000))
    assert takes[0][-1] == pytest.approx([60, 1, 1])
    glide = 48000 * 2 * (64 / 127) ** 2
    assert takes[1][round(glide / 2)] == pytest.approx([66, 1, 1], abs=0.02)
    assert takes[2][-1] == pytest.approx([72, 0, 1])
    assert takes[3][-1, [0, 2]] == pytest.approx([60 + 64, 2])
    assert np.array_equal(render(patch, 4, score=stream.performance).samples, np.vstack(takes))


def test_voices_inputs_and_panic():
    def voice(note):
        return note.gate

    stream = Stream(poly(voice, 4, part=[2, 3]) + mono(voice) + audio_in(2))
    stream.note_on(60, part=2), stream.note_on(64, part=3)
    assert stream.read(4800)[-1].tolist() == [3, 3]
    assert (sorted(stream.voices), stream.inputs) == ([(1, 1, None), (2, 4, (2, 3))], 2)
    stream.panic()
    assert not stream.read(4800)[1000:].any()
    assert not any(each.sounding for each in stream.voices)


def test_a_player_has_levels_mutes_and_closes_its_ports(card):
    card.keyboard("keys", "904540")
    card.run("""
        import pathlib, pytest
        from plectra import host
        assert "keys:out" in host.midi_ports()
        assert any(card.is_default and card.outputs for card in host.sound_cards())
        with play(poly(lambda note: sine(note.freq)) * [0.25, 1.5]) as live:
            osc = live.listen(OscIn(0))
            assert live.listen(MidiIn("keys")).names == ["keys:out"]
            pathlib.Path("go").touch()
            while not live.levels.any():
                live.wait(0.01)
            live.wait(0.1)
            assert live.levels == pytest.approx([0.25, 1.5], abs=1e-3)
            assert live.latest(480).min(axis=0) == pytest.approx([-0.25, -1.5], abs=1e-3)
            live.mute(), live.wait(0.15)
            assert not live.levels.any()
            live.mute(False), live.wait(0.05)
            assert live.levels.all() and live.is_playing
        assert not (live.is_playing or live.recording_error)
        with OscIn(osc.port) as again, pytest.raises(RuntimeError, match="has stopped"):
            live.listen(again)
    """)


def test_jacks_ports_are_found_after_the_program_has_imported_the_binding(card):
    card.keyboard("keys", "904540")
    card.run("""
        import pathlib, time, pytest, supriya_midi
        from plectra import host
        assert "keys:out" in host.midi_ports()
        with pytest.raises(DeviceError, match="no MIDI port 'harp'.*keys:out"):
            MidiIn("harp")
        stream = Stream(poly(lambda note: note.gate * note.pitch))
        with stream.listen(MidiIn()) as ports:
            assert {"keys:out", "plectra:in"} <= set(ports.names)
            pathlib.Path("go").touch()
            while stream.read(32)[-1] != 69:
                time.sleep(0.002)
        assert not stream.read(4800)[-1]
    """)
