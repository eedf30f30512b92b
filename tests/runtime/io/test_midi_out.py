"""Playing other gear, and being led by it."""

import gc
import math
import signal
import time

import numpy as np
import pytest
from midi_gear import Gear

from plectra import MidiIn, MidiOut, PatchError, Score, Stream, param, phrase, poly
from plectra.midi import ports
from plectra.runtime.io import timed_ports


class Client:
    """In place of RtMidi's."""

    def __init__(self):
        self.sent, self.waiting, self.present, self.is_open = [], [], ["synth"], True

    def send_message(self, message):
        self.sent.append(bytes(message).hex())

    def get_message(self):
        return (list(bytes.fromhex(self.waiting.pop(0))), 0.0) if self.waiting else None

    def get_ports(self):
        return self.present

    def close_port(self):
        self.is_open = False


@pytest.fixture
def synth(monkeypatch):
    made = Client()
    monkeypatch.setattr(timed_ports, "open_output", lambda _: timed_ports.RtMidiPort("synth", made))
    monkeypatch.setattr(
        timed_ports, "open_inputs", lambda _: [timed_ports.RtMidiPort("synth", made)]
    )
    monkeypatch.setattr(ports, "open_ports", lambda _: [("synth", made)])
    monkeypatch.setattr(timed_ports, "WATCH_SECONDS", 0.01)
    return made


def until(condition):
    deadline = time.monotonic() + 10
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def test_scores_loops_and_calls_are_sent_for_the_chosen_parts_with_no_warning(synth, recwarn):
    score = phrase("60 60", part=1, velocity=1, cutoff=3).control(0.75, "bend", 1, part=1)
    with Stream(0, score=score, loops={"a": phrase("36", part=9, step=2, velocity=0.5)}) as live:
        live.send(MidiOut(), part=[1, 9])
        live.read(60000)
        live.note(150, 0, part=1), live.note(72.2, 0, velocity=0, part=1)
        live.control("modulation", 1, part=3)
        live.read(64)
    assert synth.sent == [
        *["913c7f", "992440", "813c40", "913c7f", "e10060", "813c40", "892440", "992440"],
        *["914801", "814840", "892440", "e10040"],
    ]
    assert not (recwarn or synth.is_open)


def test_a_part_that_neither_plays_still_gets_its_warning(synth):
    live = Stream(0, loops={"a": phrase("60", part=2) + phrase("60", part=3)})
    live.send(MidiOut(), part=2)
    with pytest.warns(UserWarning, match="nothing hears the notes in part 3, as"):
        live.read(256)
    live.close()


@pytest.mark.parametrize("ending", ["close", "close the port", "drop", "panic", "cancel"])
def test_no_note_is_left_hanging(synth, ending):
    live = Stream(0)
    out = live.send(MidiOut())
    cue = live.schedule(Score().note(0, 60, 99).note(0.01, 60, 99).note(0, 64, 99, part=17))
    live.read(4800)
    until(lambda: len(synth.sent) == 4)
    if ending == "drop":
        del live
        gc.collect()
    else:
        ends = {"close": live.close, "close the port": out.close, "panic": live.panic}
        ends.get(ending, cue.cancel)()
        if ending in ("panic", "cancel"):
            live.read(64)
    until(lambda: {"803c40", "814040"} <= set(synth.sent[4:]))
    out.close()
    notes = [each[:4] for each in synth.sent if each[0] in "89"]
    assert notes == ["903c", "9140", "803c", "903c", "803c", "8140"]
    assert sum(each.endswith("7800") for each in synth.sent) == 16 * (ending == "panic")


def test_a_late_output_gets_the_controls_and_the_song_position(synth):
    score = Score().control(0, "pan", -1).control(0.1, "pan", 1).note(0, 60, 0.2)
    with Stream(poly(lambda note: 0), score=score, bpm=120) as live:
        live.read(48000 * 2 - 960)
        live.send(MidiOut(), clock=True)
        live.read(2016)
    assert synth.sent == ["b00a7f", "f21000", "fb", "f8", "f8", "fc"]


def test_controllers_are_sent_and_a_pedal_is_lifted_at_the_end(synth):
    with Stream(0) as live:
        live.send(MidiOut())
        live.control("cc74", 0.5, part=2), live.control("sustain", 1, part=2)
        live.read(32)
    assert synth.sent == ["b24a40", "b2407f", "b24000"]


def test_a_wide_bend_widens_the_range_which_is_put_back(synth):
    with Stream(0) as live:
        live.send(MidiOut())
        live.control("bend", -12)
        live.read(32)
    assert [each for each in synth.sent if each[:4] in ("b006", "e000")] == [
        *["b0060c", "e00000", "b00602", "e00040"]
    ]


def test_many_tracks_are_each_sent_once_however_they_are_replaced(synth):
    with Stream(0, history=False) as live:
        live.send(MidiOut())
        live.loop("a", phrase("60 62", step=0.5))
        for i in range(200):
            live.bpm = 100 + i
            live.read(2400)
        count = math.ceil(2 * live.beat)
    assert [x[2:4] for x in synth.sent if x[0] == "9"] == (["3c", "3e"] * count)[:count]


def test_a_port_that_goes_is_reported_and_its_notes_end(synth, recwarn):
    with Stream(poly(lambda note: note.gate)) as live:
        live.listen(MidiIn()), live.send(MidiOut())
        synth.waiting += ["903c40"]
        until(lambda: live.read(32)[-1])
        synth.present = []
        until(lambda: len(recwarn) == 2 and not live.read(32)[-1])
    assert all("synth has gone" in str(each.message) for each in recwarn)


def test_on_message_gets_everything_and_may_raise(synth, recwarn):
    heard = []

    def hear(message):
        heard.append(message.hex())
        raise RuntimeError("oops")

    with Stream(poly(lambda note: note.gate)) as live:
        live.listen(MidiIn(on_message=hear))
        synth.waiting += (messages := ["f8", "f07e7f0901f7", "c005", "903c40"])
        until(lambda: heard == messages)
        assert live.read(64)[-1] == 1
    assert [str(each.message) for each in recwarn] == ["on_message raised RuntimeError: oops"]


def test_closing_a_port_that_has_stopped_the_clock_lets_it_run(synth):
    with Stream(0) as live, live.listen(MidiIn(clock=True)) as port:
        synth.waiting += ["fc", "f21000"]
        until(lambda: live.beat == 4)
        live.read(48000)
        assert live.beat == 4
        port.close()
        live.read(48000)
        assert live.beat == pytest.approx(6)


def test_a_param_learns_the_next_controller(synth):
    with Stream(param("a", 0, 0, 2)) as live:
        port = live.listen(MidiIn(cc={1: "a"}))
        port.learn("a")
        synth.waiting += ["b07b00", "b04a7f", "b04b00"]
        until(lambda: live.params["a"] == 2 and not synth.waiting)
        assert (port.cc, port.learning) == ({74: "a"}, None)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Stream(0).send("synth"), "out must be a MidiOut"),
        (lambda: Stream(0).listen(MidiOut()), "must be a MidiIn"),
        (lambda: Stream(0).send(MidiOut(), part=-1), "part must be"),
        (lambda: Stream(0).send(MidiOut(), clock=120), "live.bpm"),
        (lambda: MidiIn(on_message=3), "on_message must be a function"),
        (lambda: [Stream(0).send(x) for x in [MidiOut()] * 2], "send: this MidiOut is"),
    ],
)
def test_a_mistake_is_named(synth, mistake, message):
    with pytest.raises((PatchError, TypeError, RuntimeError), match=message):
        mistake()


def test_on_the_card_messages_fall_with_their_sound_and_ctrl_c_ends_the_notes(card):
    gear = Gear(card)
    script = """if True:
        from plectra import *
        from plectra import host
        assert host.midi_outputs() == ["gear:in"]
        with MidiOut() as own, MidiIn() as every:
            assert own.name in host.midi_ports() and own.name not in every.names
        out = MidiOut("gear")
        loops = {"a": phrase("60", step=0.25), "b": phrase("40", step=99, part=1)}
        live = play(poly(lambda note: 0.5 * impulse(), part=0), bpm=150, loops=loops)
        live.send(out, clock=True)
        live.wait(1)
        print(flush=True)
        live.wait()
    """
    player = card.start("-c", script)
    player.stdout.readline()
    player.send_signal(signal.SIGINT)
    errors = player.communicate(timeout=20)[1]
    assert errors.endswith("KeyboardInterrupt\n") and "Warning" not in errors
    messages, onsets, _ = gear.finish()
    texts = [each.hex() for _, each in messages]
    assert texts[:2] == ["fa", "f8"] and "fc" in texts[-3:] and "812840" in texts[-2:]
    assert texts.count("903c66") == texts.count("803c40") > 8
    ticks = np.array([at for at, each in messages if each == b"\xf8"])
    late = [min(ticks[::6] - each, key=abs) for each in onsets]
    assert np.percentile(np.abs(late), 25) <= 1  # on a busy machine, some may be late


def test_the_command_follows_one_clock_and_passes_it_on(card):
    plan = [(0, b"\xfa"), *((500 * i + 100, b"\xf8") for i in range(96)), (48000, b"\xfc")]
    gear = Gear(card, plan)
    with open("groove.py", "w") as file:
        file.write('from plectra import *\npatch = 0\nloops = {"a": phrase("60 61 62 63 64")}')
    flags = (
        "--follow-clock --midi-in gear --midi-out gear --send-clock --send-parts 0 --seconds 1.6"
    )
    player = card.start("-m", "plectra", "play", "groove.py", *flags.split())
    player.stdout.readline()
    open("go", "w").close()
    assert "nothing hears" not in player.communicate(timeout=20)[1]
    messages, _, start = gear.finish()
    notes = [(at - start, each[1]) for at, each in messages if each[0] == 0x90][-4:]
    assert [key for _, key in notes] in ([60, 61, 62, 63], [61, 62, 63, 64])
    assert min(abs(at - 36100) for at, key in notes if key == 63) < 480
    assert [each for _, each in messages if each[0] > 0xF8][-1] == b"\xfc"
