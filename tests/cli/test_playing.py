"""`plectra play` and all that controls it, on a virtual card."""

import os
import re
import select
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from measure import above, amplitudes, key, worst_spur
from pythonosc.osc_message_builder import build_msg
from virtual_card import RATE, TONE, from_first_sound

from plectra import Score, Sound

ORGAN = """from plectra import *
level = param("level", 0.1, 0, 0.5)
patch = level * poly(lambda note: sine(%s * note.freq) * adsr(note.gate, 0.02, 0, 1, 0.1))
"""


def play(card, *arguments):
    process = card.start("-m", "plectra", "play", *arguments)
    assert "playing" in process.stdout.readline(), process.stderr.read()
    return process


def told(process, words):
    """The next message with these words in it."""
    return next(line for line in process.stderr if words in line)


def ending(card, process):
    """Half a second of how it sounds now."""
    time.sleep(1.2)
    process.send_signal(signal.SIGINT)
    assert process.wait(10) == 130
    left = card.recording()[:, 0]
    end = np.flatnonzero(left)[-1] - 1000
    return left[end - RATE // 2 : end]


@pytest.mark.parametrize("block", [256, 100])
def test_audio_input_comes_through_whole(card, block):
    card.run(f"with play(-audio_in(2), block={block}) as live: live.wait(1.2)")
    left, right = card.recording()[RATE // 4 : RATE].T
    assert np.array_equal(left, right)
    assert amplitudes(left, TONE) == pytest.approx(0.5, abs=1e-5)
    assert worst_spur(left, [TONE]) < -120


def test_a_recording_is_what_was_played_and_controls_are_in_the_performance(card):
    card.run("""
        patch = 0.3 * poly(lambda note: pan(sine(note.freq, 1), note.pan))
        with play(patch, record="all.wav") as live:
            live.note_on(60)
            for name in "bend", "pan", "modulation", "volume":
                live.wait(0.1)
                live.control(name, 0.5)
            live.wait(0.1)
            live.record("rest.wav", bits=32)
            live.wait(0.2)
        render_file(patch, "again.wav", 0.5, score=live.performance)
    """)
    first, rest, again = (Sound.load(f"{name}.wav").samples for name in ("all", "rest", "again"))
    both, take = from_first_sound(np.vstack([first, rest])), card.recording()
    assert both == pytest.approx(take[: len(both)], abs=1e-7)
    assert again == pytest.approx(first[: len(again)], abs=2e-7)


@pytest.mark.parametrize("how", ["SIGINT", "SIGTERM", "SIGHUP", "unplug"])
def test_a_recording_survives_a_sudden_end(card, how):
    process = play(card, "beats", "--record", "take.wav")
    time.sleep(1)
    card.server.kill() if how == "unplug" else process.send_signal(getattr(signal, how))
    assert process.wait(3) != 0
    take = Sound.load("take.wav")
    assert take.seconds > 0.5
    assert take.samples.max() > 0.35
    assert not list(Path().glob(".plectra*"))


def test_a_saved_file_is_reloaded_and_a_mistake_is_shown(card):
    score = "score = Score().note(0, 57, 60).set(0, 'level', 0.3)\n"
    Path("voice.py").write_text(ORGAN % 1)
    Path("song.py").write_text("from voice import *\n" + score)
    process = play(card, "song.py")
    Path("song.py").write_text("from voice import *\npatch = sin(440)\n")
    assert "song.py, line 2: NameError" in told(process, "song.py")
    Path("new.py").write_text("from voice import *\n" + score + "score.note(3, 64, 60)\n")
    os.replace("new.py", "song.py")
    told(process, "reloaded")
    Path("voice.py").write_text(ORGAN % 2)
    told(process, "reloaded")
    time.sleep(3)
    last = ending(card, process)
    assert amplitudes(last, key([57, 69, 76])) == pytest.approx([0, 0.3, 0.3], abs=1e-3)
    whole = card.recording()[:, 0]
    assert np.abs(above(whole, 5000)).max() < 1e-3
    before, after = (
        amplitudes(whole[at : at + 9600], key([64, 76])).max() for at in (132000, 146000)
    )
    assert before < 1e-3 < 0.2 < after


@pytest.mark.parametrize("score", ["%s.repeat()", "(%s for _ in range(999))"])
def test_a_save_replaces_an_endless_score_on_its_round_and_keeps_what_was_set(card, score):
    def save(words):
        voice = "poly(lambda note: note.gate * note.pitch / 100)"
        text = f"patch = param('a', 0.1, 0, 1) * param('b', 0.1, 0, 1) * {voice}\nscore = {score}"
        Path("loop.py").write_text("from plectra import *\n" + text % f"phrase({words}, bpm=300)")

    save("'10 20 .'")
    process = play(card, "loop.py", "--set", "a=0.5", "--set", "b=0.5", "--osc", "0")
    port = int(re.search(r":(\d+)", told(process, "OSC"))[1])
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        sender.sendto(build_msg("/set/b", [1.0]).dgram, ("127.0.0.1", port))
    for mistake, words in ("'90', unread=1", "note.value('unread')"), ("'H4'", "loop.py, line 3"):
        save(mistake)
        told(process, words)
        told(process, "the last good patch plays on")
    save("'30 40 .'")
    told(process, "reloaded")
    ending(card, process)
    played = card.recording()[4800::9600, 0].astype(float)
    rounds = played[3 : (len(played) - 1) // 3 * 3].reshape(-1, 3).round(4).tolist()
    assert rounds == sorted(rounds)
    assert rounds[-1] == [0.15, 0.2, 0]
    assert all(each in ([0.05, 0.1, 0], rounds[-1]) for each in rounds)


def test_a_saved_sfz_file_is_reloaded(card):
    Path("a.sfz").write_text("<region> sample=*sine")
    Score().note(0, 69, 60).save("a.mid")
    process = play(card, "a.sfz", "--midi", "a.mid")
    Path("a.sfz").write_text("<region> sample=*sine transpose=12")
    told(process, "reloaded a.sfz")
    low, high = amplitudes(ending(card, process), [440, 880])
    assert low < 1e-4 < 0.05 < high


def test_a_save_changes_one_loop_and_the_tempo_while_another_loop_goes_on(card):
    def save(bpm, riff):
        voices = "(poly(lambda note: note.pitch / 128 * impulse(), part=i) for i in (0, 1))"
        loops = f"{{'pad': phrase('1 2 3 4 5 6 7'), 'riff': phrase('{riff} . . .', part=1)}}"
        text = f"from plectra import *\npatch = stack(*{voices})\nbpm = {bpm}\nloops = {loops}"
        Path("set.py").write_text(text)

    save(300, 10)
    process = play(card, "set.py")
    save(400, 20)
    told(process, "reloaded")
    time.sleep(1)
    ending(card, process)
    pad, riff = (card.recording() * 128).T
    beats, hits = np.flatnonzero(pad > 0.5)[:-1], np.flatnonzero(riff > 0.5)
    assert pad[beats].round().tolist() == [1 + i % 7 for i in range(len(beats))]
    assert np.diff(beats)[-1] == 7200
    assert hits[hits <= beats[-1]].tolist() == beats[::4].tolist()
    assert riff[hits[0]] == pytest.approx(10) and riff[hits].max() == pytest.approx(20)


def test_a_generator_plays_to_its_end_and_a_bad_set_stops_it_first(card):
    Path("song.py").write_text(ORGAN % 1 + "def score():\n    yield phrase('69', bpm=200)\n")
    bad = card.start("-m", "plectra", "play", "song.py", "--set", "levle=1")
    assert "did you mean 'level'" in bad.communicate()[1]
    assert bad.returncode == 1
    assert play(card, "song.py", "--set", "level=0.4").wait(10) == 0
    assert amplitudes(card.recording()[2400:12000, 0], 440) == pytest.approx(0.4, abs=1e-4)


def test_a_midi_keyboard(card):
    Path("organ.py").write_text(ORGAN % 1)
    card.keyboard("keys", "b04a7f 903040 803000 b0407f 904540 904500 e00060 913c40")
    assert "keys:out" in card.start("-m", "plectra", "devices").communicate()[0]
    absent = card.start("-m", "plectra", "play", "organ.py", "--midi-in", "absent")
    assert "no MIDI port 'absent'; there are: keys:out" in absent.communicate()[1]
    process = play(card, "organ.py", "--midi-in", "keys", "--cc", "74=level")
    told(process, "keys:out")
    Path("go").touch()
    time.sleep(0.3)
    levels = amplitudes(ending(card, process), key([48, 69, 70, 60]))
    assert levels == pytest.approx([0, 0, 0.5, 0.5], abs=0.02)


def test_osc_plays_and_shrugs_off_bad_packets_and_a_flood(card):
    Path("organ.py").write_text(ORGAN % 1)
    process = play(card, "organ.py", "--osc", "0")
    host, port = re.search(r"on (.*):(\d+)", told(process, "OSC")).groups()
    assert host == "127.0.0.1"
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        sender.connect((host, int(port)))
        note = build_msg("/note_on", ["A4"]).dgram
        sender.send(b"#bundle\0" + bytes(8) + len(note).to_bytes(4) + note)
        sender.send(build_msg("/note", [60, 0.1]).dgram)
        sender.send(build_msg("/set/level", [0.25]).dgram)
        time.sleep(0.3)
        bad = [b"", b"\xff" * 99, b"#bundle\0" + bytes(8) + b"\xff\xff\xff\xfc" * 9]
        bad += [build_msg(*m).dgram for m in [("/set/level", [9.0]), ("/stop", []), ("/set", [])]]
        for packet in 5000 * [*bad, build_msg("/set", ["level", 0.25]).dgram]:
            sender.send(packet)
    last = ending(card, process)
    assert amplitudes(last, [440, key(60)]) == pytest.approx([0.25, 0], abs=1e-5)
    assert np.abs(above(card.recording()[:, 0], 5000)).max() < 1e-3
    assert 1 <= process.stderr.read().count("ignored") < 5


def test_the_panel_with_a_pilot(card):
    out, _ = card.run("""
        import asyncio
        from plectra.cli.messages import say
        from plectra.cli.panel import Panel

        async def drive(live):
            app = Panel(live, "organ")
            async with app.run_test(size=(80, 24)) as pilot:
                async def screen():
                    await pilot.pause(0.4)
                    rows = app.screen._compositor.render_strips()
                    return "\\n".join(row.text for row in rows)

                await pilot.press("right", "right", "x", "a", "h")
                say("a [message]")
                print(await screen())
                await pilot.click("#sliders", offset=(65, 2))
                await pilot.press("space")
                assert "SILENCED" in await screen()
                assert not live.latest(999).any()
                await pilot.press("q")

        hum = 0.01 * sine(param("freq", 100, 50, 200, scale="log"))
        patch = param("gain", 1, 0, 2) * (poly(lambda note: sine(note.freq)) + hum)
        with play(patch, bpm=20, loops={"rest": phrase(".")}) as live:
            asyncio.run(drive(live))
        print([note.pitch for note in live.performance.notes])
        print([(name, round(value, 2)) for _, name, value, _ in live.performance.changes])
    """)
    *screen, pitches, changes = out.splitlines()
    assert len(screen) == 24
    for part in "/32", "load", "dropouts", "gain", "CLIP", "from C4", "a [message]", "q quit", "█":
        assert any(part in row for row in screen), part
    assert "20.0 bpm   bar 1 " in screen[1] and "loops rest" in screen[1]
    assert pitches == "[60.0, 69.0]"
    assert eval(changes)[1:] == [("gain", 1.08), ("freq", 200)]


def in_a_terminal(card, *arguments):
    """The process, our end of its terminal, and a function that reads that until words come."""
    import fcntl
    import pty
    import termios

    ours, theirs = pty.openpty()
    process = subprocess.Popen(
        [sys.executable, "-m", "plectra", "play", *arguments],
        env=card.env | {"TERM": "xterm-256color", "COLUMNS": "80", "LINES": "24"},
        **dict.fromkeys(["stdin", "stdout", "stderr"], theirs),
        start_new_session=True,
        preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY),
    )
    card.callback(process.kill)

    def read_until(words, seconds=30):
        shown, deadline = b"", time.monotonic() + seconds
        while words not in shown and process.poll() is None and time.monotonic() < deadline:
            shown += os.read(ours, 1 << 16) if select.select([ours], [], [], 0.1)[0] else b""
        return shown

    return process, ours, read_until


def test_the_panel_in_a_real_terminal(card):
    process, terminal, read_until = in_a_terminal(card, "organ")
    for awaited, keys in (b"brightness", b"h"), (b"voices 1/32", b""), (b"voices 0/32", b"q"):
        assert awaited in read_until(awaited)
        os.write(terminal, keys)
    read_until(b"the end")
    assert process.poll() == 0
    assert amplitudes(card.recording()[2400:20000, 0], 220) > 0.02


def test_a_save_keeps_a_tail_and_a_key_of_the_panel_starts_afresh(card):
    text = (
        "from plectra import *\npatch = line([(0, 0.01), (100, 1)])\nscore = Score().set(1, 'x', 1)"
    )
    text += ".repeat()\npatch *= param('x', 1)\n"
    Path("rise.py").write_text(text)
    process, terminal, read_until = in_a_terminal(card, "rise.py")
    assert b"r afresh" in read_until(b"0:00.")
    Path("rise.py").write_text(text + "# saved\n")
    assert b"reloaded" in read_until(b"reloaded")
    os.write(terminal, b"r")
    assert b"started afresh" in read_until(b"started afresh")
    read_until(b"the end", 0.3)
    os.write(terminal, b"q")
    read_until(b"the end")
    assert process.poll() == 0
    left = card.recording()[:, 0]
    left = left[: np.flatnonzero(left)[-1] - 1000]
    falls = np.flatnonzero(np.diff(left) < 0)
    assert 0 < falls[-1] - falls[0] <= 0.05 * RATE  # one crossfade


@pytest.mark.parametrize("flags", [[], ["--plain"]])
def test_a_signal_whose_exception_is_swallowed_still_ends_it(card, flags):
    Path("deaf.py").write_text(
        "import contextlib, signal\nfrom plectra import *\npatch = 0.1 * sine(440)\n"
        "with contextlib.suppress(KeyboardInterrupt):\n    signal.raise_signal(signal.SIGTERM)\n"
    )
    process, _, read_until = in_a_terminal(card, "deaf.py", *flags)
    assert b"interrupted" in read_until(b"interrupted")
    assert process.wait(10) == 143


@pytest.mark.parametrize("how", ["SIGTERM", "unplug", "close the terminal"])
def test_a_recording_survives_a_sudden_end_of_the_panel(card, how):
    process, terminal, read_until = in_a_terminal(card, "beats", "--record", "take.wav")
    read_until(b"0:01.")
    if how == "close the terminal":
        os.close(terminal)
    else:
        card.server.kill() if how == "unplug" else process.terminate()
        shown = read_until(b"the end", 3)
        assert (b"has gone" if how == "unplug" else b"interrupted") in shown
        assert b"Traceback" not in shown
    assert process.wait(3) > 0
    assert Sound.load("take.wav").seconds > 0.9


@pytest.mark.skipif(
    sys.platform != "linux" or not Path("/proc/thread-self/sched").exists(),
    reason="needs Linux's report",
)
def test_a_thread_that_gives_way_has_long_slices_and_others_do_not(python):
    out = python("""
        import threading
        from plectra.cli.scheduling import give_way
        def show():
            print(open("/proc/thread-self/sched").read().partition("se.slice")[2].split()[1:2])
        thread = threading.Thread(target=lambda: (give_way(), show()))
        thread.start(), thread.join(), show()
    """).stdout
    if [int(each) for each in re.findall(r"\d+", os.uname().release)[:2]] < [6, 12]:
        pytest.skip("needs Linux 6.12")
    giving_way, other = map(int, re.findall(r"\d+", out))
    assert giving_way > 5 * other


def test_the_panel_learns_a_controller_and_gives_the_flags_for_its_state(card):
    card.keyboard("keys", "b04a7f")
    card.run("""
        import asyncio, pathlib
        from plectra.cli.arguments import parser
        from plectra.cli.panel import Panel

        async def drive(app):
            async with app.run_test(size=(80, 24)) as pilot:
                await pilot.press("right", "c")
                assert "give the param a low and a high" in app.message
                await pilot.press("down", "c")
                pathlib.Path("go").touch()
                while app.learning:
                    await pilot.pause(0.05)
                assert app.message == "cc74 now turns b c"

        with play(0 * (param("a", 1) + param("b c", 0, 0, 1 / 1.5) + param("d", 1))) as live:
            assert list(live.params) == ["a", "b c", "d"]
            asyncio.run(drive(app := Panel(live, "x")))
        args = parser().parse_args(["play", "x", *app.flags()])
        assert (args.set, args.cc) == ([("a", 1.04), ("b c", 1 / 1.5)], [(74, "b c")])
    """)
