"""`swap(keep=True)`, through a `Stream`, against renders of patches that were never swapped."""

import catalogue
import numpy as np
import pytest

from plectra import (
    DelayLine,
    Score,
    Stream,
    Unit,
    adsr,
    comb,
    convolve,
    decay,
    delay,
    feedback,
    granular,
    hall,
    impulse,
    instruments,
    line,
    lowpass,
    mix,
    mono,
    noise,
    oversample,
    param,
    phase_vocoder,
    phrase,
    pitch_shift,
    pluck,
    poly,
    ramp,
    render,
    reverb,
    sample,
    saw,
    sine,
    soft_clip,
    stack,
    steps,
    string,
)

RATE = 48000
FADE = 2400


def swapped(old, new, at=0.5, more=1.0, score=None):
    """What follows the swap."""
    stream = Stream(old, score=score)
    stream.read(round(at * RATE))
    stream.swap(new, keep=True)
    return stream.read(round(more * RATE))


def unswapped(patch, at=0.5, more=1.0, score=None):
    return render(patch, at + more, score=score).samples[round(at * RATE) :]


def assert_unchanged(make, score=None, swaps=(3008, 96, 32, 1184)):
    stream, pieces = Stream(make(), score=score), []
    for frames in swaps:
        pieces.append(stream.read(frames))
        stream.swap(make(), 0.01, keep=True)
    heard = np.concatenate([*pieces, stream.read(6000)])
    assert np.array_equal(heard, render(make(), len(heard) / RATE, score=score).samples)
    assert heard.any()


@pytest.mark.parametrize("name", [*catalogue.UNITS, *catalogue.SOURCES])
def test_an_equal_patch_changes_no_sample(name):
    assert_unchanged(lambda: catalogue.build(name))
    notes = sum(Score().note(i / 300, 50 + i, 0.002 * i) for i in range(20))
    assert_unchanged(lambda: poly(lambda note: note.pitch * catalogue.build(name), 18), notes)


def network():
    def loop(y):
        ends = delay(y, np.linspace(0.011, 0.02, 8))
        return impulse(40) + lowpass(0.9 * (ends - 0.25 * mix(ends)), 5000)

    return mix(feedback(loop, 8))


@pytest.mark.parametrize(
    "make",
    [
        network,
        lambda: feedback(lambda y: 0.1 * noise() + 0.9 * soft_clip(y)),
        lambda: feedback(lambda y: pluck(220) + 0.5 * delay(y, [0.01, 0.013])),
        lambda: sum(comb(noise(), 0.001 * i, 0.9) for i in range(1, 40)),
        lambda: mix(pluck(np.linspace(100, 900, 37), trigger=impulse(30))),
        lambda: reverb(lowpass(noise(), 500) + lowpass(noise(), 500)),
    ],
)
def test_nor_does_it_in_loops_and_banks(make):
    assert_unchanged(make)


@pytest.mark.parametrize("name", ["guitar", "electric_guitar", "choir", "drums", "clarinet"])
def test_nor_with_notes_and_gliding_params(name):
    score = phrase("C3,E3 [G3 A3] D2:2 C4", bpm=2000).set(0.06, "brightness", 0.9)
    assert_unchanged(lambda: reverb(poly(getattr(instruments, name))), score)


def test_nor_in_the_middle_of_a_glide():
    score = Score().note(0, 50, 1).note(0.05, 62, 0.1, cutoff=500)

    def voice(note):
        return lowpass(saw(note.freq), note.value("cutoff", 900))

    assert_unchanged(lambda: mono(voice, glide=0.1), score)


@pytest.mark.parametrize(
    "effect",
    [
        lambda x: reverb(x, 3, wet=1),
        lambda x: hall(x, 3, wet=1),
        lambda x: comb(x, 0.13, 0.8),
        lambda x: feedback(lambda y: x + 0.8 * delay(lowpass(y, 3000), 0.13)),
        lambda x: convolve(x, np.cos(np.arange(60000) ** 2) / 50),
    ],
)
def test_a_tail_rings_on_when_what_feeds_it_is_edited(effect):
    old = pluck(220, decay=0.05)
    tail = unswapped(effect(old))
    assert np.allclose(swapped(effect(old), effect(0 * saw(110))), tail, atol=1e-9)
    again = render(effect(pluck(330, decay=0.05)), 1).samples
    heard = swapped(effect(old), effect(pluck(330, decay=0.05)))
    assert np.allclose(heard[480:], (tail + again)[480:], atol=1e-9)


def test_a_tail_outlives_an_edit_of_the_effect_itself():
    source = pluck(220, decay=0.05)
    heard = swapped(reverb(source, 3, wet=0.5), reverb(source, 3, wet=1))
    assert np.allclose(heard[FADE:], unswapped(reverb(source, 3, wet=1))[FADE:], atol=1e-9)
    heard = swapped(comb(source, 0.3, 0.5), comb(source, 0.4, 0.5), at=0.2)
    assert np.allclose(heard, unswapped(comb(source, 0.4, 0.5), at=0.2), atol=1e-6)


def test_untouched_oscillators_clocks_and_noise_go_on():
    def patch(cutoff, *others):
        clock = impulse(7)
        riff = saw(steps([110, 165, 220], clock)) * decay(0.2, trigger=clock)
        return stack(lowpass(riff, cutoff) + 0.1 * sine(3.3), sum(others) + 0 * riff)

    heard = swapped(patch(500), patch(2000, sine(50)))
    assert np.allclose(heard[FADE:, 0], unswapped(patch(2000))[FADE:, 0], atol=1e-9)
    hiss = lambda: lowpass(noise(), 900)  # noqa: E731
    heard = swapped(stack(0, hiss()), stack(3 * noise(), hiss()))
    assert np.array_equal(heard[:, 1], unswapped(hiss())[:, 0])


def test_units_keep_their_state_when_they_move_into_lanes():
    def bank(count):
        return sum(comb(sine(100 + 7 * i), 0.01 + 0.001 * i, 0.9) for i in range(count))

    for old, new in (2, 9), (40, 3), (20, 19):
        heard = swapped(bank(old), bank(new))
        added = render(bank(new) - bank(old), 1).samples if new > old else 0
        assert np.allclose(heard[FADE:], (unswapped(bank(min(old, new))) + added)[FADE:], atol=1e-7)


@pytest.mark.parametrize(
    "make",
    [
        lambda: impulse(3),
        lambda: impulse(param("tempo", 90, 60, 200) / 60),
        lambda: ramp(0.7),
        lambda: steps([1, 2, 3, 4, 5], impulse(7)),
        lambda: steps([1, 2, 3], impulse(2)),
    ],
)
def test_a_new_or_edited_clock_falls_on_the_beat(make):
    heard = swapped(0 * impulse(2), make(), at=1.3, more=2)
    assert np.allclose(heard[FADE:], unswapped(make(), 1.3, 2)[FADE:], atol=1e-9)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (pluck(220), pluck(330)),
        (pluck(220), pluck(220, decay=1)),
        (0.5 * pluck(220, decay=0.1), pluck(220, decay=0.1)),
        (sine(440) * decay(2), sine(440) * decay(1)),
        (sine(440) * decay(2), sine(550) * decay(2)),
        (string(impulse(), 220), string(impulse(), 330)),
        (sample(np.ones(9000)), sample(-np.ones(9000))),
        (sine(440) * line([(0, 1), (0.3, 0)]), sine(220) * line([(0, 1), (0.3, 0)])),
        tuple(sine(f) * line([(0, param("a", 1)), (0.1, 2), (0.3, 0)]) for f in (440, 221)),
        (sample(np.ones(9000), start=0.1), sample(np.ones(9000), start=0.05)),
    ],
)
def test_an_edited_one_shot_is_heard_again(old, new):
    assert np.allclose(swapped(old, new)[240:], render(new, 1).samples[240:], atol=1e-9)


def test_but_not_one_beside_it_nor_a_long_one_nor_a_fade_in():
    bell = lambda freq: sine(freq) * decay(2)  # noqa: E731
    heard = swapped(bell(440) + bell(600), bell(440) + bell(700))
    expected = unswapped(bell(440)) + render(bell(700), 1).samples
    assert np.allclose(heard[240:], expected[240:], atol=1e-9)
    song = np.sin(np.arange(6 * RATE) ** 1.2)
    heard = swapped(lowpass(sample(song), 900), lowpass(sample(song), 3000))
    assert np.allclose(heard[FADE:], unswapped(lowpass(sample(song), 3000))[FADE:], atol=1e-9)
    rise = lambda: line([(0, 0), (0.4, 1)])  # noqa: E731
    assert abs(swapped(sine(300) * rise(), sine(400) * rise())[:FADE]).max() > 0.9


@pytest.mark.parametrize(
    "make",
    [
        lambda: saw(331.3, sync=111.1),
        lambda: sine(111.1, trigger=1),
        lambda: saw(111.1, trigger=impulse(0.7)),
        lambda: sample(np.sin(np.arange(9000)), loop=(0.01, 0.1)),
        lambda: sine(111.1) * line([(0, 0), (0.4, 2 + sine(3))]),
    ],
)
def test_oscillators_and_loops_go_on_when_their_sound_is_edited(make):
    heard = swapped(lowpass(make(), 500), lowpass(make(), 2000), more=0.2)
    assert np.allclose(heard[FADE:], unswapped(lowpass(make(), 2000), more=0.2)[FADE:], atol=1e-9)


def test_an_edited_synced_oscillator_keeps_its_beat():
    heard = swapped(saw(300, sync=111.1), saw(400, sync=111.1), more=0.2)
    assert np.allclose(heard[FADE:], unswapped(saw(400, sync=111.1), more=0.2)[FADE:], atol=1e-9)


def test_a_trigger_that_an_edit_adds_starts_the_cycle():
    heard = swapped(sine(55.5), sine(55.5, trigger=impulse(1)))
    assert np.allclose(heard[RATE // 2 :], render(sine(55.5), 0.5).samples, atol=1e-7)


def test_grains_go_on_through_an_edit_without_a_click():
    tone = np.sin(np.arange(RATE) / 50)
    old, new = granular(tone, 0.2, 0.1, 30, spread=0.1), granular(tone, 0.5, 0.2, 70, spread=0.1)
    assert abs(np.diff(swapped(old, new, more=0.3)[:, 0], 2)).max() < 4 / 50**2


def test_an_edit_does_not_click_now_or_in_the_echo():
    rise = line([(0, 0), (0.1, 1)])
    heard = swapped(comb(rise * sine(100), 0.3, 0.7), comb(rise * sine(150, 2), 0.3, 0.7))[:, 0]
    assert abs(np.diff(heard, 2)).max() < 4 * (2 * np.pi * 150 / RATE) ** 2


def test_held_and_released_notes_go_on_in_an_edited_voice():
    def synth(cutoff):
        return poly(lambda note: lowpass(saw(note.freq), cutoff) * adsr(note.gate, 1, release=3))

    score = Score().note(0, 50, 0.3).note(0.1, 57, 1).note(0.8, 62, 0.2)
    heard = swapped(synth(500), synth(2000), score=score)
    assert np.allclose(heard[FADE:], unswapped(synth(2000), score=score)[FADE:], atol=1e-9)


def test_another_instrument_takes_up_the_held_notes():
    held = Score().note(0, 57, 5)
    heard = swapped(poly(instruments.organ), poly(instruments.guitar), score=held)
    expected = render(poly(instruments.guitar), 1, score=held).samples
    assert np.allclose(heard[FADE:], expected[FADE:], atol=1e-9)


def test_a_unit_whose_code_is_edited_keeps_its_fields():
    def counter(step):
        class Counter(Unit):
            count: float = 0.0
            past: DelayLine = DelayLine(0.1)

            def tick(self) -> float:
                self.count += step
                self.past.write(self.count)
                return self.past[4000]

        return Counter()

    heard = swapped(counter(1e-3), counter(2e-3))[:, 0]
    assert heard[3000] == pytest.approx(1e-3 * 23001)
    assert heard[9000] == pytest.approx(24 + 2e-3 * 5001)


@pytest.mark.filterwarnings("ignore:.*blew up")
@pytest.mark.parametrize("after", [lambda x: x, soft_clip])
@pytest.mark.parametrize("gain", [1.002, 1.5])
def test_an_edit_cures_a_loop_that_ran_away(gain, after):
    def loop(gain):
        return after(feedback(lambda y: 0.1 + gain * y))

    assert np.allclose(
        swapped(loop(gain), loop(0.5))[FADE:], render(after(stack(0.2)), 0.1).samples[0]
    )


def test_live_an_equal_patch_changes_no_sample(card):
    card.run("""
        import numpy as np

        def make():
            return probe(reverb(comb(0.1 * noise(), 0.7, 0.5)), "out")

        with play(make()) as live:
            for _ in range(3):
                live.wait(0.1)
                live.swap(make(), keep=True)
            live.wait(0.9)
        heard = live.probe("out", live.rate)
        whole = render(make(), live.now + 0.1, rate=live.rate).samples
        (start,) = np.flatnonzero(whole[:, 0] == heard[0, 0])
        assert np.array_equal(heard, whole[start : start + live.rate])
    """)


AROUND = {
    "pitch_shift": lambda x: pitch_shift(x, 3),
    "pitch_shift twice": lambda x: pitch_shift(pitch_shift(x, -7), 3 * decay(9)),
    "convolve": lambda x: convolve(x, [0, 1]),
    "phase_vocoder": lambda x: x * phase_vocoder(np.ones(RATE)),
    "oversample": lambda x: oversample(lambda y: pitch_shift(y, 3), x, 2),
    "feedback": lambda x: feedback(lambda y: x + 0.1 * pitch_shift(y, 3)),
    "poly": lambda x: pitch_shift(poly(lambda note: note.gate * x), 3),
}


@pytest.mark.parametrize("name", AROUND)
def test_an_edit_of_a_one_shot_is_taken_inside_any_kind_of_node(name):
    old, new = (AROUND[name](level * sine(440) * decay(9)) for level in (1, 0.5))
    score = Score().note(0, 60, 1) if name == "poly" else None
    heard, wanted = swapped(old, new, 0.2, 0.5, score), unswapped(new, 0.2, 0.5, score)
    assert heard[-4800:].std() == pytest.approx(wanted[-4800:].std(), rel=0.05)
    assert heard[-4800:].std() > 0.1
