"""What a bank's generators and modulators do, measured in its sound."""

import numpy as np
import pytest
from measure import RATE, amplitudes, cents, decibels, pitch, rms
from sound_files import written
from soundfonts import FREQ, SINE, Sample, bank, zone

from plectra import PatchError, Score, Tuning, render
from plectra.instruments import soundfont

pytestmark = pytest.mark.filterwarnings("error")
VELOCITY, LINK, CC, TO = 2, 127, 0x80, 0x8000
FALLING, BIPOLAR, CONCAVE, CONVEX, SWITCH = 0x100, 0x200, 0x400, 0x800, 0xC00
USUAL_VELOCITY = VELOCITY | FALLING | CONCAVE
FULL = 0.5 * 0.5**0.5 * (100 / 127) ** 2
"""The sine's amplitude on one side, at the volume that a part starts with."""


def looped(*modulators, **generators):
    return zone(*modulators, **{"mode": 1, "sample": 0} | generators)


def play(zones, preset=None, key=60, velocity=127, score=None, seconds=0.3, held=9, **more):
    presets = {("Sine", 0, 0): preset or [zone(instrument=0)]}
    patch = soundfont(written("a.sf2", bank([zones], presets, **more)), voices=4)
    return render(
        patch, seconds, score=(score or Score()).note(0, key, held, velocity / 127)
    ).samples


def part(samples, start=0.1, end=0.3):
    return samples[round(start * RATE) : round(end * RATE)]


def db(samples, start=0.1, end=0.3):
    return decibels(rms(part(samples, start, end)) * 2**0.5 / FULL)


def detuning(samples, wanted):
    return cents(pitch(part(samples)[:, 0], FREQ * 2 ** (wanted / 1200)), FREQ)


@pytest.mark.parametrize(
    "generators, sample, key, wanted",
    [
        ({}, {}, 67, 700),
        ({}, {"key": 48, "cents": -23}, 60, 1177),
        ({}, {"key": 255}, 62, 200),
        ({}, {"rate": 24000}, 60, -1200),
        ({"root": 72, "coarse": 3, "fine": -40}, {}, 60, -940),
        ({"scale": 50}, {}, 72, 600),
        ({"key": 64}, {}, 30, 400),
        ({"env_to_pitch": 800, "env_sustain": 250}, {}, 60, 600),
    ],
)
def test_pitch(generators, sample, key, wanted):
    sound = play([looped(**generators)], key=key, samples=[Sample(**sample)])
    assert detuning(sound, wanted) == pytest.approx(wanted, abs=0.1)


def test_a_zone_replaces_its_global_zone_and_a_preset_adds_to_an_instrument():
    zones = [zone(coarse=5, fine=10, mode=1), zone(coarse=2, sample=0), zone(coarse=40)]
    preset = [zone(coarse=12, fine=20), zone(coarse=1, root=0, key=99, mode=0, instrument=0)]
    assert detuning(play(zones, preset), 330) == pytest.approx(330, abs=0.1)


@pytest.mark.parametrize(
    "key, velocity, sounding",
    [(60, 63, [1, 0, 1]), (60, 64, [0, 1, 1]), (61, 100, [0, 1, 0]), (60, 101, [0, 0, 0])],
)
def test_the_ranges_of_a_preset_and_of_its_instrument_must_both_hold(key, velocity, sounding):
    zones = [
        zone(keys=(0, 60), scale=0),
        looped(velocities=(0, 63)),
        looped(keys=(60, 61), velocities=(64, 127), coarse=12),
        looped(coarse=24),
    ]
    sound = play(zones, [zone(velocities=(1, 100), instrument=0)], key, velocity)
    found = amplitudes(part(sound)[:, 0], FREQ * np.array([1, 2, 4]))
    assert found == pytest.approx(FULL * (velocity / 127) ** 2 * np.array(sounding), abs=1e-4)


CURVE = 40 * np.log10(64 / 127)


@pytest.mark.parametrize(
    "own, presets, wanted",
    [
        (looped(), {}, CURVE),
        (looped(attenuation=100), {"attenuation": 50}, CURVE - 6),
        (looped(), {"attenuation": -1000}, 40 * np.log10(127 / 100)),
        (looped(velocity=127), {}, 0),
        (looped(sustain=250), {}, CURVE - 24),
        (looped((USUAL_VELOCITY, "attenuation", 0)), {}, 0),
        (
            looped((USUAL_VELOCITY, "attenuation", 9), (USUAL_VELOCITY, "attenuation", 480)),
            {},
            CURVE / 2,
        ),
        (looped((VELOCITY, "attenuation", 100)), {}, CURVE - 5),
        (looped((VELOCITY, "attenuation", 100, VELOCITY)), {}, CURVE - 2.5),
        (looped((VELOCITY | SWITCH, "attenuation", 100)), {}, CURVE - 10),
        (looped((VELOCITY | SWITCH | FALLING, "attenuation", 100)), {}, CURVE),
        (looped((VELOCITY | CONVEX, "attenuation", 96)), {}, CURVE - 9.6 - CURVE / 10),
        (looped((CC | 20 | BIPOLAR, "attenuation", 30)), {}, CURVE + 3),
        (looped((CC | 20 | BIPOLAR, "attenuation", 30, 0, 2)), {}, CURVE - 3),
        (looped((CC | 74 | BIPOLAR, "attenuation", 300)), {}, CURVE),
        (looped((0, "attenuation", 30)), {}, CURVE - 3),
        (looped((CC | 6 | FALLING, "attenuation", 300), (VELOCITY, 200, 300)), {}, CURVE),
    ],
)
def test_level(own, presets, wanted):
    sound = play([own], [zone(**presets, instrument=0)], velocity=64)
    assert db(sound) == pytest.approx(wanted, abs=0.02)


@pytest.mark.parametrize(
    "modulators, wanted",
    [
        ([(LINK, "fine", 400), (VELOCITY, TO, 300), (CC | 20, TO, 100)], 150 + 127 / 1.28),
        ([(VELOCITY, TO | 1, 7), (LINK | FALLING | BIPOLAR, "fine", 100, CC | 20)], 0),
        ([(CC | 20, TO | 1, -9), (LINK | FALLING, "fine", 128, VELOCITY)], 63.5),
        ([(LINK, "fine", 400), (LINK, TO, 5, VELOCITY), (VELOCITY, TO | 1, 50)], 100),
        ([(LINK | SWITCH, "fine", 90), (CC | 20 | BIPOLAR, TO, 1), (0, TO, 0)], 90),
        ([(LINK, TO | 1, 90), (LINK, TO, 90), (LINK, "fine", 90), (VELOCITY, TO | 9, 90)], 0),
    ],
)
@pytest.mark.parametrize("owner", ["instrument", "preset", "forced velocity"])
def test_a_link_reads_the_sum_of_its_inputs_over_their_whole_range(modulators, wanted, owner):
    zones = [looped(*modulators, velocity=64) if "forced" in owner else looped(*modulators)]
    preset = [zone(*modulators * (owner == "preset"), instrument=0)]
    score, velocity = Score().control(0.03, "cc20", 1), 100 if "forced" in owner else 64
    sound = play([looped()] if owner == "preset" else zones, preset, 60, velocity, score)
    assert detuning(sound, wanted) == pytest.approx(wanted, abs=0.1)


def test_a_presets_modulator_replaces_its_global_one_and_adds_to_the_instruments():
    shared, own = ((USUAL_VELOCITY, "attenuation", x) for x in (960, -480))
    sound = play([looped()], [zone(shared), zone(own, instrument=0)], velocity=64)
    assert db(sound) == pytest.approx(CURVE / 2, abs=0.02)


def test_a_controller_moves_a_note_that_is_sounding():
    score = Score().control(0.03, "cc20", 1)
    sound = play([looped((CC | 20, "fine", 128))], score=score)
    assert detuning(sound, 127) == pytest.approx(127, abs=0.1)


@pytest.mark.parametrize(
    "modulators, wanted",
    [([], 200), ([(0x20E, "fine", 0, 16)], 0), ([(0x20E, 59, 0, 16), (0x30E, 52, 6350, 16)], -100)],
)
def test_the_wheels_modulator_can_be_replaced(modulators, wanted):
    sound = play([looped(*modulators)], score=Score().control(0, "bend", 2))
    assert detuning(sound, wanted) == pytest.approx(wanted, abs=0.1)


def test_a_stereo_pair_keeps_its_sides_and_the_pan_moves_both():
    samples = [Sample(kind=4), Sample(np.tile(SINE[::2], 2), kind=2)]
    zones = [looped(pan=-500), looped(pan=500, sample=1)]
    for pan, wanted in (0, [[1, 0], [0, 1]]), (-1, [[1, 0.5**0.5], [0, 0.5**0.5]]):
        sound = part(play(zones, samples=samples, score=Score().control(0, "pan", pan)))
        found = [amplitudes(side, [FREQ, 2 * FREQ]) / (FULL * 2**0.5) for side in sound.T]
        assert found == pytest.approx(np.array(wanted), abs=1e-3)


@pytest.mark.parametrize("link, left", [(1, 130), (0, -225)])
def test_the_right_side_of_a_linked_pair_sets_the_pitch_and_nothing_else(link, left):
    samples = [Sample(kind=4, key=62, link=link), Sample(kind=2, cents=10)]
    zones = [
        looped(pan=-500, fine=-25, attenuation=150),
        looped((0, "coarse", 1), pan=500, fine=20, sample=1),
    ]
    sound = play(zones, samples=samples)
    assert detuning(sound, left) == pytest.approx(left, abs=0.1)
    assert detuning(sound[:, ::-1], 130) == pytest.approx(130, abs=0.1)
    assert db(sound[:, 0]) - db(sound[:, 1]) == pytest.approx(-6, abs=0.05)


def test_the_filter_has_its_cutoff_and_gives_up_half_of_its_resonance():
    at = round(1200 * np.log2(FREQ / 8.1758))
    assert db(play([looped(cutoff=at)])) == pytest.approx(-3.01, abs=0.02)
    assert db(play([looped(cutoff=at, q=200)])) == pytest.approx(10 - 3.01, abs=0.05)


def test_the_stages_of_the_volume_envelope():
    tenth = round(1200 * np.log2(0.1))
    stages = {"delay": tenth, "attack": tenth, "hold": tenth - 1200, "decay": 0, "release": 0}
    sound = play([looped(**stages, key_to_hold=100, sustain=125)], key=48, seconds=0.8, held=0.6)
    assert not part(sound, 0, 0.099).any()
    levels = [db(sound, at - 1 / 240, at + 1 / 240) for at in (0.15, 0.29, 0.35, 0.55, 0.7)]
    assert levels == pytest.approx([-6, 0, -4.8, -12, -21.6], abs=0.2)


def test_the_lfo_swings_the_volume_both_ways():
    sound = play([looped(lfo_to_volume=60, lfo_freq=-2437)], seconds=0.4)  # at 2 Hz
    peaks = [db(sound, at - 1 / FREQ, at + 1 / FREQ) for at in (0.125, 0.375)]
    assert peaks == pytest.approx([6, -6], abs=0.15)


@pytest.mark.parametrize("mode, end", [(0, 0.05), (1, 0.3), (2, 0.05), (3, 0.15)])
def test_loop_modes(mode, end):
    sound = play([looped(mode=mode, release=8000)], held=0.11)
    assert np.flatnonzero(np.abs(sound[:, 0]) > 0.01)[-1] / RATE == pytest.approx(end, abs=0.001)


def test_offsets_move_the_ends_and_the_loop():
    steps = [Sample(np.repeat([0.1, 0.2, 0.3, 0.4], 16384), (0, 1000))]
    gain, fine = FULL / 0.5, {"start": -100, "end": -16000, "coarse_start": 1}
    sound = play([zone(**fine, sample=0)], samples=steps, seconds=0.4)[:, 0] / gain
    assert sound[[75, 200, 16600, 17000]] == pytest.approx([0.2, 0.3, 0.4, 0], abs=1e-3)
    sound = play([looped(loop_start=17000, loop_end=17000)], samples=steps, seconds=1)
    assert sound[-1, 0] / gain == pytest.approx(0.2, abs=1e-3)


def test_an_exclusive_class_ends_its_other_notes_and_no_more():
    zones = [looped(keys=(x, x), exclusive=n, release=8000) for x, n in ((60, 1), (72, 2), (84, 1))]
    score = Score().note(0, 72, 1, 1).note(0.05, 84, 1, 1)
    sound = part(play(zones, score=score, seconds=0.6), 0.4, 0.6)[:, 0]
    assert amplitudes(sound, FREQ * np.array([1, 2, 4])) == pytest.approx([0, FULL, FULL], abs=1e-4)


def test_24_bits_keep_what_16_lose():
    quiet = [Sample(SINE * 2**-16)]
    sound = play([looped()], samples=quiet, form=24)
    assert db(sound) == pytest.approx(decibels(2**-16), abs=0.1)


def test_sf3_is_decoded_and_loops_from_each_samples_own_start():
    samples = [Sample(np.zeros(999)), Sample()]
    sound = play([looped(sample=1)], samples=samples, form="ogg")
    assert db(sound) == pytest.approx(0, abs=0.3)
    assert detuning(sound, 0) == pytest.approx(0, abs=0.5)


@pytest.fixture
def several():
    names = ("Grand Piano", 0, 0), ("Harp", 0, 46), ("Harp", 8, 46), ("Standard", 128, 0)
    presets = {x: [zone(coarse=i, instrument=0)] for i, x in enumerate(names)}
    return written("a.sf2", bank([[looped()]], presets))


@pytest.mark.parametrize(
    "choice, wanted",
    [
        ((), 0),
        ((46,), 100),
        ((0, 128), 300),
        (("harp",), 100),
        (("Harp", 8), 200),
        (("STANDARD",), 300),
    ],
)
def test_a_preset_is_chosen_by_number_or_by_name(several, choice, wanted):
    score = Score().control(0, "program", 46, part=9).note(0, 60, 1, part=9)
    sound = render(soundfont(several, *choice), 0.3, score=score).samples
    assert detuning(sound, wanted) == pytest.approx(wanted, abs=0.1)


@pytest.mark.parametrize(
    "choice, hint",
    [("piano", "'Grand Piano' .program 0"), ("Standerd", "bank 128"), (45, "'Harp' .program 46")],
)
def test_a_missing_preset_is_refused_with_those_that_are_near(several, choice, hint):
    with pytest.raises(PatchError, match=f"a.sf2 has no preset .*{hint}.*plectra list"):
        soundfont(several, choice)


def test_it_takes_a_part_and_a_tuning(several):
    tuning = Tuning([60 * (i + 1) for i in range(20)])
    score = Score().note(0, 65, 1, part=2).note(0, 50, 1)
    sound = render(soundfont(several, part=2, tuning=tuning), 0.3, score=score).samples
    wanted = cents(tuning.freq(65), 440) + 900
    assert detuning(sound, wanted) == pytest.approx(wanted, abs=0.1)
    assert amplitudes(part(sound)[:, 0], [FREQ * 2 ** (-10 / 12)]) < 1e-5


def test_an_instant_decay_to_a_high_sustain_is_no_step():
    steady = [Sample(np.full(2400, 0.5))]
    sound = part(play([looped(attack=-7200, sustain=60)], samples=steady), 0.01, 0.03)[:, 0]
    assert sound[-1] / sound.max() == pytest.approx(0.515, abs=0.01)
    assert np.abs(np.diff(sound)).max() < 0.015 * sound.max()


def test_a_note_of_one_tick_reaches_its_full_level_and_is_released():
    sound = play([looped(attack=-9000, release=0)], held=0.0005)
    fall = 0.1 - 5 * 64 / RATE  # its attack of 265 frames takes five steps
    assert db(sound, 0.1 - 1 / 240, 0.1 + 1 / 240) == pytest.approx(-96 * fall, abs=0.1)


def test_a_sweep_leaves_a_sample_where_fluidsynths_steps_do():
    sound = play([looped(env_to_pitch=1200, env_decay=-6000, env_sustain=1000)])
    octaves = np.r_[1, 1, 1 - np.arange(1, 24) / 23]  # attack, hold, and a decay of 1,500 frames
    frames = np.arange(RATE // 10, 3 * RATE // 10) + 64 * np.sum(2**octaves - 1)
    wanted = FULL * np.sin(2 * np.pi * FREQ / RATE * frames)
    assert part(sound)[:, 0] == pytest.approx(wanted, abs=FULL * 0.05)  # which is 0.8 frames
