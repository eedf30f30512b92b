"""Renders on several threads, held against the same renders on one."""

import _thread
import io
import itertools
import os
import threading
import time
from unittest import mock

import numpy as np
import pytest
from plans import finely_staged

from plectra import (
    PatchError,
    Score,
    audio_in,
    comb,
    decay,
    delay,
    feedback,
    fir,
    lowpass,
    mix,
    noise,
    one_pole,
    oversample,
    pan,
    param,
    pitch_shift,
    pluck,
    poly,
    ramp,
    render,
    render_file,
    render_many,
    reson,
    saw,
    sine,
    soft_clip,
    stack,
)
from plectra.compiler.fusion import policy
from plectra.native.cores.teams import Seat
from plectra.runtime import pipeline, workload
from plectra.runtime.bulk import many

RATE = 16000
LONG = 8
"""Seconds of `bank()` that are worth three threads, even with the widest vectors."""
SECONDS = 2.2
"""The rings go round once in this time."""


@pytest.fixture(autouse=True)
def threads():
    """Lists the threads that renders start, on a machine of three cores. None may be left."""
    started, serve = [], pipeline.Pipeline._serve

    def noted(self, worker):
        started.append(threading.current_thread())
        serve(self, worker)

    with (
        mock.patch.object(pipeline.Pipeline, "_serve", noted),
        mock.patch.object(workload, "cores", lambda: 3),
        mock.patch.object(many, "cores", lambda: 3),
        mock.patch.object(policy, "WORTH_COMPILING", np.inf),  # which would only take time
    ):
        yield started
    assert not [each for each in threading.enumerate() if each.name == "plectra worker"]


@pytest.fixture
def eager():
    with finely_staged():
        yield


def bank(count=1024):
    freq = np.geomspace(100, 4000, count)
    return mix(reson(noise(), freq, freq / 50))


def crowd(count, seconds=SECONDS):
    score, random = Score(), np.random.default_rng(0)
    for at in random.uniform(0, seconds, count):
        score.note(at, random.uniform(40, 80), random.uniform(0, 1), part=int(random.integers(2)))
    return score


def test_a_large_patch_takes_as_many_threads_as_it_may(threads):
    wanted = render(bank(), LONG, workers=1).samples
    assert not threads
    for workers, helpers in (2, 1), (None, 2), (100, 2):
        threads.clear()
        assert render(bank(), LONG, workers=workers).samples.tobytes() == wanted.tobytes()
        assert len(threads) == helpers


def test_a_small_patch_or_a_short_render_takes_no_thread(threads):
    render(lowpass(saw(110), 900), 10)
    render(bank(), 0.1)
    render(poly(lambda note: pluck(note.freq), 256), score=Score().note(0, 60, 1))
    assert not threads


@pytest.mark.parametrize("workers", [0, -1, 1.5, "2", True, float("nan")])
def test_a_bad_number_of_workers_is_refused_by_name(workers):
    with pytest.raises((PatchError, TypeError), match="render: workers"):
        render(sine(1), 0.1, workers=workers)
    with pytest.raises((PatchError, TypeError), match="render_file: workers"):
        render_file(sine(1), "out.wav", 0.1, workers=workers)
    assert not os.listdir()


def in_lanes():
    """Banks with each kind of op that a slice copies, and with a last group that is not full."""
    freq = np.geomspace(100, 2000, 150)
    x = fir(comb(noise() * sine(freq), 1 / freq, 0.5), [0.5, 0.3, 0.2])
    echoes = feedback(lambda y: x + 0.5 * delay(y, 0.01), 150)
    gathered = one_pole(stack(*[saw(50), sine(70), noise()] * 25), 900)
    terms = sum(pluck(each) for each in freq[:70])
    return stack(mix(echoes), echoes[0], echoes[149], mix(gathered), terms), {}


def voices():
    """More notes than voices, with slides, bends, and signals that all voices read."""
    shared, score = sine(3) * param("depth", 0.5, 0, 1), crowd(500)

    def voice(note):
        x = oversample(soft_clip, 2 * saw(note.freq) + noise(), 2)
        return pan(lowpass(x, 2000 + 900 * shared) * decay(2), note.pan)

    score.control(0.5, "glide", 0.1, 1).control(0.7, "bend", 2).control(1, "modulation", 1)
    patch = poly(voice, 90) + poly(lambda note: pluck(note.freq), 8, part=1)
    return patch, {"score": score.set(0.9, "depth", 1)}


def generated():
    bars = (crowd(20, 0.1).set(0, "gain", i % 2) for i in itertools.count())
    return param("gain", 1) * poly(lambda note: note.velocity * saw(note.freq), 64), {"score": bars}


def shifted():
    """The channels of a vocoder share a table."""
    sound = np.random.default_rng(0).uniform(-1, 1, (round(1.5 * RATE), 2))
    return pitch_shift(lowpass(audio_in(2), 3000), 3), {"input": sound}


@pytest.mark.parametrize("make", [in_lanes, voices, generated, shifted])
def test_the_bits_do_not_depend_on_the_workers(make, eager, threads):
    def samples(workers):
        patch, given = make()
        return render(patch, SECONDS, rate=RATE, block=100, workers=workers, **given).samples

    wanted = samples(1)
    assert wanted.any(axis=0).all()
    assert samples(2).tobytes() == samples(3).tobytes() == wanted.tobytes()
    assert len(threads) == 3


def test_the_groups_of_a_helper_that_never_comes_are_taken_back(eager, monkeypatch):
    wait, offered = pipeline.Pipeline._wait, []

    def alone(self, until):
        team = self.staging.teams[0]
        seats = [Seat(team.seats[i]) for i in (1, 2)]
        for seat in seats:
            seat.is_present = 1
        wait(self, until)
        offered.append(all(seat.first < seat.end and not seat.is_present for seat in seats))

    monkeypatch.setattr(pipeline.Pipeline, "_start", lambda self: None)
    monkeypatch.setattr(pipeline.Pipeline, "_wait", alone)
    monkeypatch.setattr(pipeline, "LONGEST_LEAD", 1024)
    patch, score = poly(lambda note: saw(note.freq), 128), crowd(500)
    got, wanted = (render(patch, SECONDS, score=score, rate=RATE, workers=n) for n in (3, 1))
    assert any(offered) and got.samples.tobytes() == wanted.samples.tobytes()


def test_a_voice_with_gaps_ends_a_file_on_the_same_frame(eager, threads):
    patch = poly(lambda note: sine(note.freq) * (ramp(1) < 0.1) * decay(3), release=None)
    files = io.BytesIO(), io.BytesIO()
    for file, workers in zip(files, (1, 2), strict=True):
        given = {"score": Score().note(0, 60, 0.1), "format": "wav", "workers": workers}
        assert render_file(0.5 * patch, file, rate=RATE, **given) > 3
    assert threads and files[0].getvalue() == files[1].getvalue()


def test_a_voice_that_blows_up_is_the_same_error_and_only_within_the_render(eager):
    patch = lowpass(poly(lambda note: saw(note.freq) / (note.pitch - 90), 128), 900)
    score, errors = crowd(200).note(2.1, 90, 1).note(2.1, 90, 1), []
    for workers in 1, 3:
        render(patch, 2.1, score=score, rate=RATE, workers=workers)
        with pytest.raises(PatchError, match=r"blew up.*2\.100 s") as error:
            render(patch, score=score, rate=RATE, workers=workers)
        errors.append(str(error.value))
    assert errors[0] == errors[1]


def test_a_generator_that_fails_leaves_no_thread(eager, threads):
    def bars():
        yield from [Score().note(0, 60, 1)] * 2
        raise LookupError("no more bars")

    with pytest.raises(LookupError, match="no more bars"):
        render(poly(lambda note: sine(note.freq)), 9, score=bars(), rate=RATE)
    assert threads


def test_ctrl_c_ends_the_threads_and_leaves_no_file(threads):
    def interrupt():
        while not threads:
            time.sleep(0.01)
        _thread.interrupt_main()

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        render_file(0.001 * bank(4096), "long.wav", 3600)
    assert not os.listdir()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_both_sides_of_a_fork_finish_the_render(python):
    script = """
        import itertools, os, signal
        import numpy as np
        from plectra import *
        from plectra.compiler.fusion import policy
        from plectra.runtime import workload

        def bars(children):
            for i in itertools.count():
                if i == 10 and children is not None:
                    children.append(os.fork())
                    signal.alarm(60)
                yield Score().note(0, 60, 0.2)

        workload.cores, policy.WORTH_COMPILING, children = lambda: 3, np.inf, []
        patch = mix(reson(poly(lambda note: saw(note.freq)), np.arange(100, 1100), 10))
        wanted = render(patch, 3, score=bars(None), workers=1).samples
        is_same = np.array_equal(render(patch, 3, score=bars(children)).samples, wanted)
        if children == [0]:
            os._exit(not is_same)
        print(is_same, os.waitpid(children[0], 0)[1])
    """
    assert python(script).stdout == "True 0\n"


def test_render_many_shares_the_cores_among_its_jobs(threads):
    job = {"patch": bank(), "seconds": LONG}
    render_many([job, job | {"workers": 3}])
    assert not threads
    render_many([job])
    assert len(threads) == 2
