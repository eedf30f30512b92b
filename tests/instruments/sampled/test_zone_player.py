"""The voice that plays zones, against closed forms and SciPy."""

import gc
import pickle
import weakref

import numpy as np
import pytest
from measure import RATE, above, amplitudes, decibels, farthest
from plans import fused, taped
from scipy import signal

from plectra import Score, Stream, render, sine
from plectra.graph.nodes import Apply, walk
from plectra.graph.zones import Curve, Modulator, Zone, ZoneMap
from plectra.instruments.sampled import values as v
from plectra.instruments.sampled.player import played
from plectra.instruments.sampled.store import stored

MIDDLE = 0.5**0.5
NOISE = np.random.default_rng(0).uniform(-0.5, 0.5, 6000)
STEADY = np.full(64, 0.5)
ROUND = {"loop_mode": v.LOOPS, "loop_end": 10**6}
NOTE = Score().note(0, 60, 10)


def rounded(x, bits=24):
    return np.rint(x * 2 ** (bits - 1)) / 2 ** (bits - 1)


def clip(x, bits=24, source=None):
    frames = (rounded(x, bits) * 2**31).astype(np.int32)
    frames = (frames >> 16).astype(np.int16) if bits == 16 else frames
    return v.Clip("clip", len(x), bits, lambda: frames, source)


def zone(*modulators, keys=(0, 127), **values):
    return Zone({"sample_rate": RATE, "end": 10**6, "pan": -1} | values, modulators, keys)


def patch_of(clips, *zones, sends=False):
    zones = ZoneMap({(0, 0): zones})
    return played(zones, clips, voices=64, part=None, tuning=None, unit="test", sends=sends)


def heard(x, frames, *modulators, score=NOTE, bits=24, **values):
    patch = patch_of([clip(x, bits)], zone(*modulators, **values))
    return render(patch, frames / RATE, score=score).samples[:, 0]


def tone(share, frames=400):
    return 0.5 * np.sin(2 * np.pi * share * np.arange(frames))


def by_sinc(x, step, frames):
    """An ideal reading of `x`, with silence around it."""
    return np.sinc(step * np.arange(frames)[:, None] - np.arange(len(x))) @ x


def smooth(frames, seed=0):
    """Noise in the lowest third of the band, which fades in and out."""
    x = np.random.default_rng(seed).normal(0, 0.2, frames)
    return np.convolve(x, signal.firwin(101, 0.3, window=("kaiser", 14)))


def units(patch):
    return [x.unit.__name__ for x in walk(patch._node) if isinstance(x, Apply)]


@pytest.mark.parametrize("bits", [16, 24])
def test_a_clip_at_its_own_pitch_and_rate_keeps_every_bit(bits):
    y = heard(NOISE, 7000, bits=bits, start=100, end=5000)
    assert farthest(y[:4900], rounded(NOISE, bits)[100:5000]) < 1e-10
    assert not y[4900:].any()


@pytest.mark.parametrize("share", [0.0225, 0.1025, 0.2275, 0.3775, 0.4525, 0.4975])
def test_aliases_and_images_are_under_90_db(share):
    keys = [*range(24, 60, 7), 59, 61, 62, *range(65, 109, 5), 120]
    score = Score()
    for i, key in enumerate(keys):
        score = score.note(i / 8, key, 0.1)
    notes = heard(tone(share), 6000 * len(keys), score=score, **ROUND).reshape(len(keys), -1)
    for key, y in zip(keys, notes, strict=True):
        freq, n = share * 2 ** ((key - 60) / 12), np.arange(400, 4400)
        wanted = np.sin(2 * np.pi * freq * n) * (freq < 0.5)
        size = wanted @ y[n] / max(wanted @ wanted, 1)
        assert decibels((y[n] - size * wanted).std() / (0.5 * MIDDLE)) < -90, key
        if max(share, freq) <= 0.38:
            assert abs(decibels(size / 0.5)) < 0.1, key


@pytest.mark.parametrize("bits", [16, 24])
@pytest.mark.parametrize("lap", [1, 2, 7, 16, 49, 300])
@pytest.mark.parametrize("cents", [-1000, 0, 750])
def test_a_loop_of_any_length_sounds_as_if_it_were_written_out(lap, cents, bits):
    x, written = NOISE[:500], np.concatenate([NOISE[:100], np.resize(NOISE[100 : 100 + lap], 4000)])
    loop = {"loop_mode": v.LOOPS, "loop_start": 100, "loop_end": 100 + lap}
    looped = heard(x, 2000, tune=cents, bits=bits, **loop)
    assert np.array_equal(looped, heard(written, 2000, tune=cents, bits=bits))


@pytest.mark.parametrize("lap", [5, 300])
def test_a_loop_that_ends_at_release_goes_on_into_the_rest(lap):
    loop = {"loop_mode": v.LOOPS_WHILE_HELD, "loop_start": 100, "loop_end": 100 + lap}
    score, x = Score().note(0, 60, 1024 / RATE), NOISE[:900]
    options = {"score": score, "tune": -500, "amp_env_release": 1e6}
    laps = int((1024 * 2 ** (-500 / 1200) - 100) // lap)
    written = np.concatenate([x[:100], np.tile(x[100 : 100 + lap], laps), x[100:]])
    got, wanted = heard(x, 4000, **options, **loop), heard(written, 4000, **options)
    assert farthest(got[1024:], wanted[1024:]) == 0  # before that, the taps saw another lap ahead
    assert got[1500:1800].all() and not got[3000:].any()


def test_a_clip_is_read_between_its_frames_with_silence_around_it():
    x, loud = smooth(300), np.full(200, 0.99)
    clips = [clip(loud, 16), clip(np.concatenate([loud, x, loud])), clip(loud)]
    others = [zone(keys=(0, 0), clip=each) for each in (0, 2)]
    patch = patch_of(clips, zone(clip=1, start=200, end=600, sample_rate=22050), *others)
    y = render(patch, 1200 / RATE, score=NOTE).samples[:, 0]
    assert farthest(y, by_sinc(x, 22050 / RATE, 1200)) < 2e-5
    assert not y[1000:].any()


@pytest.mark.parametrize("at", [0, 17])
def test_a_note_and_its_delay_begin_on_their_frames(at):
    score = Score().note(at / RATE, 60, 1)
    y = heard(NOISE, 500, score=score, delay=77 / RATE, tune=-100)
    assert not y[: at + 77].any()
    assert farthest(y[at + 77 :], heard(NOISE, 500, tune=-100)[: 423 - at]) < 1e-7


def test_the_level_of_a_soundfont_has_a_straight_attack_and_falls_in_decibels():
    stages = {"delay": 0.01, "attack": 0.02, "hold": 0.03, "decay": 0.2, "release": 0.1}
    values = {f"amp_env_{name}": x for name, x in (stages | {"sustain": 0.75}).items()}
    y = 2 * heard(STEADY, 14400, score=Score().note(0, 60, 0.2), **values, **ROUND)
    t = np.arange(14400) / RATE
    fall = 10 ** (np.interp(t, [0.06, 0.11, 0.2, 0.275], [0, -24, -24, -96]) / 20)
    assert farthest(y, np.interp(t, [0.01, 0.03], [0, 1]) * fall * (t < 0.275)) < 2e-5
    assert not y[13200:].any()


def test_the_level_of_an_sfz_zone_falls_by_nine_nepers_in_its_time():
    stages = {"start": 0.5, "attack": 0.02, "decay": 0.1, "sustain": 0.2, "release": 0.05}
    values = {f"amp_env_{name}": x for name, x in stages.items()} | ROUND
    y = 2 * heard(STEADY, 9600, score=Score().note(0, 60, 0.1), dialect=v.SFZ, **values)
    t = np.arange(9600) / RATE
    wanted = np.where(t < 0.01, 0.5 + 50 * t, np.maximum(np.exp(-90 * (t - 0.01)), 0.2))
    assert farthest(y, wanted * np.exp(-180 * np.maximum(t - 0.1, 0))) < 4e-4


def test_a_one_shot_plays_through_its_release_and_its_gaps():
    x = np.concatenate([NOISE[:100], np.zeros(9000), NOISE[:100]])
    y = heard(x, len(x), score=Score().note(0, 60, 0.001), loop_mode=v.ONE_SHOT)
    assert farthest(y, rounded(x)) < 1e-10


def test_a_long_release_is_not_cut_in_a_gap_but_ends_once_the_rest_is_silent():
    x = np.concatenate([NOISE[:100], np.zeros(9000), NOISE[:100], np.zeros(10**5)])
    patch = patch_of([clip(x)], zone(amp_env_release=100))
    y = render(patch, score=Score().note(0, 60, 0.001)).samples[:, 0]
    assert farthest(y[9100:9200], NOISE[:100]) < 0.02
    assert len(y) < RATE // 2


def level_in_db(frames, **values):
    """As it was a period earlier, for which it waits."""
    y = heard(STEADY, frames + 31, score=Score().note(0, 60, 0.4), **values, **ROUND)
    return decibels(2 * y[31:]), np.arange(frames) / RATE


def test_the_modulation_envelope_of_a_soundfont_has_a_convex_attack_and_straight_falls():
    stages = {"attack": 0.1, "hold": 0.05, "decay": 0.2, "sustain": 0.5, "release": 0.1}
    values = {f"mod_env_{name}": x for name, x in stages.items()}
    db, t = level_in_db(24000, mod_env_to_level=-10, amp_env_release=1e6, **values)
    lead = 64 / RATE
    convex = 1 + 40 / 96 * np.log10(np.clip((t + lead) / 0.1, 1e-9, 1))
    wanted = convex * np.interp(t, [0.15 - lead, 0.25 - lead, 0.4, 0.45], [1, 0.5, 0.5, 0])
    assert farthest(db[480:] / -10, wanted[480:]) < 0.008


@pytest.mark.parametrize("shape", [v.TRIANGLE, v.SINE])
def test_an_lfo_waits_fades_in_and_rises_from_zero(shape):
    lfo = {"freq": 4, "freq_cents": 1200, "delay": 0.05, "fade": 0.2, "shape": shape, "to_level": 6}
    db, t = level_in_db(19000, **{f"mod_lfo_{name}": x for name, x in lfo.items()})
    angle = 2 * np.pi * 8 * np.maximum(t - 0.05, 0)
    wave = np.sin(angle) if shape == v.SINE else signal.sawtooth(angle + np.pi / 2, 0.5)
    assert farthest(db, 6 * wave * np.clip((t - 0.05) / 0.2, 0, 1)) < 0.065  # at a corner


def test_a_vibrato_has_its_depth_and_no_steps():
    lfo = {"vibrato_freq": 6, "vibrato_to_pitch": 100, "vibrato_shape": v.SINE}
    y = heard(tone(0.1), RATE // 2, **lfo, **ROUND)[4000:20000]
    turns = np.diff(np.unwrap(np.angle(signal.hilbert(y)[4000:-4000]))) / (2 * np.pi)
    wanted = 100 * np.sin(2 * np.pi * 6 * (np.arange(8000, 15999) - 31.5) / RATE) - 0.5
    assert farthest(1200 * np.log2(turns / 0.1), wanted) < 0.5
    window = signal.windows.kaiser(len(y), 14)
    spectrum, freqs = abs(np.fft.rfft(y * window)), np.fft.rfftfreq(len(y), 1 / RATE)
    assert decibels(spectrum[abs(freqs - 4800) > 600].max() / (window.sum() / 4)) < -90


def analog(kind, q):
    tops = {v.LOWPASS: [1], v.HIGHPASS: [1, 0, 0], v.BANDPASS: [1 / q, 0], v.NOTCH: [1, 0, 1]}
    ones = {v.LOWPASS_1: [1], v.HIGHPASS_1: [1, 0]}
    return (tops[kind], [1, 1 / q, 1]) if kind in tops else (ones[kind], [1, 1])


def filtered(top, bottom, freq, x):
    return signal.lfilter(*signal.bilinear(top, bottom, 0.5 / np.tan(np.pi * freq / RATE)), x)


@pytest.mark.parametrize("kind", range(v.LOWPASS, v.HIGHPASS_1 + 1))
def test_each_filter_is_the_bilinear_transform_of_its_prototype(kind):
    y = heard(NOISE, 3000, dialect=v.SFZ, filter=kind, cutoff=9300, resonance=12)
    assert farthest(y, filtered(*analog(kind, 10**0.6), 1760, rounded(NOISE[:3000]))) < 1e-7


@pytest.mark.parametrize("db", [0, 20])
def test_the_filter_of_a_soundfont_gives_up_half_its_resonance(db):
    y = heard(NOISE, 3000, filter=v.LOWPASS, cutoff=9300, resonance=db)
    wanted = filtered(*analog(v.LOWPASS, MIDDLE * 10 ** (db / 20)), 1760, rounded(NOISE[:3000]))
    assert farthest(y, 10 ** (-db / 40) * wanted) < 1e-7


def test_the_bands_of_the_equaliser_have_their_gains_and_widths():
    bands = {"eq1_freq": 100, "eq1_db": -9, "eq1_octaves": 0.2, "eq3_freq": 4800, "eq3_db": 12}
    y = heard(np.r_[0.25, np.zeros(RATE)], RATE, **bands)
    freqs = [100, 4800, 4800 * MIDDLE, 4800 / MIDDLE, 500]
    found = decibels(signal.freqz(4 * y, worN=freqs, fs=RATE)[1])
    assert found == pytest.approx([-9, 12, 6, 6, 0.1], abs=0.25)


def test_level_pan_and_sends():
    values = {"level": 6, "loudest": -6, "gain": 0.5, "pan": 0.5, "reverb": 0.2, "chorus": 7}
    patch = patch_of([clip(STEADY)], zone(**values, **ROUND), sends=True)
    shares = np.array([np.cos(0.375 * np.pi), np.sin(0.375 * np.pi), 0.2, 1])
    got = render(patch, 0.01, score=NOTE).samples[-1]
    assert got == pytest.approx(0.25 * 10**-0.3 * shares)


@pytest.mark.parametrize(
    ("target", "amount"), [("level", -30), ("pan", 2), ("cutoff", -6000), ("resonance", 30)]
)
def test_a_controller_that_steps_makes_no_click(target, amount):
    values, moved = {"filter": v.LOWPASS, "cutoff": 9000, **ROUND}, (Curve(20),)
    score = NOTE.control(0.1011, "cc20", 1)
    y = heard(tone(0.005), 12000, Modulator(target, amount, moved), score=score, **values)
    assert amplitudes(y[8000:], 240) < 0.3 * amplitudes(y[800:4800], 240)
    high = signal.sosfilt(signal.butter(8, 4000, "high", fs=RATE, output="sos"), y)
    assert decibels(abs(high[2400:]).max() / 0.5) < -70


def busy():
    """Every part of the voice, in lanes that begin and end on frames of their own."""
    rng, score, zones = np.random.default_rng(1), Score(), []
    for key in range(40, 80):
        values = {"filter": key % 7, "cutoff": 9000, "eq2_db": 3, "mod_env_decay": 0.05}
        values |= {"mod_env_sustain": 0, "mod_env_to_cutoff": 2000, "vibrato_freq": 20}
        values |= {"vibrato_to_pitch": key % 3 * 30, "vibrato_to_level": 3, "amp_env_attack": 0.002}
        values |= {"loop_mode": key % 3, "loop_end": key * key % 300, "clip": key % 2}
        values |= {"flex0_points": 3, "flex0_sustain": 1, "flex0_level1": 1, "flex0_time2": 0.01}
        values |= {"flex0_to_gain": key % 2, "flex0_scales_gain": key % 2, "flex0_shape2": key % 3}
        values |= {"lfo1_shape": key % 9, "lfo1_freq": 90, "lfo1_seed": 0.3, "lfo1_to_pan": 1}
        zones.append(zone(keys=(key, key), **values))
        score = score.note(rng.uniform(0, 0.02), key, rng.uniform(0.01, 0.05))
    return patch_of([clip(NOISE, 16), clip(NOISE)], *zones), score


def test_the_samples_depend_on_no_pass_and_on_no_other_lane():
    patch, score = busy()
    whole = taped(patch, score, 4000)
    assert np.array_equal(fused(patch + 0 * sine(1), score, 4000), whole)
    notes = [Score().note(x.at, x.pitch, x.seconds) for x in score.notes]
    assert farthest(sum(taped(patch, each, 4000) for each in notes), whole) < 1e-6
    assert np.array_equal(taped(pickle.loads(pickle.dumps(patch)), score, 4000), whole)


def test_no_value_blasts_or_breaks_it():
    rng, names = np.random.default_rng(0), sorted(v.DEFAULTS.keys() - {"dialect"})
    names = [x for x in names if not x.endswith("stages")]
    names += [f"flex1_{x}" for x in ("time0", "level0", "shape0", "level1", "is_exponential")]
    names += ["flex1_to_gain", "flex1_to_eq1_db", "vibrato_phase", "vibrato_seed"]
    names += ["lag1", "lag1_seconds", "lag1_to_tune"]
    wild = [0, 1, 2, -1, 0.5, 1e-300, 96, 4000, -4000, 1e12, -1e12, 1e300, -1e300]
    zones, score = [], Score()
    for key in range(128):
        values = {name: rng.choice(wild) for name in rng.choice(names, 20)}
        zones.append(
            zone(keys=(key, key), **ROUND | {"filter": key % 7, "flex1_points": 2} | values)
        )
        score = score.note(key * 0.03, key, 0.02)
    y = render(patch_of([clip(NOISE), clip(NOISE[:1], 16)], *zones), 4, score=score).samples
    assert 0.4 < abs(y).max() <= 16


def test_only_the_parts_and_the_clips_that_a_zone_uses_are_there():
    unread = v.Clip("unread", 10**12, 16, lambda: 1 / 0)
    plain = units(patch_of([unread, clip(NOISE)], zone(clip=1), zone(clip=1, root=50)))
    assert not {"ZoneFilter", "ZoneLfo", "ModulationEnvelope", "Glide"} & {*plain}
    assert units(busy()[0]).count("ZoneFilter") == 2


def test_samples_take_their_own_bits_and_are_shared_while_in_use():
    def clips(version):
        return [clip(np.zeros(10**6), bits, version) for bits in (16, 24)]

    store = stored(clips(1), [0, 1], "test")["store"]
    assert 5e6 < store._columns.nbytes < 5.02e6
    unread = [each._replace(read=lambda: 1 / 0) for each in clips(1)]
    assert stored(unread, [0, 1], "test")["store"] is store
    assert stored(clips(2), [0, 1], "test")["store"]._checksum != store._checksum
    kept, store = weakref.ref(store), None
    gc.collect()
    assert not kept()


def test_a_swap_keeps_a_note_going_and_never_reads_other_samples_in_its_place():
    def swapped(bits):
        with Stream(patch_of([clip(tone(0.01), 16)], zone(**ROUND)), score=NOTE) as stream:
            first = stream.read(1024)
            stream.swap(1.0001 * patch_of([clip(tone(0.01), bits)], zone(**ROUND)), keep=True)
            return np.vstack([first, stream.read(4096)])[:, 0]

    assert farthest(swapped(16), tone(0.01, 5120)) < 1e-4
    assert abs(above(swapped(24), 2000)).max() < 1e-3


@pytest.mark.parametrize("share", [0.0225, 0.1025, 0.2275, 0.3525, 0.4375])
@pytest.mark.parametrize("cents", [-2300, -147, -1])
def test_images_stay_90_db_under_the_note_all_through_its_release(share, cents):
    options = {"score": Score().note(0, 60, 0.01), "tune": cents, "amp_env_release": 0.5}
    y = heard(tone(share), 20000, **options, **ROUND)
    for first in range(1000, 20000, 500):
        n = np.arange(first, first + 500)
        level = 10 ** (-96 / 20 * (n - 480) / 24000)
        wanted = level * np.sin(2 * np.pi * share * 2 ** (cents / 1200) * n)
        size = wanted @ y[n] / (wanted @ wanted)
        if share < 0.25 or not level[-1] < 10 ** (-32.8 / 20) < 1.05 * level[0]:  # the sincs differ
            assert decibels((y[n] - size * wanted).std() / (0.5 * MIDDLE)) < -90, first
        assert share > 0.4 or abs(decibels(size / 0.5)) < (0.02 if share < 0.3 else 0.5), first


@pytest.mark.parametrize("level, fall", [(-10, 100 - 16), (-50, 60)])
def test_a_release_ends_100_db_under_full_scale_and_60_db_under_its_note(level, fall):
    options = {"score": Score().note(0, 60, 0.01), "level": level, "amp_env_release": 0.96}
    end = heard(STEADY, RATE, **options, **ROUND).nonzero()[0][-1] / RATE
    assert end - (0.01 + fall / 100) == pytest.approx(0.003, abs=0.0035)  # it looks every 5 ms


def test_a_note_of_one_tick_waits_out_a_brief_delay():
    values = {"amp_env_delay": 256 / RATE, "amp_env_attack": 0.002, "amp_env_release": 1}
    y = heard(STEADY, 1000, score=Score().note(0, 60, 0.001), **values, **ROUND)
    assert y.max() == pytest.approx(0.5, rel=0.01)
