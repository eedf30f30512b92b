"""Playing through real servers and ALSA's own plugins."""

import itertools
import os
import signal
import subprocess
import time
from types import SimpleNamespace

import numpy as np
import pytest
from sound_servers import missing_for, server

from plectra import Sound
from plectra.native.card import has_run_dry
from plectra.runtime.io.device import WASAPI, Device, matching


def needs(kind):
    if reason := missing_for(kind):
        (pytest.fail if os.environ.get("PLECTRA_REQUIRE_CARD") else pytest.skip)(reason)
    return kind


def test_an_integer_card_clips_cleanly():
    with server(needs("integer")) as card:
        process = card.start("with play(2 * sine(100), rate=48000) as live: live.wait(0.2)")
        assert process.communicate(timeout=60) == ("", "")
        take = np.fromfile(card.take, "<i4", 40000)[::2] / 2**31
    assert (take.max(), take.min()) == pytest.approx((1, -1))
    assert np.abs(np.diff(take)).max() < 0.03


@pytest.mark.parametrize(("kind", "rate"), [("pulse", 48000), ("pipewire", 96000)])
def test_it_takes_the_servers_rate_and_a_latency_that_holds(kind, rate):
    with server(needs(kind), rate) as card:
        process = card.start("""
            for latency in None, 0.1:
                with play(0.1 * sine(440), latency=latency) as live:
                    live.wait(0.2)
                    print(live.rate, live._output.stream.latency)
        """)
        out, errors = process.communicate(timeout=60)
    (found, usual), (_, asked) = np.array(out.split(), float).reshape(2, 2)
    assert (found, errors) == (rate, "")
    assert 0.025 < usual < 0.05 < 0.09 < asked < 0.12


@pytest.mark.parametrize("how", ["stopped", "suspended"])
def test_it_plays_on_after_the_server_stalls(how):
    with server(needs("pulse")) as card:

        def stall(is_on):
            if how == "stopped":
                card.process.send_signal(signal.SIGSTOP if is_on else signal.SIGCONT)
            else:
                subprocess.run(["pactl", "suspend-sink", "0", str(int(is_on))], env=card.env)

        process = card.start("""
            with play(0.1 * sine(440)) as live:
                print(flush=True)
                input()
                live.wait(0.5)
            print("played on")
        """)
        process.stdout.readline()
        stall(True)
        time.sleep(3)
        stall(False)
        out, errors = process.communicate("\n", timeout=60)
    assert (out, process.returncode) == ("played on\n", 0)
    assert errors.count("has stalled") == 1


def test_python_can_end_while_the_server_is_stalled():
    with server(needs("pulse")) as card:
        process = card.start(f"""
            import os, signal, time
            class Last:  # it wakes the stream once Python has begun to clear its modules
                def __del__(self, kill=os.kill, sleep=time.sleep):
                    kill({card.process.pid}, {int(signal.SIGCONT)})
                    sleep(0.5)
            time.last = Last()
            live = play(0.1 * reverb(noise()))
            os.kill({card.process.pid}, signal.SIGSTOP)
        """)
        process.communicate(timeout=60)
        card.process.send_signal(signal.SIGCONT)
    assert process.returncode == 0


@pytest.mark.parametrize("kind", ["pulse", "pipewire"])
def test_a_killed_server_is_one_error_and_the_next_play_finds_the_next(kind):
    with server(needs(kind)) as card:
        process = card.start("""
            live = play(0.1 * sine(440), record="take.wav")
            live.wait(0.3)
            print(flush=True)
            try:
                live.wait(30)
            except DeviceError as error:
                print(error, flush=True)
            input()
            with play(0.1 * sine(440)) as live:
                live.wait(0.1)
            print("again")
        """)
        process.stdout.readline()
        card.process.kill()
        assert "has gone" in process.stdout.readline()
        card.launch()
        out, errors = process.communicate("\n", timeout=60)
    assert (out, process.returncode) == ("again\n", 0)
    assert len(errors.splitlines()) <= 3  # PortAudio's own, which the command drops
    assert Sound.load("take.wav").seconds > 0.3


def test_a_card_that_comes_later_is_found():
    with server(needs("pulse")) as card:
        card.process.kill()
        process = card.start("""
            try:
                play(0.1 * sine(440))
            except DeviceError as error:
                print(error, flush=True)
            input()
            with play(0.1 * sine(440)) as live:
                live.wait(0.1)
        """)
        assert "no sound card" in process.stdout.readline()
        card.launch()
        assert process.communicate("\n", timeout=60) == ("", "")


def test_a_name_as_it_is_listed_is_found_and_wasapi_is_preferred():
    hosts = "MME", "Windows DirectSound", WASAPI
    cards = [
        Device(i, "Speakers (USB)", x, 0, 2, 48000, False, False, None) for i, x in enumerate(hosts)
    ]
    for wanted, index in (
        ("Speakers (USB)", 2),
        ("usb", 2),
        (str(cards[0]), 0),
        ("usb) windows d", 1),
    ):
        assert matching(wanted, cards) == [cards[index]]


@pytest.mark.parametrize(
    ("gaps", "dropouts"),
    [
        ([0.01 * 1.001] * 100_000, 0),  # the card's clock is slow
        ([0.01 * 0.999] * 100_000 + [0.05], 1),  # or fast, which earns nothing
        ([0.03, 0, 0] * 100, 0),  # blocks come in bursts
        ([0.01, 0.5, 0, 0, 0, 0.01, 0.01] * 3, 3),
        ([0.0125] * 130, 10),  # no one block is very late, but each adds to it
    ],
)
def test_dropouts_are_found_from_the_times_of_callbacks(gaps, dropouts):
    card = SimpleNamespace(capacity=0.04, rate=48000, runs_dry=0.0, callbacks=0)
    found = 0
    for now in itertools.accumulate([1000, *gaps]):
        found += has_run_dry(card, SimpleNamespace(current=now), 480)
        card.callbacks += 1
    assert found == dropouts
