"""A swap that comes while an earlier one is still fading."""

import numpy as np
import pytest

from plectra import Stream, delay, hall, param, poly, probe, render, saw, sine, stack

RATE = 48000


@pytest.mark.parametrize("keep", [False, True])
def test_it_begins_at_once_from_what_is_being_heard(keep):
    stream = Stream(probe(1, "out"))
    stream.swap(probe(3, "out"), 1, keep=keep)
    stream.read(RATE // 2)
    stream.swap(probe(-1, "out"), 0.1, keep=keep)
    heard = stream.read(9600)[:, 0]
    assert heard[0] == pytest.approx(2, abs=1e-3) and np.all(heard[4800:] == -1)
    assert abs(np.diff(heard)).max() < 1.5 * 4 / 4800  # as in one such fade from 3 to -1
    assert np.array_equal(stream.probe("out", 9600)[:, 0], heard)


@pytest.mark.parametrize("keep", [False, True])
def test_what_is_sent_after_it_is_heard(keep):
    stream = Stream(stack(0))
    stream.swap(0 * sine(2), 60, keep=keep)
    stream.read(256)
    stream.swap(param("gain", 0, 0, 1) * poly(lambda note: note.gate * note.pitch), keep=keep)
    stream.set("gain", 0.5)
    stream.note_on(60)
    stream.control("bend", 2)
    assert stream.read(4800)[-1] == 31 and stream.params == {"gain": 0.5}


@pytest.mark.parametrize(("frames", "fade"), [(32, 10), (100, 0.05), (1000, 1)])
def test_a_flood_of_swaps_does_not_click_or_pile_up(frames, fade):
    stream, pieces, most = Stream(stack(1)), [], 0
    for i in range(100):
        stream.swap(1 + i % 3 / 2, fade)
        pieces.append(stream.read(frames))
        most = max(most, len(stream._machine.earlier))
    stream.swap(5, 0.5)
    heard = np.concatenate([*pieces, stream.read(RATE)])[:, 0]
    assert abs(np.diff(heard)).max() < 0.003 and heard[-1] == 5
    assert most <= 4 + 0.02 * RATE / frames


def test_an_equal_patch_changes_no_sample():
    def patch():
        return hall(0.2 * saw(110))

    stream, pieces = Stream(patch()), []
    for fade in 1, 0.01, 0.5, 2, 0.3, 0.3, 0.05:
        pieces.append(stream.read(1000))
        stream.swap(patch(), fade, keep=True)
    heard = np.concatenate([*pieces, stream.read(5000)])
    assert np.array_equal(heard, render(patch(), 0.25).samples)


def test_the_edits_do_not_come_back_as_clicks_in_an_echo():
    stream, pieces = Stream(delay(1 + 0 * sine(1), 0.1)), []
    stream.read(9600)
    for level in 3, 0, 2, 4:
        stream.swap(delay(level + 0 * sine(1), 0.1), 0.2, keep=True)
        pieces.append(stream.read(2400))
    heard = np.concatenate([*pieces, stream.read(RATE // 2)])[:, 0]
    assert abs(np.diff(heard)).max() < 0.003 and heard[-1] == 4


@pytest.mark.filterwarnings("ignore:.*blew up")
def test_a_patch_that_blew_up_in_its_fade_is_not_kept():
    stream = Stream(hall(sine(100)))
    stream.swap(hall(sine(100) ** 0.5), 60, keep=True)
    stream.read(9600)
    stream.swap(hall(sine(100)), keep=True)
    assert abs(stream.read(9600)[-2400:]).max() > 0.1


def test_a_player_does_not_wait_out_a_long_fade(card):
    card.run("""
        with play(0.1 * sine(100)) as live:
            for freq in range(200, 700, 100):
                live.swap(0.1 * sine(freq), fade=3600)
            live.swap(param("level", 0, 0, 1))
            live.set("level", 0.5)
            live.wait(0.2)
            assert (live.latest(100) == 0.5).all()
    """)
