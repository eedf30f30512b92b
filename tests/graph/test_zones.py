"""A pool of zones, with voices that give out their values."""

import pickle

import numpy as np
import pytest
from plans import staged
from samples import midi, read

from plectra import (
    PatchError,
    Score,
    Stream,
    Tuning,
    Unit,
    host,
    lowpass,
    poly,
    prepare,
    render,
    stack,
)
from plectra.graph.voices import zoned
from plectra.graph.zones import Curve, Modulator, Sense, Trigger, Zone, ZoneMap
from plectra.midi.presets import Selector, presets_used
from plectra.midi.system import MidiSystem
from plectra.runtime.io.midi_in import _Performer
from plectra.score import contents

RATE, SCALE = 48000, 2.0**-20


class Lasting(Unit, _ended="is_over"):
    """1 for so many frames, but for a gap of 0.1 s after the first 0.05 s."""

    age: float = 0
    is_over: float = 0

    def tick(self, frames: float) -> float:
        self.age += 1
        self.is_over = 1.0 if self.age > frames else 0.0
        return 0.0 if self.age > frames or 2400 < self.age <= 7200 else 1.0


def level(note):
    return SCALE * note.value("x", 0) * (note.gate > 0)


def lasting(note):
    return SCALE * note.value("x", 1) * Lasting(RATE * note.value("length", 0.04))


def zone(x, *modulators, **settings):
    return Zone({"x": x}, modulators, **settings)


def adds(reading, amount=100):
    return Modulator("x", amount, (Curve(reading),))


def pool(*zones, voice=level, voices=256, tuning=None, **settings):
    return zoned(voice, ZoneMap({(0, 0): zones}, **settings), voices, tuning=tuning)


def heard(patch, score, *times, **options):
    samples = render(patch, max(times) + 0.01, score=score, **options).samples
    return pytest.approx([samples[round(at * RATE), 0] / SCALE for at in times], abs=1e-6)


def now(stream, seconds=0.06):
    return pytest.approx(stream.read(round(seconds * RATE))[-1, 0] / SCALE, abs=1e-6)


def tune(*pitches, velocity=0.8, part=0):
    """A note of 0.05 s in every 0.1 s, and a time inside each."""
    score = Score()
    for i, pitch in enumerate(pitches):
        score.note(0.1 * i, pitch, 0.05, velocity, part)
    return score, *(0.1 * i + 0.03 for i in range(len(pitches)))


def test_a_note_starts_the_zones_of_its_key_and_releases_them_together():
    patch = pool(zone(1), zone(10, keys=(60, 62)), zone(100, keys=(62, 200)), zone(7, keys=(5, 4)))
    assert heard(patch, *tune(59, 60, 62.4, 62.6, 140, -3)) == [1, 11, 111, 101, 101, 1]
    score = Score().note(101 / RATE, 62, 200 / RATE)
    assert heard(patch, score, *np.array([100, 101, 300, 301]) / RATE) == [0, 111, 111, 0]


def test_no_velocity_falls_between_two_layers():
    soft, loud = ({Sense.VELOCITY: (a / 127, b / 127)} for a, b in ((1, 63), (64, 127)))
    score = Score()
    for i, velocity in enumerate([0.001, 63.4 / 127, 0.5, 1]):
        score.note(0.1 * i, 60, 0.05, velocity)
    patch = pool(zone(1, conditions=soft), zone(10, conditions=loud))
    assert heard(patch, score, 0.03, 0.13, 0.23, 0.33) == [1, 1, 10, 10]


def test_modulators_add_and_then_multiply_onto_a_value_or_its_default():
    modulators = (
        Modulator("x", 2, (Curve(1, (1, 3)),), multiplies=True),
        Modulator("x", 8, (Curve(Sense.VELOCITY, (0, 1, 5)), Curve(Sense.KEY, (0, 127)))),
        Modulator("x", -3, (Curve(2, (1,)),), is_absolute=True),
    )
    score = Score().note(0, 10, 1, 0.75).control(0.1, "modulation", 0.5)
    patch = pool(Zone({}, modulators), voice=lambda note: SCALE * note.value("x", 4))
    assert heard(patch, score, 0.05, 0.15) == [2 * 247, 4 * 247]
    patch = pool(zone(5, keys=(0, 60)), Zone({}), voice=lambda x: SCALE * x.value("x", x.key))
    assert heard(patch, Score().note(0, 50, 1), 0.05) == [55]


@pytest.mark.parametrize(
    ("reading", "name", "value", "key", "wanted"),
    [
        (74, "cc74", 0.5, None, [25, 50]),
        (10, "pan", 1, None, [0, 100]),
        (91, "reverb", 0.5, None, [0, 50]),
        (Sense.WHEEL, "bend", -1, None, [50, 25]),
        (Sense.PRESSURE, "pressure", 0.5, None, [0, 50]),
        (Sense.PRESSURE, "pressure", 0.5, 60, [0, 0]),
        (Sense.KEY_PRESSURE, "pressure", 0.5, 60, [0, 50]),
        (Sense.KEY_PRESSURE, "pressure", 0.5, 61, [0, 0]),
    ],
)
def test_values_follow_what_they_read_on_the_frame(reading, name, value, key, wanted):
    score = Score().note(0, 60, 1).control(1001 / RATE, name, value, key=key)
    score.control(500 / RATE, name, value, 1, key=key)
    patch = pool(zone(0, adds(reading)), controllers={74: 0.25})
    assert heard(patch, score, 1000 / RATE, 1001 / RATE) == wanted


def test_a_ports_bend_range_outlasts_a_swap_and_each_mpe_member_keeps_its_own():
    with Stream(pool(zone(1))) as stream:
        system = MidiSystem(_Performer(stream))
        for each in ["b06500", "b06406", "b00602", "b06400", "b00604", "e00050", "e10060"]:
            system.receive(bytes.fromhex(each))
        stream.read(64), stream.swap(pool(zone(0, adds(Sense.WHEEL)))), stream.read(RATE // 4)
        system.receive(bytes.fromhex("913c7f"))
        assert stream.read(64)[-1] / SCALE == pytest.approx(50 + 50 * (0.25 + 0.5))


def test_a_volume_counts_once_whether_it_comes_from_a_file_or_from_a_score():
    squares = [Modulator("x", 1, (Curve(n), Curve(n)), multiplies=True) for n in (7, 11)]
    patch = pool(zone(127**2, *squares), controllers={7: 100 / 127, 11: 1})
    song = read(midi("00 b0 07 32 00 b0 0b 40 00 90 3c 40 60 80 3c 00 00 ff 2f 00"))
    assert heard(patch, song, 0.1) == [(50 * 64 / 127) ** 2]
    score = Score().note(0, 60, 1).control(0.1, "volume", 0.25).control(0.2, "volume", 2)
    score.control(0.3, "pan", 1)
    assert heard(patch, score, 0.05, 0.15, 0.25, 0.35) == [10000, 2500, 20000, 20000]


def test_values_follow_a_voice_to_another_lane():
    patch = pool(*(zone(key, adds(1, key), keys=(key, key)) for key in range(60)))
    score = Score().control(0.3, "modulation", 1)
    for key in range(60):
        score.note(0, key, 1 if key in (30, 59) else 0.01)
    assert heard(patch, score, 0.25, 0.35) == [89, 178]


def test_first_and_legato_notes():
    patch = pool(zone(1, trigger=Trigger.FIRST), zone(10, trigger=Trigger.LEGATO))
    score = Score().note(0, 60, 0.2).note(0.1, 62, 0.2).note(0.3, 64, 0.1).note(0.35, 60, 1, part=1)
    assert heard(patch, score, 0.05, 0.15, 0.35 - 1 / RATE, 0.36) == [1, 11, 1, 2]


@pytest.mark.parametrize("is_file", [False, True])
def test_a_pedal_puts_off_the_release_but_not_the_key_release(is_file):
    ended = zone(0, adds(Sense.HELD, 1e6), trigger=Trigger.RELEASE)
    lifted = zone(0, adds(Sense.VELOCITY, 127), trigger=Trigger.KEY_RELEASE)
    score = Score().note(0, 60, 0.25, 64 / 127).control(0, "sustain", 1).control(0.5, "sustain", 0)
    if is_file:
        score = read(midi("00 b0 40 7f 00 90 3c 40 30 80 3c 00 30 b0 40 00 00 ff 2f 00"))
    assert heard(pool(zone(1), zone(2), ended, lifted), score, 0.2, 0.3, 0.6) == [3, 67, 564]


def test_a_key_that_is_struck_again_under_the_pedal_ends_its_earlier_note():
    score = Score().control(0, "sustain", 1).note(0, 60, 0.1).note(0.2, 60, 0.1).note(0.3, 60, 0.1)
    assert heard(pool(zone(1), zone(2)), score, 0.15, 0.25, 0.45) == [3, 3, 3]


def test_a_round_robin_turns_only_when_all_else_holds():
    patch = pool(*(zone(k + 1, keys=(60, 60), turn=(k, 3)) for k in range(3)))
    assert heard(patch, *tune(60, 60, 61, 60, 60)) == [1, 2, 0, 3, 1]


def test_random_ranges_come_from_the_seed_and_a_performance_gives_them_again():
    halves = (0, 0.5), (np.nextafter(0.5, 1), 1)
    zones = [
        zone(1000 * (k + 1), adds(Sense.RANDOM), conditions={Sense.NOTE_RANDOM: x})
        for k, x in enumerate(halves)
    ]
    patch, (score, *times) = pool(*zones), tune(*[60] * 40)
    drawn = heard(patch, score, *times).expected
    assert len(set(drawn)) == 40
    assert 10 < sum(x // 1000 == 1 for x in drawn) == 40 - sum(x // 1000 == 2 for x in drawn) < 30
    assert heard(patch, score, *times, block=37) == drawn
    other = render(patch, 1, score=score, seed=1).samples
    assert not np.array_equal(other, render(patch, 1, score=score).samples)
    prepared = pickle.loads(pickle.dumps(prepare(patch)))
    assert np.array_equal(prepared.render(1, score=score, seed=1).samples, other)
    with Stream(patch) as stream:
        take = [(stream.note(60 + i, 0.02), stream.read(700))[1] for i in range(8)]
        again = render(patch, 5600 / RATE, score=stream.performance).samples
    assert np.array_equal(again[:, 0], np.concatenate(take)[:, 0])


def test_key_switches_and_the_previous_key():
    zones = [zone(k, keys=(60, 70), conditions={Sense.SWITCH: (k / 127,) * 2}) for k in (1, 2)]
    after = zone(100, keys=(60, 70), conditions={Sense.PREVIOUS_KEY: (61 / 127,) * 2})
    patch = pool(*zones, after, switches=frozenset([1, 2]), first_switch=1)
    score, *times = tune(60, 61, 2, 60, 60)
    assert heard(patch, score.note(0.4, 1, 0.01), *times) == [1, 1, 0, 102, 1]


def test_a_choke_spares_its_own_note_and_other_parts():
    hats = [zone(x, keys=(42, 46), group=1, off_by=1) for x in (1, 2)]
    fading = zone(1000, keys=(50, 50), off_by=1, off_seconds=0.1)
    score = Score().note(0, 46, 1).note(0, 50, 1).note(0.1, 46, 1, part=1).note(0.2, 42, 1)
    times = 0.05, 0.15, 0.25 - 1 / RATE, 0.35
    assert heard(pool(*hats, fading), score, *times) == [1003, 1006, 506, 6]


def test_a_choke_that_only_releases_can_be_told_from_a_release():
    patch = pool(zone(1, group=1, off_by=1), voice=lambda note: SCALE * (note.gate - 1))
    score = Score().note(0, 60, 0.1).note(0.2, 60, 1)
    assert heard(patch, score, 0.15, 0.25) == [-1, -2]


def test_a_tuning_chooses_the_nearest_key():
    def voice(note):
        return SCALE * (1000 * note.value("x", 0) + note.freq)

    patch = pool(*(zone(key, keys=(key, key)) for key in range(128)), voice=voice)
    tuning, score = Tuning([50]), Score().note(0, 84, 1)
    key = round(69 + 12 * np.log2(tuning.freq(84) / 440))
    assert key != 84
    assert heard(host.retuned(patch, tuning), score, 0.01) == [1000 * key + tuning.freq(84)]


def test_a_mono_part_slurs_within_a_zone_and_goes_back_to_a_held_key():
    def voice(note):
        return level(note) * note.pitch

    patch = pool(zone(1, keys=(0, 63)), zone(100, keys=(64, 127)), voice=voice)
    score = Score().control(0, "mono", 1).control(0, "glide", 0.1)
    score.note(0, 60, 1).note(0.1, 62, 0.5).note(0.3, 66, 0.15)
    times = 0.05, 0.15, 0.25, 0.35, 0.42, 0.58, 0.8, 1.1
    assert heard(patch, score, *times) == [60, 61, 62, 6400, 6600, 62, 60, 0]


def test_every_lane_of_a_note_glides():
    patch = pool(zone(1), zone(2), voice=lambda note: level(note) * note.pitch)
    score = Score().control(0, "glide", 0.1).note(0, 60, 0.05).note(0.1, 70, 1)
    assert heard(patch, score, 0.15) == [3 * 65]


def test_a_member_of_an_mpe_zone_has_its_own_controls_until_its_key_is_up():
    patch = pool(
        zone(0, adds(74), adds(Sense.PRESSURE, 1000)), voice=lambda x: SCALE * x.value("x", 0)
    )
    score = Score().control(0, "zone", 0, 1).control(0, "zone", 0, 2)
    score.note(0, 60, 0.15, part=1).note(0, 64, 1, part=2).control(0.3, "cc74", 1, 0)
    for at, value in (0.1, 0.5), (0.2, 1):
        score.control(at, "cc74", value, 1).control(at, "pressure", value, 1)
    assert heard(patch, score, 0.05, 0.12, 0.25, 0.35) == [0, 550, 550, 700]


def test_voices_counts_notes_and_a_note_is_stolen_whole():
    with Stream(pool(*(zone(1) for _ in range(4)))) as stream:
        for i in range(256):
            stream.note_on(i % 128, part=i // 128)
        assert now(stream) == 1024
        assert stream.voices[0][:2] == (256, 256)
    patch = pool(*(zone(0, adds(Sense.KEY, 127)) for _ in range(10)), voices=2)
    score = Score().note(0, 5, 1).note(0.1, 1, 1).note(0.3, 20, 1)
    assert heard(patch, score, 0.25, 0.35) == [60, 250]
    assert heard(pool(*[zone(1)] * 300, voices=2), *tune(60, 61)) == [256, 256]


def test_a_released_lane_is_freed_once_it_is_silent_and_a_held_one_is_not():
    with Stream(pool(zone(0, adds(1)))) as stream:
        stream.control("modulation", 1)
        stream.note_on(60)
        stream.note(62, 0.01)
        assert (now(stream), stream.voices[0].sounding) == (100, 1)
        stream.control("modulation", 0)
        stream.read(2 * RATE)
        stream.control("modulation", 1)
        assert now(stream) == 100


def test_a_voice_that_declares_its_end_plays_through_gaps_and_is_freed_while_held():
    one_shot = Zone({"x": 1 / SCALE, "length": 0.3}, keys=(0, 60))
    patch = pool(one_shot, Zone({}, keys=(61, 61)), zone(5, trigger=Trigger.RELEASE), voice=lasting)
    assert render(patch, score=Score().note(0, 60, 0.001)).samples[14000, 0] == 1
    with Stream(patch) as stream:
        stream.note_on(61)
        assert (now(stream), stream.voices[0].sounding) == (0, 0)
        stream.note_off(61)
        assert now(stream, 0.01) == 5


@pytest.mark.parametrize("keep", [False, True])
def test_a_swap_takes_the_notes_the_key_switch_and_the_controllers(keep):
    def patch(gain):
        chosen = zone(1, adds(74), keys=(60, 70), conditions={Sense.SWITCH: (2 / 127,) * 2})
        ending = zone(1000, keys=(60, 70), trigger=Trigger.RELEASE)
        return gain * pool(chosen, chosen, ending, switches=frozenset([1, 2]), first_switch=1)

    with Stream(patch(1)) as stream:
        stream.note(2, 0.01)
        stream.note_on(60)
        stream.control("cc74", 0.5)
        assert now(stream) == 102
        stream.swap(patch(2), keep=keep)
        assert now(stream, 0.3) == 204
        stream.control("cc74", 1)
        assert now(stream) == 404
        stream.note_off(60)
        assert now(stream) == 2000
        stream.note_on(61)
        now(stream)
        stream.swap(poly(lambda note: SCALE * note.key), keep=keep)
        assert now(stream, 0.3) == 61


def test_several_cores_give_the_same_samples():
    def voice(note):
        return stack(level(note), lasting(note))

    patch = pool(*(zone(k, adds(Sense.RANDOM), adds(1)) for k in range(3)), voice=voice)
    patch, score = lowpass(patch, 5000), Score()
    for i in range(400):
        score.note(i / 397, i % 128, 0.5).control(i / 311, "modulation", i % 7 / 7)
    alone = render(patch, 1, score=score, workers=1).samples
    assert alone.any()
    assert np.array_equal(staged(patch, score, RATE), alone)


PRESETS = (0, 0), (0, 5), (8, 5), (3, 5), (128, 0), (128, 16)
GM, GS = "00 f0 05 7e 7f 09 01 f7", "00 f0 0a 41 10 42 12 40 00 7f 00 41 f7"
XG = "00 f0 08 43 10 4c 00 00 7e 00 f7"


def bank(presets=PRESETS):
    zones = {each: (zone(1 + 1000 * each[0] + each[1]),) for each in presets}
    return zoned(level, ZoneMap(zones, follows_programs=True))


@pytest.mark.parametrize(
    ("reset", "channel", "coarse", "fine", "program", "wanted"),
    [
        ("", 0, 8, 3, 5, (8, 5)),
        (GS, 0, 8, 3, 5, (8, 5)),
        (GM, 0, 8, 3, 5, (0, 5)),
        (XG, 0, 8, 3, 5, (3, 5)),
        (XG, 0, 127, 0, 16, (128, 16)),
        (GS, 0, 9, 0, 5, (0, 5)),
        (GS, 0, 8, 0, 6, (0, 0)),
        (GS, 9, 8, 0, 16, (128, 16)),
        (GS, 9, 0, 0, 5, (128, 0)),
    ],
)
def test_a_file_and_a_keyboard_choose_the_same_preset(
    reset, channel, coarse, fine, program, wanted
):
    messages = (
        [0xB0 | channel, 0, coarse],
        [0xB0 | channel, 32, fine],
        [0xC0 | channel, program],
        [0x90 | channel, 60, 64],
    )
    text = " ".join([reset, *(bytes([0, *each]).hex(" ") for each in messages)])
    song, value = (
        read(midi(f"{text} 60 8{channel} 3c 00 00 ff 2f 00")),
        1 + 1000 * wanted[0] + wanted[1],
    )
    assert presets_used(contents(song), PRESETS) == {wanted}
    with Stream(bank(), score=song) as stream:
        assert now(stream) == value
        assert heard(bank(), stream.performance, 0.01) == [value]
    with Stream(bank()) as stream:
        port = MidiSystem(_Performer(stream), selector=Selector())
        for each in [0xF0, *bytes.fromhex(reset)[3:]], *messages:
            port.receive(each)
        assert now(stream) == value
        assert heard(bank(), stream.performance, 0.01) == [value]


def test_a_score_chooses_presets_by_its_controls_and_saves_them(tmp_path):
    score, *times = tune(60, 60, 60, 60, 60)
    score.control(0.4, "bank", 3).control(0.1, "program", 5).control(0.2, "bank", 8).control(
        0.3, "bank", 128
    )
    score, times = score.note(0.5, 36, 0.05, part=9), [*times, 0.53]
    wanted = [1, 6, 8006, 128001, 3006, 128001]
    assert heard(bank(), score, *times) == wanted
    assert presets_used(contents(score), PRESETS) == set(PRESETS) - {(128, 16)}
    score.save(tmp_path / "a.mid")
    assert heard(bank(), Score.from_midi(tmp_path / "a.mid"), *times) == wanted
    assert heard(bank([(0, 0)]), score, *times) == [1, 1, 1, 0, 1, 0]
    assert heard(pool(zone(7)), score, *times) == [7] * 6
    with pytest.raises((TypeError, PatchError), match="program"):
        score.control(0, "program", 1.5)


def test_a_map_with_no_zones_is_silent():
    assert heard(zoned(level, ZoneMap({})), *tune(60)) == [0]
