"""Through real PortAudio, on a virtual card."""

import signal
import time

import numpy as np
import pytest
from measure import above, amplitudes, rms
from virtual_card import RATE, from_first_sound

STOP_FADE = 480


def test_the_take_is_the_render_of_its_performance(card):
    card.run("""
        import gc, random, threading, time
        import numpy as np
        from plectra.instruments import choir, guitar

        voices = poly(guitar, 6, part=0) + poly(choir, 40, part=1)
        patch = 3 * reverb(voices + 0.01 * reson(noise(), param("freq", 500, scale="log"), 50))
        tune = Score().note(0, 50, 0.3).note(0.1, 55, 0, part=1).set(0.2, "vowel", 2)
        garbage = [[i] for i in range(500_000)]

        def perform(seed):
            dice = random.Random(seed)
            for _ in range(60):
                pitch, part = dice.uniform(40, 80) // 4 * 4.1, dice.randrange(2)
                live.note_on(pitch, dice.random(), part)
                live.set("freq", dice.uniform(99, 999))
                live.set("brightness", dice.random())
                time.sleep(dice.choice([0, 0, 0.02]))
                live.note_off(dice.choice([pitch, pitch, 41]), part)
                if dice.random() < 0.15:
                    live.schedule(tune)
                    gc.collect()

        with play(patch, score=tune, seed=5) as live:
            other = threading.Thread(target=perform, args=[1])
            other.start()
            perform(2)
            other.join()
            live.wait(0.5)
        assert len(live.performance.notes) > 120
        again = render(patch, score=live.performance, seed=5, seconds=live.stats.frames / live.rate)
        np.save("again.npy", again.samples.clip(-1, 1).astype(np.float32))
    """)
    take, wanted = card.recording(), from_first_sound(np.load("again.npy"))
    whole = len(wanted) - STOP_FADE - 32
    assert whole > RATE
    assert np.array_equal(take[:whole], wanted[:whole])
    assert not take[len(wanted) :].any()


@pytest.mark.parametrize("block", [100, 1024])
def test_mono_is_on_both_sides_clipped_and_faded_at_the_end(card, block):
    out, _ = card.run(f"""
        with play(2 * sine(100, 1), block={block}) as live:
            live.wait(0.3)
        live.stop()
        print(live.stats.frames, live.stats.load)
    """)
    (played, load), (left, right) = map(float, out.split()), card.recording().T
    wanted = (2 * np.sin(1 + 2 * np.pi * 100 * np.arange(RATE // 4) / RATE)).clip(-1, 1)
    assert np.array_equal(left, right)
    assert left[: len(wanted)] == pytest.approx(wanted, abs=1e-7)
    assert np.abs(np.diff(left)).max() < 0.03
    assert np.flatnonzero(left)[-1] == pytest.approx(played, abs=34)
    assert load > 0


def test_it_plays_on_while_python_holds_the_gil(card):
    out, _ = card.run("""
        import ctypes
        with play(sine(440)) as live:
            before = live.stats.frames
            ctypes.PyDLL(None).usleep(600_000)
            print(live.stats.frames - before)
    """)
    assert int(out) > 0.2 * RATE


def test_a_swap_does_not_click_and_a_bad_one_changes_nothing(card):
    card.run("""
        with play(0.5 * sine(300)) as live:
            for freq in 200, 410, 333, 150:
                live.swap(pan(0.7 * sine(freq, 1), 0))
            try:
                live.swap(reson(noise(), 30000, 5))
            except PatchError:
                live.wait(0.8)
    """)
    left = card.recording()[:, 0]
    end = np.flatnonzero(left)[-1]
    assert np.abs(above(left[: end + 300], 3000)).max() < 1e-4
    last = left[end - 25000 : end - 1000]
    assert amplitudes(last, [150, 300, 333]) == pytest.approx([0.7 * 0.5**0.5, 0, 0], abs=1e-4)


def test_a_swap_keeps_params_held_notes_and_the_score(card):
    card.run("""
        def organ(octave):
            return param("level", 0.1) * poly(lambda note: sine(octave * note.freq))
        with play(organ(1), score=Score().note(0.7, "E4", 9)) as live:
            live.set("level", 0.3)
            live.note_on("A4")
            live.wait(0.1)
            live.swap(organ(2))
            live.wait(1.5)
    """)
    left = card.recording()[:, 0]
    end = np.flatnonzero(left)[-1]
    levels = amplitudes(left[end - 25000 : end - 1000], [440, 880, 659.255])
    assert levels == pytest.approx([0, 0.3, 0.3], abs=1e-4)


def test_a_blow_up_is_silence_and_a_report_until_a_swap(card):
    _, errors = card.run("""
        ratio = 0.1 * sine(200, 1) / param("x", 1, smooth=0)
        with play(reson(ratio, 200, 100)) as live:
            live.wait(0.2)
            live.set("x", 0)
            live.wait(0.6)
            live.swap(0.5 * sine(300))
            live.wait(0.3)
    """)
    take = card.recording()[:, 0]
    assert errors.count("blew up") == 1
    assert "division (" in errors
    assert "script.py, line 3)" in errors
    assert np.isfinite(take).all()
    assert not take[round(0.55 * RATE) : round(0.75 * RATE)].any()
    assert take.max() == pytest.approx(0.5, abs=1e-3)


def test_one_bad_voice_does_not_silence_the_others(card):
    _, errors = card.run("""
        patch = reverb(poly(lambda note: sine(note.freq) / (note.pitch - 67)), wet=0)
        with play(patch, score=Score().note(0, 69, 9).note(0.1, 67, 9)) as live:
            live.wait(0.6)
    """)
    assert "blew up" in errors
    assert rms(card.recording()[: RATE // 2]) == pytest.approx(0.5**1.5, rel=1e-3)


def test_a_voice_whose_loop_never_ends_is_dropped_alone(card):
    out, errors = card.run("""
        class Phasor(Unit):
            phase: float = 0.0
            def tick(self, step):
                self.phase += step
                while self.phase >= 1:
                    self.phase -= 1
                return self.phase
        patch = poly(lambda note: Phasor(0.01 / note.velocity))
        with play(patch, score=Score().note(0, 60, 9).note(0.1, 64, 9, velocity=0)) as live:
            live.wait(2)
        print(live._machine.build.culprit())
    """)
    assert "blew up" in errors
    assert out == "None\n"  # no lane has an infinity left to loop on
    assert rms(card.recording()[RATE : 3 * RATE // 2]) == pytest.approx(3**-0.5, rel=0.02)


def test_a_bad_voice_is_named_in_a_take_too_long_to_play_again(card):
    _, errors = card.run("""
        from plectra.runtime import housekeeping, machine
        def replay(self, score, frame, patience, real=machine.Machine.replay):
            return real(self, score, frame, 60 if frame < 24000 else 0)
        housekeeping.RECENT_SECONDS, machine.Machine.replay = 0.2, replay
        with play(poly(lambda note: 1 / note.velocity), score=Score().note(1, 60, 1, 0)) as live:
            live.wait(1.2)
    """)
    assert "division (" in errors
    assert "NaN at 1.000 s" in errors


def test_wait_returns_when_the_score_and_its_tail_have_ended(card):
    out, _ = card.run("""
        patch = poly(lambda note: decay(0.3), release=None)
        with play(patch, score=Score().note(0.4, 60, 0)) as live:
            live.wait()
            print(live.stats.frames / live.rate)
    """)
    assert 0.9 < float(out) < 2.5


def test_bad_input_to_a_player(card):
    out, _ = card.run("""
        def attempt(action):
            try:
                action()
            except (PatchError, RuntimeError) as error:
                print(error)
        attempt(lambda: play(sine(1), device="absent"))
        attempt(lambda: play(sine(1), rate=12345))
        attempt(lambda: play(noise(3)))
        with play(param("x", 0, 0, 1), device="recorder") as live:
            attempt(lambda: live.set("y", 1))
            attempt(lambda: live.set("x", 2))
            attempt(lambda: live.schedule(Score().set(0, "y", 1)))
            live.note_off(60)
        attempt(lambda: live.note_on(60))
    """)
    wanted = ["no output device 'absent'; there are: 0", "Its own rate is 48000", "has 3 channels"]
    wanted += ["no param 'y'; it has x", "from 0 to 1, got 2", "no param 'y'", "has stopped"]
    assert all(part in line for part, line in zip(wanted, out.splitlines(), strict=True))


def test_a_dropped_player_plays_until_python_ends(card):
    card.run("""
        import gc, time
        play(0.5 * sine(100, 1))
        gc.collect()
        time.sleep(0.5)
    """)
    left = card.recording()[:, 0]
    assert np.flatnonzero(left)[-1] > 0.2 * RATE
    assert np.abs(np.diff(left)).max() < 0.01


def test_the_command_plays_for_its_seconds(card):
    process = card.start("-m", "plectra", "play", "vowel", "--seconds", "1", "--set", "freq=200")
    assert process.wait(60) == 0
    left = card.recording()[:, 0]
    assert np.flatnonzero(left)[-1] / RATE == pytest.approx(1, abs=0.3)
    assert amplitudes(left[10000:40000], 200) > 0.01


def test_the_demo_writes_and_plays_the_same_sound(card):
    from plectra import Sound

    assert card.start("-m", "plectra", "demo", "--seconds", "1").wait(60) == 0
    written = Sound.load("demo.wav").samples[: RATE // 2]
    take = card.recording()
    shift = np.abs(take[: RATE // 2, 0]).argmax() - np.abs(written[:, 0]).argmax()
    assert take[1000 + shift : RATE // 2 + shift] == pytest.approx(written[1000:], abs=2e-7)


@pytest.mark.parametrize("how", ["interrupt", "unplug"])
def test_the_command_ends_soon_after_ctrl_c_or_a_lost_card(card, how):
    process = card.start("-m", "plectra", "play", "demo")
    assert "playing" in process.stdout.readline()
    time.sleep(0.3)
    if how == "interrupt":
        process.send_signal(signal.SIGINT)
    else:
        card.server.kill()
    _, errors = process.communicate(timeout=10)
    assert process.returncode == (130 if how == "interrupt" else 1)
    assert ("interrupted" if how == "interrupt" else "sound card has gone") in errors
    assert "Traceback" not in errors
