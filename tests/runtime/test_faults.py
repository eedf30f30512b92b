"""Things going wrong around the engine. Each ends soon, says why, and loses nothing."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from measure import RATE, amplitudes
from virtual_card import from_first_sound

from plectra import (
    DelayLine,
    PatchError,
    Score,
    Sound,
    Table,
    Unit,
    noise,
    poly,
    render,
    sample,
    sine,
)
from plectra.cli import main
from plectra.compiler.cache import store
from plectra.compiler.cache.jobs import RUNTIME, built_in_jobs, runtime_jobs

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals and limits")


def command(*arguments, limit=None, **env):
    import resource

    def restrict():
        if limit:
            signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
            resource.setrlimit(getattr(resource, limit[0]), (limit[1], limit[1]))

    options = {
        "stderr": subprocess.PIPE,
        "text": True,
        "preexec_fn": restrict,
        "env": os.environ | env,
    }
    return subprocess.Popen([sys.executable, "-m", "plectra", *arguments], **options)


def assert_clean_failure(process, words, seconds=20):
    try:
        errors = process.communicate(timeout=seconds)[1]
    finally:
        process.kill()
    assert process.returncode > 0
    assert words in errors
    assert "Traceback" not in errors
    assert Path("kept.wav").read_text() == "precious"
    assert not list(Path().glob(".plectra*"))


@pytest.fixture(autouse=True)
def a_file_that_was_there():
    Path("kept.wav").write_text("precious")


@pytest.mark.parametrize("number", ["SIGINT", "SIGTERM", "SIGHUP"])
@pytest.mark.parametrize("during", ["compiling", "rendering"])
def test_an_interruption(number, during):
    env = {"PLECTRA_CACHE_DIR": "new"} if during == "compiling" else {}
    process = command("render", "round", "-o", "kept.wav", "--seconds", "90000", **env)
    assert during in process.stderr.readline()
    time.sleep(0.5 * (during == "compiling"))
    process.send_signal(getattr(signal, number))
    assert_clean_failure(process, "interrupted", 5)
    assert process.returncode == 128 + getattr(signal, number)


def test_a_second_signal_does_not_cut_the_tidying_short():
    process = command("render", "round", "-o", "kept.wav", "--seconds", "90000")
    assert "rendering" in process.stderr.readline()
    process.send_signal(signal.SIGTERM)
    while list(Path().glob(".plectra*")):
        process.send_signal(signal.SIGINT)
    process.communicate(timeout=5)
    assert Path("kept.wav").read_text() == "precious"


def test_ctrl_c_is_heard_soon_in_a_heavy_patch():
    source = "patch = mix(lowpass(sine(np.ones(10**6)), 500 + sine(1)))"
    Path("heavy.py").write_text(f"import numpy as np\nfrom plectra import *\n{source}\n")
    process = command("render", "heavy.py", "-o", "kept.wav", "--seconds", "100")
    while not list(Path().glob(".plectra*")):
        time.sleep(0.05)
    time.sleep(2)
    process.send_signal(signal.SIGINT)
    assert_clean_failure(process, "interrupted", 5)


def test_a_full_disk():
    process = command("render", "beats", "-o", "kept.wav", limit=("RLIMIT_FSIZE", 100_000))
    assert_clean_failure(process, "kept.wav: cannot write: the disk is full")


def test_a_disk_that_fills_at_the_first_byte_or_the_last(python):
    done = python("""
        import os, resource, signal
        from plectra import *
        sound = render(0.5 * noise(2), 1)
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        for name in "a.wav", "a.flac", "a.aiff", "a.ogg", "a.mp3":
            sound.save(name)
            whole = open(name, "rb").read()
            for room in 0, len(whole) // 2, len(whole) - 5:
                resource.setrlimit(resource.RLIMIT_FSIZE, (room, -1))
                try:
                    sound.save(name)
                except OSError as error:
                    print("disk is full" in str(error) and open(name, "rb").read() == whole)
                resource.setrlimit(resource.RLIMIT_FSIZE, (-1, -1))
    """)
    assert done.stdout.split() == ["True"] * 15
    assert not list(Path().glob(".plectra*"))


def test_a_recording_that_fills_the_disk_is_kept_beside_the_old_one(card):
    script = """if True:
        import resource, signal, sys
        from plectra.cli import main
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (150_000, -1))
        sys.exit(main("play beats --record kept.wav --seconds 1.5".split()))
    """
    assert_clean_failure(card.start("-c", script), "the disk is full")
    played, kept = card.recording(), from_first_sound(Sound.load("kept-2.wav").samples)
    assert len(kept) > 24000
    assert kept == pytest.approx(played[: len(kept)], abs=1e-7)
    assert np.flatnonzero(played[:, 0])[-1] > 1.4 * RATE


def test_a_read_only_target_and_a_missing_folder(capsys):
    Path("kept.wav").chmod(0o444)
    assert (
        main(["render", "beats", "-o", "kept.wav"])
        == main(["render", "beats", "-o", "no/a.wav"])
        == 1
    )
    assert [line.rpartition(": ")[2] for line in capsys.readouterr().err.splitlines()] == [
        "the file is read-only",
        "there is no such folder",
    ]


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("patch = noise(10**9)", "channels must be at most"),
        ("patch = mix(stack(*[noise(10**6)] * 3))", "the most is 1048576"),
        ("patch = mix(sine(range(10**9)))", "the most is 1048576"),
        ("patch = mix(feedback(lambda y: y[::-1], 10**9))", "the most is 1048576"),
        ("patch = noise(10**6)", "the most is 16384"),
        ("patch = mix(limiter(noise(10**6)))", "the most is 16384"),
        ("patch = mix(convolve(noise(10**6), [1, 2]))", "the most is 16384"),
        ("patch = poly(lambda note: 1, 10**8)", "voices must be at most 65536"),
        ("patch = mix(delay(noise(10**4), 600))", "GiB of memory"),
        ("patch = sum(delay(noise(), 2000 + i) for i in range(20))", "GiB of memory"),
        ("patch = poly(lambda note: mix(delay(noise(10**6), 0.1)))", "units"),
        ("patch, seconds = sine(1), 1e12", "seconds must be at most"),
    ],
)
def test_a_limit_is_a_quick_refusal_under_a_memory_cap(source, words):
    Path("huge.py").write_text(f"from plectra import *\nseconds = 1\n{source}\n")
    assert_clean_failure(
        command("render", "huge.py", "-o", "kept.wav", limit=("RLIMIT_AS", 2 << 30)), words
    )


def test_processes_that_start_at_once_share_a_cache(own_cache):
    units = {job.source.name: job.key for job in built_in_jobs()[len(RUNTIME) :]}
    lacking = units["Sine"], units["Line"], runtime_jobs()["engine"].key
    kernels = [Path("cache", store.path(key).name) for key in lacking]
    for path in kernels:
        path.unlink()
    both = [command("render", "fm", "-o", f"{i}.wav", **own_cache) for i in (0, 1)]
    assert [each.communicate(timeout=200) and each.returncode for each in both] == [0, 0]
    assert Path("0.wav").read_bytes() == Path("1.wav").read_bytes()
    assert {path.suffix for path in Path("cache").iterdir()} == {".kernel"}
    assert all(path.exists() for path in kernels)


@pytest.mark.parametrize("channels", [1, 40])
def test_a_unit_cannot_reach_outside_its_state(channels):
    class Wild(Unit):
        past: DelayLine = DelayLine(0, 5)
        table: Table = Table([2, 2])

        def tune(self, index):
            self.past.length = index / 0 * index

        def tick(self, index):
            self.past.write(2)
            return (
                self.past[index]
                + self.past.read(index / 0)
                + self.past.read()
                + self.table[index / 0]
            )

    wild = np.random.default_rng(0).choice([0, -1e300, 1e300, 7, -3], (4800, channels))
    assert set(render(Wild(sample(wild)), 0.1).samples[5:].ravel()) == {8}


def test_offline_a_bad_voice_is_an_error_and_not_a_hole():
    with pytest.raises(PatchError, match="blew up"):
        render(
            poly(lambda note: noise() / note.velocity) + sine(1),
            1,
            score=Score().note(0.5, 60, 1, 0),
        )


def test_two_players_and_several_threads(card):
    card.run("""
        import threading
        def tone(freq):
            return param("level", 0.1, 0, 1) * sine(freq)
        def meddle():
            for i in range(25):
                first.set("level", 0.2 + i % 2 / 10)
                first.swap(tone(300), fade=0.002)
        first, second = play(tone(200)), play(tone(500))
        threads = [threading.Thread(target=meddle) for _ in range(4)]
        [thread.start() for thread in threads], [thread.join() for thread in threads]
        first.wait(1)
        assert len(first.performance.changes) == 100
        second.stop(), second.stop()
    """)
    left = card.recording()[:, 0]
    end = np.flatnonzero(left)[-1] - RATE // 4
    assert amplitudes(left[end - RATE // 2 : end], [200, 300, 500]) == pytest.approx(
        [0, 0.2, 0.1], abs=1e-4
    )


@pytest.mark.parametrize(
    ("module", "arguments", "extra"),
    [
        ("matplotlib", "plot fm -o a.png", "plot"),
        ("supriya_midi", "play fm --midi-in", "midi"),
        ("pythonosc.osc_message", "play fm --osc 0", "osc"),
    ],
)
def test_a_missing_extra_names_its_install_command(module, arguments, extra, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, module, None)
    assert main(arguments.split()) == 1
    assert f'pip install ".[{extra}]"' in capsys.readouterr().err


def test_ctrl_c_stops_every_job_of_render_many():
    script = """if True:
        import signal
        from plectra import *
        signal.signal(signal.SIGINT, signal.default_int_handler)  # which a background job lacks
        patch = mix(reson(noise(), range(100, 1100), 5)) / 100
        try:
            render_many({"patch": patch, "path": f"{i}.wav", "seconds": 9000} for i in range(4))
        except KeyboardInterrupt:
            raise SystemExit("interrupted")
    """
    process = subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE, text=True)
    while not list(Path().glob(".plectra*")):
        time.sleep(0.05)
    time.sleep(0.3)
    process.send_signal(signal.SIGINT)
    assert_clean_failure(process, "interrupted", 5)


def test_players_open_and_close_from_several_threads(card):
    out, _ = card.run("""
        from concurrent.futures import ThreadPoolExecutor
        def one(freq):
            with play(0.1 * sine(freq)) as live:
                live.wait(0.05)
            return live.stats.frames >= 2400
        print(list(ThreadPoolExecutor(4).map(one, range(100, 112))))
    """)
    assert out.strip() == str([True] * 12)


def test_after_a_lost_card_each_call_says_so(card):
    script = """if True:
        from plectra import *
        live = play(0.1 * sine(100))
        print(flush=True)
        for action in live.wait, lambda: live.note_on(60), live.stop, lambda: play(sine(1)):
            try:
                action()
            except DeviceError as error:
                print(error)
    """
    process = card.start("-c", script)
    process.stdout.readline()
    card.server.kill()
    assert process.wait(3) == 0
    assert ["has gone" in line for line in process.stdout] == [True] * 3


def test_a_signal_that_lands_in_a_finalizer_still_ends_a_render():
    Path("patch.py").write_text(
        "import signal\n"
        "from plectra import sine\n"
        "type('Goes', (), {'__del__': lambda _: signal.raise_signal(signal.SIGINT)})()\n"
        "patch = sine(440)\n"
    )
    process = command("render", "patch.py", "-o", "kept.wav", "--seconds", "90000")
    assert_clean_failure(process, "interrupted", 5)
