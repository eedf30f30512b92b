"""Streams that are closed, and streams and players that run for long with no history."""

import gc
import itertools
import socket
import threading
import tracemalloc
import weakref

import numpy as np
import pytest
from measure import RATE

from plectra import (
    OscIn,
    Score,
    Stream,
    audio_in,
    mono,
    param,
    phrase,
    poly,
    probe,
    reverb,
    sine,
)


def sized(note):
    return note.gate * note.value("size", 0)


CALLS = {
    "read": lambda x: x.read(1),
    "long read": lambda x: x.read(RATE),
    "process": lambda x: x.process([0.0]),
    "set": lambda x: x.set("gain", 0),
    "note": lambda x: x.note(60, 1),
    "note_on": lambda x: x.note_on(60),
    "note_off": lambda x: x.note_off(60),
    "control": lambda x: x.control("bend", 1),
    "panic": lambda x: x.panic(),
    "schedule": lambda x: x.schedule(phrase("60")),
    "swap": lambda x: x.swap(poly(sized)),
    "probe": lambda x: x.probe("in"),
    "params": lambda x: x.params,
    "voices": lambda x: x.voices,
    "replace": lambda x: x.cue.replace(phrase("60")),
    "revise": lambda x: x.cue.revise(phrase("60")),
}


def test_a_closed_stream_says_so_and_still_has_its_performance():
    with Stream(param("gain", 1) * poly(sized) + probe(audio_in(), "in")) as stream:
        stream.note(64, 0.001)
        stream.read(4800)
    stream.close()
    stream.cue.cancel()
    for call in CALLS.values():
        with pytest.raises(RuntimeError, match="stream is closed"):
            call(stream)
    assert stream.now == 0.1 and "closed" in repr(stream)
    assert [each.pitch for each in stream.performance.notes] == [64]


def test_closing_frees_the_memory_and_the_generator_at_once():
    ended = []

    def bars():
        try:
            yield from itertools.repeat(phrase("60"))
        finally:
            ended.append(True)

    gc.disable()
    try:
        stream = Stream(reverb(poly(sized)), score=bars(), history=False)
        cue = stream.schedule(phrase("62").repeat())
        stream.read(RATE)
        machine = stream._machine
        parts = [weakref.ref(x) for x in (machine.arena, machine.build.states.arena, stream._out)]
        del machine
        stream.close()
        assert [each() for each in parts] == [None] * 3 and ended and cue.at == 0
    finally:
        gc.enable()


def test_closing_frees_the_ports():
    pytest.importorskip("pythonosc")
    with Stream(sine(1)) as stream:
        port = stream.listen(OscIn(0)).port
    with socket.socket(type=socket.SOCK_DGRAM) as again:
        again.bind(("127.0.0.1", port))
    with pytest.raises(RuntimeError, match="stream is closed"), OscIn(0) as late:
        stream.listen(late)


def test_any_thread_may_close_it_while_others_use_it():
    stream, errors, started = Stream(reverb(poly(sized))), [], threading.Barrier(4)

    def repeat(call):
        call(stream)
        started.wait()
        try:
            while True:
                call(stream)
        except Exception as error:
            errors.append(str(error))

    calls = [CALLS[name] for name in ("long read", "note", "swap")]
    threads = [threading.Thread(target=repeat, args=[each]) for each in calls]
    for each in threads:
        each.start()
    started.wait()
    stream.close()
    for each in threads:
        each.join()
    assert errors == ["this stream is closed; call Stream() for another"] * 3


def test_its_own_generator_may_close_it():
    def bars():
        yield Score().note(0, 60, 1, size=2)
        stream.close()
        yield Score().note(0, 60, 1, size=2)

    stream = Stream(poly(sized), score=bars())
    with pytest.raises(RuntimeError, match="stream is closed"):
        while True:
            assert np.all(stream.read(256)[:32] == 2)


def test_a_player_with_no_history_keeps_old_notes_values_and_no_performance(card):
    out, _ = card.run("""
        def patch():
            def voice(note):
                return note.gate * note.value("size", 0)

            return poly(voice, part=0) + 0 * poly(voice, part=1)

        with play(patch(), history=False) as live:
            live.note(60, 60, size=0.25)
            for i in range(6):
                crowd = Score()
                for j in range(1000):
                    crowd.note(j / 20000, 60, 0.0001, part=1, size=1000 * i + j)
                live.schedule(crowd)
                live.wait(0.1)
            live.swap(patch())
            live.wait(0.1)
            print(live.latest(1)[0, 0], len(live._machine.tracks.values.stored) < 6000)
            try:
                live.performance
            except RuntimeError as error:
                print(error)
    """)
    assert out.startswith("0.25 True\n") and "history=False" in out


def test_a_stream_with_no_history_has_no_performance():
    with pytest.raises(RuntimeError, match="history=False"):
        _ = Stream(sine(1), history=False).performance
    with pytest.raises(TypeError, match="history must be True or False"):
        Stream(sine(1), history=100)


def crowd(first, count=500):
    """Short notes in part 1, each with a value of its own."""
    score = Score()
    for i in range(count):
        score.note(i / RATE, 60, 1 / RATE, part=1, size=first + i)
    return score


def test_with_no_history_memory_is_flat():
    def patch():
        return param("gain", 1) * poly(sized, part=[0, 1])

    stream, counter = Stream(patch(), history=False), itertools.count()

    def size_after(rounds):
        for i in itertools.islice(counter, rounds):
            stream.schedule(crowd(500 * i))
            for j in range(4):
                stream.set("gain", j / 10)
                stream.note(60, 0.01, size=i + j / 10)
                stream.schedule(Score().note(3600, 60, 1)).cancel()
            stream.swap(patch(), keep=bool(i % 3))
            stream.read(RATE // 2)
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    size_after(6)
    tracemalloc.start()
    try:
        sizes = [size_after(8), *(size_after(3) for _ in range(4))]
    finally:
        tracemalloc.stop()
    assert min(sizes[3:]) - max(sizes[:2]) < 50_000  # the values alone would take 192,000


def test_with_no_history_old_notes_keep_their_values_through_a_swap():
    def patch():
        return poly(sized, part=0) + mono(sized, part=2) + 0 * poly(sized, part=1)

    stream = Stream(patch(), history=False)
    stream.note_on(60, size=1)
    stream.note_on(60, part=2, size=20)  # which the line goes back to
    stream.note_on(62, part=2, size=300)
    stream.schedule(Score().note(10, 64, 9, size=4000))
    for i in range(20):
        stream.schedule(crowd(10_000 + 500 * i))
        stream.read(RATE // 2)
    assert len(stream._machine.tracks.values.stored) < 5000
    stream.swap(patch())
    assert stream.read(RATE)[-1] == 4301
    stream.note_off(62, 2)
    assert stream.read(RATE)[-1] == 4021


def test_with_no_history_the_unit_that_blows_up_is_still_named():
    def voice(note):
        return note.gate / (note.value("size", 1) - param("pole", -1))

    stream = Stream(poly(voice), history=False)
    stream.set("pole", -2)
    for i in range(6):
        stream.schedule(crowd(500 * i))
        stream.read(RATE // 2)
    stream.note(60, 0.1, size=-2)
    with pytest.warns(RuntimeWarning, match=r"test_serving.py.* blew up"):
        stream.read(256)
