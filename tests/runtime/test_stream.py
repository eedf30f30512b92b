"""The engine with no device, and probes."""

import gc
import sys
import threading
import weakref

import numpy as np
import pytest
from measure import RATE, frames

from plectra import (
    PatchError,
    Score,
    Stream,
    audio_in,
    delay,
    feedback,
    impulse,
    lowpass,
    mix,
    noise,
    oversample,
    param,
    phrase,
    poly,
    probe,
    render,
    reverb,
    sine,
    stack,
)
from plectra.instruments import guitar

CUTS = [0, 1, 30, 1, 32, 33, 256, 9001, 5, 20000, 8192, 100]
TOTAL = sum(CUTS)


def pieces(samples):
    return np.split(samples, np.cumsum(CUTS)[:-1])


@pytest.mark.parametrize("rate", [48000, 22050])
def test_it_gives_the_samples_of_render_however_they_are_cut(rate):
    patch, score = reverb(poly(guitar) + 0.01 * noise()), phrase("50 [55 57] 60,64", 900).repeat()
    stream = Stream(patch, score=score, rate=rate, seed=4)
    read = [stream.read(each) for each in CUTS]
    wanted = render(patch, TOTAL / rate, score=score, rate=rate, seed=4).samples
    assert all(map(np.array_equal, read, pieces(wanted)))
    assert (stream.now, stream.latency) == (TOTAL / rate, 0)


@pytest.mark.parametrize(("given", "read"), [((), 1), ((1,), 2), ((2,), 2), ((2,), 1), ((3,), 3)])
def test_process_is_the_render_of_its_input_a_little_late(given, read):
    patch = lowpass(audio_in(read), 900) + poly(guitar)
    samples, score = np.random.default_rng(0).normal(size=(TOTAL, *given)), phrase("50 55", 900)
    stream = Stream(patch, score=score.repeat())
    out = [stream.process(each) for each in pieces(samples)]
    wanted = render(patch, TOTAL / RATE, score=score.repeat(), input=samples).samples
    assert [len(each) for each in out] == CUTS and 0 <= stream.latency <= 32
    assert np.array_equal(
        np.concatenate(out), np.pad(wanted, [(stream.latency, 0), (0, 0)])[:TOTAL]
    )


def test_the_input_is_silent_during_a_read():
    stream = Stream(audio_in())
    out = [stream.process(np.ones(20000, np.float32)), stream.read(20000), stream.process([2] * 40)]
    assert np.array_equal(np.concatenate(out)[:, 0], np.repeat([0, 1, 0, 2], [32, 20000, 20000, 8]))


@pytest.mark.parametrize(
    "chunk",
    [
        *(np.zeros(shape) for shape in [(2, 64), (64, 3), (4, 4, 2), (), (64, 0)]),
        *([np.nan], ["a"], [1j], [[1, 2], [3]], None, "sound.wav"),
    ],
)
def test_a_bad_chunk_is_refused_and_nothing_is_lost(chunk):
    stream = Stream(audio_in(2))
    stream.process(np.ones((32, 2)))
    with pytest.raises((PatchError, TypeError), match="process: samples"):
        stream.process(chunk)
    assert np.array_equal(stream.process(np.zeros((32, 2))), np.ones((32, 2)))


@pytest.mark.parametrize("count", [-1, 1.5, "3", None, 1 << 50])
def test_a_bad_count_is_refused(count):
    stream = Stream(sine(1))
    with pytest.raises((PatchError, TypeError), match="read"):
        stream.read(count)
    assert stream.now == 0


def test_it_is_steered_as_a_player_is():
    stream = Stream(param("gain", 1, 0, 4) * poly(lambda note: note.gate * note.pitch))
    stream.note_on(10)
    stream.control("bend", 1)
    assert np.all(stream.read(64) == 11)
    stream.set("gain", 2)
    assert stream.params == {"gain": 2} and stream.params["gain"].high == 4
    assert stream.read(RATE // 4)[-1] == 22
    stream.swap(param("gain", 1, 0, 4) * poly(lambda note: -note.gate * note.pitch), 0.01)
    assert stream.read(RATE // 4)[-1] == -22
    stream.note_off(10)
    assert not stream.read(64).any()


def test_of_several_swaps_between_reads_the_last_stands():
    stream = Stream(stack(1))
    for value in range(2, 6):
        stream.swap(value, 0.01)
    with pytest.raises(PatchError, match="channels"):
        stream.swap(stack(1, 2))
    out = stream.read(1000)[:, 0]
    assert out[-1] == 5 and np.all(np.diff(out) >= 0)


def test_a_fault_is_silence_and_one_warning():
    stream = Stream(1 / param("x", 0, 0, 1))
    with pytest.warns(RuntimeWarning, match="blew up") as warned:
        assert not any(stream.read(64).any() for _ in range(5))
    assert len(warned) == 1


def test_another_thread_can_steer_it_while_it_is_read():
    patch = poly(guitar) * param("gain", 1, 0, 1)
    stream, take = Stream(patch), []

    def perform():
        for i in range(50):
            stream.note_on(40 + i)
            stream.set("gain", i / 50)
            stream.schedule(phrase("60 62", 2000), quantize=0.01)

    (player := threading.Thread(target=perform)).start()
    while player.is_alive():
        take.append(stream.read(100))
    take.append(stream.read(RATE // 4))
    assert len(stream.performance.notes) == 150
    again = render(patch, stream.now, score=stream.performance)
    assert np.array_equal(np.concatenate(take), again.samples)


def test_a_read_lets_other_threads_run():
    """With so long an interval, Python changes threads only where the GIL is given up."""
    stream, go, ran = Stream(mix(sine(np.arange(1, 200)))), threading.Event(), []
    stream.read(RATE)
    other = threading.Thread(target=lambda: ran.append(go.wait()))
    interval = sys.getswitchinterval()
    other.start()
    sys.setswitchinterval(100)
    try:
        go.set()
        stream._next_look = 1 << 60  # its chores may give it up too
        has_run = any(len(stream.read(256)) and ran for _ in range(20000))
    finally:
        sys.setswitchinterval(interval)
    assert has_run


def test_it_is_freed_as_soon_as_it_is_dropped():
    gc.disable()
    try:
        stream = Stream(reverb(poly(guitar)), score=(phrase("60") for _ in range(99)))
        stream.schedule(phrase("62").repeat())
        stream.read(RATE)
        stream.swap(poly(guitar))
        parts = [weakref.ref(x) for x in (stream, stream._machine, stream._machine.build)]
        del stream
        assert [each() for each in parts] == [None] * 3
    finally:
        gc.enable()


def test_a_cue_outlives_its_stream():
    stream = Stream(poly(guitar))
    cue = stream.schedule(phrase("60").repeat())
    del stream
    gc.collect()
    cue.cancel()
    with pytest.raises(RuntimeError, match="stream is closed"):
        cue.replace(phrase("62"))


@pytest.mark.parametrize("seconds", [0, 1 / RATE, 0.0123, 0.3])
def test_a_note_ends_by_itself_as_in_a_score(seconds):
    patch = poly(lambda note: note.gate * note.velocity * note.value("size", 1), part=2)
    stream = Stream(patch)
    stream.read(64)
    stream.note("A4", seconds, 0.5, 2, size=6)
    stream.note_off("A4", 2)
    out = stream.read(RATE)[:, 0]
    length = round((seconds or 0.02) * RATE)  # a note of no length is struck
    assert np.all(out[: length - 32 * (not seconds)] == 3) and not out[length:].any()
    assert stream.has_ended
    wanted = Score().note(64 / RATE, 69, round(seconds * RATE) / RATE, 0.5, 2, size=6)
    assert stream.performance.notes == wanted.notes
    assert stream.performance.notes[0].values == {"size": 6}
    assert np.array_equal(render(patch, stream.now, score=stream.performance).samples[64:, 0], out)


@pytest.mark.parametrize(
    ("arguments", "values", "cause"),
    [
        (("H9", 1), {}, "note: .*H9"),
        ((60, -1), {}, "note: seconds"),
        ((60, np.inf), {}, "note: seconds"),
        ((60, 1, 2), {}, "note: velocity"),
        ((60, 1), {"sise": 1}, "did you mean 'size'"),
    ],
)
def test_a_bad_note_is_refused(arguments, values, cause):
    stream = Stream(poly(lambda note: note.gate * note.value("size", 1)))
    with pytest.raises(PatchError, match=cause):
        stream.note(*arguments, **values)
    assert not stream.read(64).any()


def test_a_probe_changes_nothing_and_gives_the_latest_frames():
    def patch(watch):
        tone = watch(sine([100, 200, 300, 400, 500]) + noise(), "tone")
        return mix(tone) * watch(param("gain", 0.5), "gain") + watch(3, "three")

    stream = Stream(patch(probe))
    assert np.array_equal(stream.probe("tone", 2), np.zeros((2, 5)))
    assert np.array_equal(stream.read(70001)[:, 0], frames(patch(lambda x, _: x), 70001))
    tone = stream.probe("tone", RATE)
    assert tone.shape == (RATE, 5) and np.array_equal(stream.probe("tone"), tone[-1:])
    assert 0.5 * tone.sum(axis=1) + 3 == pytest.approx(frames(patch(probe), 70001)[-RATE:])
    assert np.all(stream.probe("gain", 99) == 0.5) and np.all(stream.probe("three", 99) == 3)


@pytest.mark.parametrize("lag", [1, 100])
def test_a_probe_inside_a_loop(lag):
    def patch(watch):
        return feedback(lambda y: watch(impulse() + 0.9 * delay(y, lag / RATE), "y"))

    stream = Stream(patch(probe))
    out = stream.read(1000)
    assert np.array_equal(out[:, 0], frames(patch(lambda x, _: x), 1000))
    assert np.array_equal(stream.probe("y", 1000), out)


def test_a_probe_of_the_input_is_in_step_with_the_output():
    stream = Stream(probe(audio_in(), "x"))
    out = stream.process(np.arange(100.0))
    assert np.array_equal(stream.probe("x", 100), out)


def test_another_thread_sees_only_whole_reads_in_a_probe():
    counter = feedback(lambda y: y + 1)
    stream = Stream(probe(counter, "count") + mix(sine(np.arange(1, 200))))
    stream.read(8000)
    reader = threading.Thread(target=lambda: [stream.read(8000) for _ in range(20)])
    reader.start()
    while reader.is_alive():
        assert np.all(np.diff(seen := stream.probe("count", 8000)[:, 0]) == 1)
        assert seen[-1] % 8000 == 0


@pytest.mark.parametrize("keep", [False, True])
def test_a_probe_keeps_its_past_across_a_swap(keep):
    stream = Stream(probe(1, "a") + probe(5, "gone") + probe(7, "wide"))
    stream.read(320)
    stream.swap(probe(2, "a") + mix(probe(stack(3, 4), "wide")), 0.01, keep=keep)
    stream.read(1000)
    past = stream.probe("a", 1320)[:, 0]
    assert np.all(past[:320] == 1) and np.all(past[800:] == 2)
    assert stream.probe("wide").tolist() == [[3, 4]]
    with pytest.raises(PatchError, match=r"no probe 'gone'.*a, wide"):
        stream.probe("gone")


@pytest.mark.parametrize("keep", [False, True])
def test_a_probe_follows_the_crossfade_of_a_swap(keep):
    stream = Stream(probe(1, "out"))
    stream.read(320)
    stream.swap(probe(3, "out"), 0.01, keep=keep)
    heard = stream.read(1000)
    assert heard[239, 0] == pytest.approx(2)
    assert np.array_equal(stream.probe("out", 1000), heard)


def test_mistakes_with_probes_are_named():
    with pytest.raises(PatchError, match="frames"):
        Stream(probe(1, "a")).probe("a", RATE + 1)
    with pytest.raises(PatchError, match="two signals"):
        Stream(probe(sine(1), "a") + probe(sine(2), "a"))
    with pytest.raises(PatchError, match="inside a voice"):
        Stream(poly(lambda note: probe(note.freq, "a")))
    with pytest.raises(PatchError, match="oversample"):
        Stream(oversample(lambda x: probe(x * x, "a"), sine(1), 2))


def test_a_sound_at_another_rate_is_refused():
    with pytest.raises(PatchError, match="rate=44100"):
        Stream(audio_in()).process(render(sine(440), 0.01, rate=44100))


def test_a_few_frames_of_many_channels_are_not_taken_for_a_transposed_array():
    assert render(noise(2049), 0.001).samples.shape == (48, 2049)


@pytest.mark.filterwarnings("always")
def test_notes_that_nothing_hears_give_one_warning_for_each_part(recwarn):
    patch = poly(lambda note: note.gate, part=[1, 2])
    stream = Stream(patch, score=phrase("60", part=1) + phrase("60", part=7))
    for _ in range(3):
        stream.note_on(60, part=2), stream.note_on(60)
        stream.schedule(phrase("60", part=3) + phrase("60", part=1) + phrase("60"))
        stream.swap(patch)
    assert stream.read(4800)[-1] == 7
    Stream(sine(1)).note_on(60)
    assert [str(each.message).partition(". ")[0] for each in recwarn] == [
        "nothing hears the notes in part 0, as the patch hears only [1, 2]",
        "nothing hears the notes in part 3, as the patch hears only [1, 2]",
        "nothing hears the notes in part 0, as the patch has no poly to play them",
    ]
    assert {each.filename for each in recwarn} == {__file__}
