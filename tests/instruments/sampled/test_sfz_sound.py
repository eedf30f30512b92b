"""What SFZ's opcodes do to the sound, against the format's own formulas."""

import numpy as np
import pytest
from measure import RATE, amplitudes, cents, decibels, key, pitch, response
from scipy import signal
from sound_files import by_soundfile, smpl, wav, written

from plectra import Score, Sound, Stream, render
from plectra.cli import main
from plectra.instruments import sfz

pytestmark = pytest.mark.filterwarnings("error")
UNIT = 10 ** (-7.35 / 20) * (100 / 127) ** 2
"""The gain of a sample at full velocity, while the volume is at MIDI's usual 100."""
T = np.arange(RATE // 2) / RATE
HALF = np.full(1000, 0.5)


@pytest.fixture(autouse=True)
def samples(in_a_folder_of_its_own):
    written("dc.wav", wav(HALF, smpl(100, 899)))
    written("left.wav", wav(np.c_[HALF, 0 * HALF], smpl(100, 899)))
    written("a.wav", wav(0.5 * np.sin(2 * np.pi * 440 * T), smpl(0, len(T) - 1)))
    written("click.wav", wav(0.5 * (np.arange(4800) == 1000)))
    written("ramp.wav", wav(np.arange(8) / 256))


def played(text, score, seconds):
    """A sample's 0.5 comes out as 1."""
    patch = sfz(written("a.sfz", f"<global> sample=dc.wav <master> {text}".encode()), voices=8)
    return render(patch, seconds, score=score).samples / (UNIT / 2)


def heard(text, score, *times):
    return played(text, score, max(times) + 0.001)[np.rint(RATE * np.array(times)).astype(int), 0]


def note(pitch=60, velocity=127, seconds=1, **controls):
    score = Score().note(0, pitch, seconds, velocity / 127)
    for name, value in controls.items():
        score.control(0, name, value)
    return score


def in_turn(*keys, seconds=0.05):
    """A tenth of a second apart, and the times at which to listen."""
    score = Score()
    for i, each in enumerate(keys):
        score.note(i / 10, each, seconds, 1)
    return score, *(i / 10 + 0.04 for i in range(len(keys)))


def layers(*texts):
    """Regions whose levels are 1, 2, 4 and so on."""
    return " ".join(f"<region> amplitude={100 << i} {x}" for i, x in enumerate(texts))


@pytest.mark.parametrize(
    ("text", "score", "gain"),
    [
        ("", note(velocity=64), (64 / 127) ** 2),
        ("amp_veltrack=40", note(velocity=64), 0.6 + 0.4 * (64 / 127) ** 2),
        ("amp_veltrack=-100", note(velocity=64), 1 - (64 / 127) ** 2),
        ("amp_veltrack=0 amp_veltrack_oncc9=100", note(velocity=1, cc9=0.25), 0.75),
        ("amp_velcurve_20=0.5 amp_velcurve_90=0.85", note(velocity=40), 0.6),
        ("volume=-3 group_volume=-4 amp_keytrack=1 amp_keycenter=50", note(), 10 ** (3 / 20)),
        ("amplitude=50 amplitude_oncc1=80 amplitude_curvecc1=4", note(cc1=0.5), 0.1),
        ("volume_oncc1=-12 volume_stepcc1=6", note(cc1=0.9), 10 ** (-6 / 20)),
        ("amplitude_oncc1=100 amplitude_curvecc1=9 <curve> curve_index=9 v0=0.3", note(), 0.3),
        ("amplitude_oncc1=100 <control> set_cc1=50", note(), 50 / 127),
        ("amplitude_oncc300=100 <control> set_hdcc300=0.4", note(), 0.4),
        ("locc300=1 <region> hicc300=0 amplitude=30", note(), 0.3),
        ("volume_chanaft=6", note(pressure=0.5), 10 ** (3 / 20)),
        ("", note(cc11=0.5), 0.25),
        ("tune_oncc11=5", note(cc11=0.5), 1),
        ("xfin_locc1=0 xfin_hicc1=0", note(), 1),
        ("xfout_locc1=0 xfout_hicc1=0", note(cc1=1 / 127), 0),
        ("xfin_lokey=50 xfin_hikey=90", note(), 0.5),
        ("xfout_locc1=27 xfout_hicc1=127 xf_cccurve=gain", note(cc1=97 / 127), 0.3),
        ("amp_veltrack=0 xfin_lovel=10 xfin_hivel=110", note(velocity=74), 0.8),
        ("ampeg_sustain=20 ampeg_vel2sustain=30", note(), 0.5),
        ("phase=invert", note(), -1),
        ("var1_volume=-8 var1_oncc1=1 var1_oncc2=0.5", note(cc1=0.5, cc2=1), 10 ** (-8 / 20)),
        (
            "var1_volume=-8 var1_oncc1=1 var1_oncc2=0.5 var1_mod=mult",
            note(cc1=1, cc2=0.5),
            10**-0.1,
        ),
    ],
)
def test_gains(text, score, gain):
    assert heard(f"<region> {text}", score, 0.05) == pytest.approx([gain], abs=1e-3)


@pytest.mark.parametrize(
    ("text", "sides"),
    [
        ("pan=50", 2**0.5 * np.sin([np.pi / 8, 3 * np.pi / 8])),
        ("pan_keytrack=5 pan_keycenter=50", 2**0.5 * np.sin([np.pi / 8, 3 * np.pi / 8])),
        ("pan_veltrack=-100", [2**0.5, 0]),
        ("pan_oncc1=100 pan_curvecc1=1", [2**0.5, 0]),
        ("lfo1_wave=3 lfo1_pan=50", 2**0.5 * np.sin([np.pi / 8, 3 * np.pi / 8])),
        ("sample=left.wav eg1_level0=1 eg1_pan=50", [2**0.5 * np.sin(np.pi / 8), 0]),
        ("sample=left.wav lfo1_wave=3 lfo1_width=-200", [0, 1]),
        ("sample=left.wav", [1, 0]),
        ("sample=left.wav pan=50", [2**0.5 * np.sin(np.pi / 8), 0]),
        ("sample=left.wav width=-100", [0, 1]),
        ("sample=left.wav width=0 position=50", np.sin([np.pi / 8, 3 * np.pi / 8])),
    ],
)
def test_pan_width_and_position(text, sides):
    assert played(f"<region> {text}", note(), 0.05)[-1] == pytest.approx(sides, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "score", "semitones"),
    [
        ("pitch_keycenter=57 tune=-20 transpose=2", note(), 4.8),
        ("pitch_keytrack=50 pitch_veltrack=300", note(64), 5),
        ("bend_up=1200 bend_down=-100", note(bend=1), 6),
        ("bend_up=1200 bend_down=-100", note(bend=-2), -1),
        ("pitcheg_depth=400 pitcheg_sustain=50", note(), 2),
        ("pitcheg_depth=400", note(), 4),
        ("pitcheg_depth=400 pitcheg_sustain=25 pitcheg_decay_shape=1", note(), 1),
        ("eg1_level0=-0.5 eg1_pitch_oncc1=400", note(cc1=1), -2),
        ("sample=*sine key=40 tune=10", note(40), -28.9),
        ("sample=*saw", note(100), 31),
    ],
)
def test_pitches(text, score, semitones):
    found = pitch(played(f"<region> sample=a.wav {text}", score, 0.3)[:, 0], key(69 + semitones))
    assert abs(cents(found, key(69 + semitones))) < 0.5


def test_a_square_wave_has_odd_harmonics():
    x = played("<region> sample=*square", note(69), 0.3)[2400:, 0] / 2
    assert amplitudes(x, [440, 880, 1320]) == pytest.approx([4 / np.pi, 0, 4 / 3 / np.pi], abs=1e-3)


@pytest.mark.parametrize(
    ("text", "frames"),
    [
        ("offset=2 end=5", "2345000"),
        ("offset_oncc131=3", "3456700"),
        ("direction=reverse offset=1", "6543210"),
        ("count=3 offset=6", "67676700"),
        ("loop_mode=loop_continuous", "0123456701234"),
        ("loop_start=5 loop_end=7 end=3", "012300"),
        ("loop_start=2 loop_end=4", "01234234234"),
        ("loop_start=2 loop_end=5 loop_type=alternate", "0123454323454323"),
        ("loop_start=2 loop_end=5 loop_type=backward", "0123454325432543"),
        ("loop_start=2 loop_end=4 loop_count=2", "0123423423456700"),
    ],
)
def test_the_order_of_frames(text, frames):
    found = 128 * played(f"<region> sample=ramp.wav {text}", note(), 0.01)[: len(frames), 0]
    assert found == pytest.approx(list(map(int, frames)), abs=0.01)


def test_floats_above_full_scale_do_not_clip():
    written("loud.wav", by_soundfile(3 * np.sin(2 * np.pi * 440 * T), "WAV", "FLOAT"))
    found = played("<region> sample=loud.wav", note(), 0.1)[:, 0] / 2
    assert found == pytest.approx(3 * np.sin(2 * np.pi * 440 * T[:4800]), abs=1e-5)


@pytest.mark.parametrize(
    ("regions", "keys", "levels"),
    [
        (["hikey=59", "lokey=60", "key=61"], [59, 60, 61], [1, 2, 6]),
        ([f"seq_length=3 seq_position={i}" for i in (1, 2, 3)], [60] * 4, [1, 2, 4, 1]),
        (["lokey=9 sw_last=1", "lokey=9 sw_last=2 sw_default=2"], [60, 1, 60], [2, 0, 1]),
        (["hihdcc141=2", "lohdcc141=2.1", "hihdcc140=-3"], [60, 62, 59, 66], [1, 1, 6, 2]),
        (["volume_oncc140=6.0206"], [60, 61, 59], [1, 2, 0.25]),
        (["", "sw_previous=62"], [60, 62, 60], [1, 1, 3]),
        (["hivel=126", "lovel=127", "locc1=1", "hibend=-1"], [60], [2]),
    ],
)
def test_which_regions_sound(regions, keys, levels):
    assert heard(layers(*regions), *in_turn(*keys)) == pytest.approx(levels, abs=1e-3)


@pytest.mark.parametrize(
    ("regions", "keys", "levels"),
    [
        (["trigger=first", "trigger=legato"], [60, 62], [1, 3]),
        (["lokey=9 sw_down=1", "lokey=9 sw_up=1"], [60, 1, 60], [2, 2, 3]),
        (["key=60 off_by=1", "key=62 group=1"], [60, 62], [1, 2]),
        (["key=60 off_by=1", "key=62 group=1 end=-1"], [60, 62], [1, 0]),
        (["sample=left.wav polyphony=2"], [60, 62, 64], [1, 2, 2]),
        (["note_polyphony=1"], [60, 62, 60], [1, 2, 2]),
    ],
)
def test_which_regions_sound_while_keys_are_held(regions, keys, levels):
    assert heard(layers(*regions), *in_turn(*keys, seconds=1)) == pytest.approx(levels, abs=1e-3)


@pytest.mark.parametrize(("mask", "level"), [("on", 2), ("off", 1)])
def test_a_soft_note_does_not_choke_a_loud_one(mask, level):
    text = f"<region> amp_veltrack=0 note_polyphony=1 note_selfmask={mask}"
    assert heard(text, note().note(0.1, 60, 1, 0.5), 0.15) == pytest.approx([level], abs=1e-3)


@pytest.mark.parametrize("how", ["off_time=0.9", "off_mode=normal ampeg_release=0.9"])
def test_a_slow_choke_falls_as_a_release_does(how):
    text = f"<region> key=60 off_by=1 {how} <region> key=62 group=1 sample=*silence"
    found = heard(text, note().note(0.1, 62, 1), 0.2, 0.3)
    assert decibels(found) == pytest.approx(decibels(np.exp([-1, -2])), abs=0.6)


def test_a_choke_of_shape_0_is_straight():
    text = "<region> key=60 off_by=1 off_time=0.4 off_shape=0 <region> key=62 group=1 end=-1"
    assert heard(text, note().note(0.1, 62, 1), 0.2, 0.4) == pytest.approx([0.75, 0.25], abs=0.01)


def test_a_release_is_quieter_for_a_longer_note_and_waits_for_the_pedal():
    written("long.wav", wav(np.full(4800, 0.5)))
    text = "sample=long.wav " + layers("trigger=release rt_decay=20", "trigger=release_key")
    score = note(seconds=0.1, sustain=1).control(0.3, "sustain", 0)
    wanted = [0, 2, 0, 10 ** (-6 / 20)]
    assert heard(text, score, 0.05, 0.15, 0.25, 0.35) == pytest.approx(wanted, abs=0.01)


def test_the_pedal_triggers_regions_of_its_own():
    text = layers("on_locc64=64 on_hicc64=127", "on_locc64=0 on_hicc64=63 key=-1")
    score = note().control(0.1, "sustain", 1).control(0.2, "sustain", 1).control(0.3, "sustain", 0)
    assert heard(text, score, 0.01, 0.11, 0.21, 0.31) == pytest.approx([0, 1, 0, 2], abs=1e-3)


def test_random_regions_take_turns_and_both_channels_draw_alike():
    written("both.wav", wav(np.c_[HALF, HALF], smpl(100, 899)))
    text = "sample=both.wav amp_random=5 " + layers("hirand=0.5", "lorand=0.5")
    score, *times = in_turn(*[60] * 60)
    left, right = played(text, score, 6)[np.rint(RATE * np.array(times)).astype(int)].T
    assert left == pytest.approx(right)
    for above in decibels(left[left < 1.9]), decibels(left[left > 1.9] / 2):
        assert len(above) > 15
        assert -0.01 < above.min() < 1.5 and 3.5 < above.max() < 5.01


def test_the_envelope_and_an_lfo():
    text = "<region> delay=0.1 ampeg_attack=0.1 ampeg_attack_oncc1=0.2 ampeg_release=0.9"
    found = heard(text, note(seconds=0.4, cc1=0.5), 0.09, 0.15, 0.35, 0.5)
    assert found == pytest.approx([0, 0.25, 1, np.exp(-1)], abs=0.01)
    for lfo, first in ("amplfo_freq=1 amplfo_depth", 6 * 0.5**0.5), ("lfo2_freq=1 lfo2_volume", 3):
        found = decibels(heard(f"<region> {lfo}=6", note(), 0.125, 0.25, 0.75))
        assert found == pytest.approx([first, 6, -6], abs=0.1)


RAMP = "eg1_time1=0.1 eg1_level1=1 eg1_time2=0.2 eg1_level2=0.5 eg1_time3=0.1 eg1_sustain=2"


def fall(x, shape):
    return 1 - np.expm1(shape * x) / np.expm1(shape)


@pytest.mark.parametrize(
    ("text", "seconds", "levels"),
    [
        (f"{RAMP} eg1_ampeg=1", 0.4, [0.5, 0.875, 0.625, 0.5, 0.25, 0]),
        (f"{RAMP} eg1_ampeg=1", 0.2, [0.5, 0.875, 0.375, 0, 0, 0]),
        (
            f"{RAMP} eg1_ampeg=1 delay=0.1 eg1_time1_oncc131=0.1",
            1,
            [0, 0.25, 0.75, 0.875, 0.625, 0.5],
        ),
        (
            f"{RAMP} eg1_ampeg=1 eg1_shape1=2 eg1_shape3=-1",
            0.4,
            [0.125, 0.875, 0.625, 0.5, 0.125, 0],
        ),
        (f"{RAMP} eg1_amplitude=50", 0.2, [0.25, 0.4375, 0, 0, 0, 0]),
        (
            f"{RAMP} eg1_volume=-20 eg1_sustain=9",
            1,
            0.1 ** np.array([0.5, 0.875, 0.625, 0.25, 0, 0]),
        ),
        (
            "ampeg_attack=0.1 ampeg_attack_shape=2 ampeg_decay=0.2 ampeg_sustain=50 "
            "ampeg_decay_shape=0 ampeg_release=0.2 ampeg_release_shape=-3",
            0.4,
            [1 - fall(0.5, 2), 0.875, 0.625, 0.5, fall(0.25, -3) / 2, fall(0.75, -3) / 2],
        ),
    ],
)
def test_flexible_envelopes_and_shapes(text, seconds, levels):
    """The other region's envelope has more points, and the third has none."""
    text = f"<region> key=60 {text} <region> key=1 eg5_ampeg=1 eg5_time7=1 <region> key=2"
    found = heard(text, note(seconds=seconds), 0.05, 0.15, 0.25, 0.35, 0.45, 0.55)
    assert found == pytest.approx(levels, abs=0.012)


def test_a_flexible_envelope_ends_its_note_and_leaves_other_regions_their_own():
    text = (
        "<region> key=60 ampeg_release=0.2 ampeg_release_shape=0 <region> key=2 ampeg_release=0.9"
    )
    assert heard(text, note(2, seconds=0.1), 0.05, 0.2) == pytest.approx([1, np.exp(-1)], abs=0.01)
    assert not played(text, note(seconds=0.1), 0.5)[int(0.35 * RATE) :].any()


def test_a_release_with_a_shape_leaves_the_loop():
    text = "<region> loop_mode=loop_sustain ampeg_release=1 ampeg_release_shape=0"
    assert heard(text, note(seconds=0.1), 0.09, 0.2) == pytest.approx([1, 0], abs=1e-3)


def test_half_a_pedal_slows_a_release_that_has_begun():
    text = """<region> sustain_cc=90 ampeg_dynamic=1 ampeg_release=0.1 ampeg_release_oncc64=0.9
        ampeg_release_shape=0"""
    score = note(seconds=0.1, sustain=1).control(0.3, "sustain", 0)
    assert heard(text, score, 0.2, 0.3, 0.35, 0.4) == pytest.approx([0.9, 0.8, 0.3, 0], abs=0.012)


@pytest.mark.parametrize(
    ("text", "levels"),
    [("", [1, 1, 0, 0]), ("sustain_sw=off", [0, 0, 0, 0]), ("sustain_cc=20", [1, 0, 0, 0])],
)
def test_which_controller_is_the_pedal(text, levels):
    score = note(seconds=0.05, sustain=1, cc20=1).control(0.2, "cc20", 0).control(0.3, "sustain", 0)
    found = heard(f"<region> {text}", score.control(0.4, "cc20", 1), 0.15, 0.25, 0.35, 0.45)
    assert found == pytest.approx(levels, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "wave"),
    [
        ("lfo1_wave=1 lfo1_phase=0.25", lambda x: np.cos(2 * np.pi * x)),
        *(
            (f"lfo1_wave={n}", lambda x, n=n: x < [0.75, 0.5, 0.25, 0.125][n - 2])
            for n in range(2, 6)
        ),
        ("lfo1_wave=6", lambda x: 2 * x - 1),
        ("lfo1_wave=7 lfo1_delay=0.1", lambda x: (x > 0.5) * (2 - 2 * x)),
        ("lfo1_wave=6 lfo1_freq=1 lfo7_wave=2 lfo7_freq=1 lfo7_freq_lfo1=4", lambda x: 2 * x - 1),
    ],
)
def test_the_waves_of_an_lfo(text, wave):
    shares = np.array([0.1, 0.2, 0.4, 0.6, 0.9])
    found = heard(f"<region> lfo1_volume=6 lfo1_freq=5 {text}", note(), *shares / 5)
    assert decibels(found) == pytest.approx(6 * wave(shares), abs=0.15)


def test_a_random_lfo_steps_alike_in_both_channels_and_differs_between_notes():
    written("both.wav", wav(np.c_[HALF, HALF], smpl(100, 899)))
    text = "<region> sample=both.wav lfo1_wave=12 lfo1_freq=50 lfo1_volume=6"
    left, right = decibels(played(text, note(seconds=0.9).note(1, 60, 1, 1), 2)[240::480].T + 1e-9)
    first, second = left[:80], left[100:180]
    assert left == pytest.approx(right)
    assert abs(first).max() < 6.01 and first.std() == pytest.approx(12 / 12**0.5, rel=0.2)
    assert abs(np.corrcoef([first[1:], first[:-1], second[1:]])[0, 1:]).max() < 0.3


def test_lfos_that_move_each_other_in_a_circle_lose_one_link():
    text = "<region> lfo1_freq_lfo2=1 lfo2_freq_lfo1=1 lfo2_volume=6 lfo2_phase=0.25 lfo2_wave=3"
    with pytest.warns(UserWarning, match=r"not played: lfo2_freq_lfo1 \(a circle"):
        assert decibels(heard(text, note(), 0.05)) == pytest.approx([6], abs=0.01)


@pytest.mark.parametrize(
    ("text", "levels"),
    [
        ("amplitude_oncc1=100 amplitude_smoothcc1=100", [0.2, 0.6, 1]),
        ("amplitude_oncc1=100 amplitude_oncc11=100 amplitude_smoothcc11=900", [0.2, 1, 1]),
        ("lfo1_wave=2 lfo1_volume_oncc1=-20 lfo1_volume_smoothcc1=100", 0.1 ** np.r_[0.2, 0.6, 1]),
    ],
)
def test_each_controller_is_smoothed_from_its_first_value(text, levels):
    found = heard(f"<region> {text}", note(cc1=0.2).control(0.1, "cc1", 1), 0.01, 0.151, 0.25)
    assert found == pytest.approx(levels, abs=0.015)


@pytest.mark.parametrize("mode", ["loop_continuous", "loop_sustain"])
def test_a_loop_is_crossfaded(mode):
    written("slope.wav", wav(np.arange(4800) / 9600, smpl(2400, 4319)))
    text = f"<region> sample=slope.wav loop_mode={mode} loop_crossfade=0.02 ampeg_release=100"
    y = played(text, note(seconds=0.1), 0.17)[:, 0]
    assert y[[3360, 3600, 3840, 4320]] == pytest.approx([0.7, 0.6914, 0.6, 0.5], abs=1e-3)
    assert abs(np.diff(y)).max() < 1e-3


def test_a_release_whose_sustain_is_on_a_controller_does_not_loop_for_ever():
    text = "<region> trigger=release ampeg_sustain=0 ampeg_sustain_oncc1=100"
    assert heard(text, note(seconds=0.1, cc1=1), 0.11, 0.2) == pytest.approx([1, 0], abs=1e-3)


def butterworth(order, kind="low"):
    return signal.butter(order, 1000, kind, fs=RATE)


@pytest.mark.parametrize(
    ("text", "filters"),
    [
        ("cutoff=1000 resonance=-3.01", [butterworth(2)]),
        ("cutoff2=500 eg1_level0=1 eg1_cutoff2=1200 eg1_resonance2=-3.01", [butterworth(2)]),
        ("cutoff=1000 resonance=-3.01 fil_type=hpf_4p", [butterworth(2, "high")] * 2),
        (
            "cutoff=250 fil_type=lpf_1p fil_veltrack=1200 fil_keytrack=100 fil_keycenter=48",
            [butterworth(1)],
        ),
        (
            "cutoff2=1000 fil2_type=hpf_1p cutoff=1000 fil_type=lpf_1p",
            [butterworth(1), butterworth(1, "high")],
        ),
    ],
)
def test_filters(text, filters):
    freqs, x = [200, 1000, 4000], played(f"<region> sample=click.wav {text}", note(), 0.1)[:, 0]
    wanted = np.prod([signal.freqz(*each, freqs, fs=RATE)[1] for each in filters], axis=0)
    assert decibels(response(x, freqs)) == pytest.approx(decibels(wanted), abs=0.05)


@pytest.mark.parametrize(
    "text",
    [
        "eq2_gain=12 eq2_bw=2 eq2_vel2freq=500",
        "lfo1_wave=3 lfo1_eq2gain=12 lfo1_eq2bw=1 lfo1_eq2freq=500",
    ],
)
def test_a_band_of_the_equaliser_has_half_its_gain_at_its_edges(text):
    x = played(f"<region> sample=click.wav {text}", note(), 0.1)
    assert decibels(response(x[:, 0], [500, 1000, 2000])) == pytest.approx([6, 12, 6], abs=0.1)


def test_the_command_lists_and_renders_an_instrument(capsys):
    text = b"""<control> label_cc20=Body set_cc20=127 <group> sample=a.wav amplitude_oncc20=100
        <region> lokey=36 hikey=38 sw_last=24 sw_label=Open <region> key=42 sw_last=25"""
    assert main(["list", written("Kit.SFZ", text)]) == 0
    assert capsys.readouterr().out.splitlines() == [
        "regions: 2",
        "keys: C2 (36) to D2 (38), F#2 (42)",
        "key switches:",
        "  C1 (24)    Open",
        "  C#1 (25)",
        "controllers, and their first values:",
        "  cc20   1.00  Body",
    ]
    assert main(["render", "Kit.SFZ", "-o", "out.wav"]) == 0
    first = Sound.load("out.wav").samples[: RATE // 4, 0]
    assert abs(cents(pitch(first, 110), 110)) < 1


@pytest.mark.parametrize("edit, gain", [("amplitude=50", 0.5), ("cutoff=5000", 1)])
def test_a_note_goes_on_through_an_edit_that_keeps_the_samples(edit, gain):
    def patch(more):
        text = f"<region> sample=dc.wav ampeg_release=9 {more}"
        return sfz(written("a.sfz", text.encode()))

    with Stream(patch(""), score=note(seconds=0.1)) as stream:
        stream.read(RATE // 2)
        stream.swap(patch(edit), keep=True)
        last = stream.read(RATE // 2)[-1, 0]
    assert last / (UNIT / 2) == pytest.approx(gain * np.exp(-0.9), rel=1e-3)
