import functools

import numpy as np
import pytest
from measure import RATE, above, amplitudes, cents, decibels, key, mono, partial, pitch, rms
from scipy import signal

import plectra
from plectra import Score, Tuning, adsr, impulse, poly, string
from plectra.instruments import bass, harp, piano, xylophone
from plectra.instruments.controls import level, tone_of
from plectra.instruments.piano import PianoWire
from plectra.instruments.strings import pick

KEYS, RATES = range(21, 109), (44100, 48000, 96000)
STRUCK = pytest.mark.parametrize("voice", [piano, xylophone])
RECORDED_CENTS = {24: -21, 29: -13, 34: -12, 39: -3, 44: -9, 49: -2, 54: -1, 59: 2, 64: -2, 69: 0}
RECORDED_CENTS |= {74: 2, 79: 5, 84: 5, 89: 1, 94: -1, 99: 18, 104: 20}
"""By key: the tuning of the real piano whose recordings benchmarks/sound/likeness.py credits."""


@functools.cache
def notes(voice, keys=KEYS, seconds=0.5, velocity=0.8, rate=RATE, **keywords):
    """A row for each key, cut off before the next."""
    score, slot = Score(), seconds + 0.1
    for i, number in enumerate(keys):
        score.note(i * slot, number, slot, velocity).control(i * slot + seconds, "cut", 0)
    samples = mono(poly(lambda note: voice(note, **keywords)), len(keys) * slot, rate, score=score)
    return samples.reshape(len(keys), -1)[:, : round(seconds * rate)]


def levels(rows):
    return decibels(np.sqrt(np.mean(rows**2, axis=-1)))


def centroids(rows, rate=RATE):
    spectra = np.abs(np.fft.rfft(rows * signal.windows.tukey(rows.shape[-1], 0.05)))
    return spectra @ np.fft.rfftfreq(rows.shape[-1], 1 / rate) / spectra.sum(axis=-1)


def detunings(voice, rate):
    pairs = zip(notes(voice, rate=rate), key(KEYS), strict=True)
    return np.array([cents(pitch(row, freq, rate), freq) for row, freq in pairs])


def envelope(samples, freq):
    """A partial's level in dB, every 50 ms."""
    starts = range(0, len(samples) - 4800, 2400)
    return decibels(np.array([amplitudes(samples[at : at + 4800], freq)[0] for at in starts]))


@pytest.mark.parametrize("rate", RATES)
def test_the_piano_is_stretched_about_a_440(rate):
    found = detunings(piano, rate)
    assert found[[0, -1]] == pytest.approx([-16, 27], abs=1)  # as the manual says
    assert np.diff(found).min() > -0.3 and np.abs(np.diff(found, 2)).max() < 0.7  # no key is off
    recorded = np.array([*RECORDED_CENTS.values()])
    assert rms(found[np.array([*RECORDED_CENTS]) - 21] - recorded) < 0.5 * rms(recorded)
    assert abs(found[69 - 21]) < 0.3
    assert np.abs(found[48 - 21 : 78 - 21]).max() < 2


def test_the_stretch_is_what_makes_octaves_pure():
    rows = dict(zip(KEYS, notes(piano), strict=True))
    for low in range(48, 85):
        second, octave = (pitch(rows[each], key(low + 12)) for each in (low, low + 12))
        assert abs(cents(second, octave)) < 3, low
    for low in range(21, 48):  # in the bass, a tuner matches the eighth partial to the fourth
        eighth, fourth = (pitch(rows[each], 8 * key(low)) for each in (low, low + 12))
        assert abs(cents(eighth, fourth)) < 3, low


@pytest.mark.parametrize("rate", RATES)
def test_the_xylophone_is_in_tune(rate):
    assert np.abs(detunings(xylophone, rate)).max() < 0.5


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize(
    ("freq", "stiffness", "count"),
    [(27.5, 1.5e-4, 15), (110, 9e-5, 18), (440, 7e-4, 9), (1760, 5e-3, 3), (4186, 0.02, 2)],
)
def test_a_wires_partials_follow_fletchers_law(rate, freq, stiffness, count):
    samples = mono(PianoWire(impulse(), freq, stiffness, 4, 0.2), max(1, 100 / freq), rate)
    n = np.arange(1, count + 1)
    wanted = freq * n * np.sqrt((1 + stiffness * n**2) / (1 + stiffness))
    size = 1 << 20
    spectrum = np.abs(np.fft.rfft(samples * np.hanning(len(samples)), size))
    edges = np.round((wanted[:, None] + [-0.3 * freq, 0.3 * freq]) * size / rate).astype(int)
    found = np.array([low + spectrum[low:high].argmax() for low, high in edges]) * rate / size
    sharpness = cents(wanted, n * freq)
    assert np.all(np.abs(cents(found, wanted))[1:] < 0.5 + 0.2 * sharpness[1:])
    first, seconds = partial(samples, freq, rate)
    assert abs(cents(first, freq)) < 0.05
    assert np.log(1000) / seconds == pytest.approx(np.log(1000) / 4 + 0.2e-6 * freq**2, rel=0.08)


@pytest.mark.parametrize(
    ("number", "n", "recorded"), [(39, 7, 7e-5), (54, 7, 1.9e-4), (69, 6, 6.9e-4), (84, 3, 2.6e-3)]
)
def test_the_piano_is_as_inharmonic_as_the_recorded_one(number, n, recorded):
    row = notes(piano)[number - 21]
    first = pitch(row, key(number))
    square = (pitch(row, n * first) / (n * first)) ** 2
    assert (square - 1) / (n * n - square) == pytest.approx(recorded, rel=0.25)


@pytest.mark.parametrize("number", [48, 60, 72, 84])
def test_a_piano_note_falls_fast_and_then_slowly(number):
    row = notes(piano, (number,), 6)[0]
    tenths = levels(row.reshape(60, -1))
    early, late = np.polyfit(range(5), tenths[:5], 1)[0], np.polyfit(range(35), tenths[25:], 1)[0]
    assert early < 2 * late < 0


@pytest.mark.parametrize(("number", "n"), [(60, 3), (72, 1), (72, 2), (84, 1)])
def test_the_strings_beat(number, n):
    row = notes(piano, (number,), 6)[0]
    curve = envelope(row, pitch(row, n * key(number)))[30:]
    wobble = signal.detrend(curve)
    assert np.ptp(wobble) > 8
    assert len(signal.find_peaks(-wobble, prominence=3)[0]) < 8  # slowly, or it would be sour


@pytest.mark.parametrize("number", [36, 48, 60, 72])
def test_a_piano_note_grows_duller(number):
    row = notes(piano, (number,), 6)[0]
    high, whole = above(row, 3000), row[255:-255]
    early, late = (levels(high[at:][:RATE]) - levels(whole[at:][:RATE]) for at in (0, 2 * RATE))
    assert late < early - 10


def test_the_hammer_thumps_and_is_soon_gone():
    row = notes(piano, (84,), 6)[0]
    low = signal.sosfilt(signal.butter(12, 400, fs=RATE, output="sos"), row)
    assert -30 < levels(low[:4800]) - levels(row[:4800]) < -10
    assert levels(low[RATE // 2 : RATE]) < levels(low[:4800]) - 60


@pytest.mark.parametrize(("number", "is_damped"), [(21, 1), (45, 1), (69, 1), (89, 1), (90, 0)])
def test_dampers_stop_all_but_the_top_keys_and_free_the_voice(number, is_damped):
    held = notes(piano, (number,), 1)[0]
    released = mono(poly(piano), None, score=Score().note(0, number, 0.3))
    assert len(released) < (1.5 if is_damped else 2) * RATE
    late = slice(round(0.55 * RATE), round(0.6 * RATE))
    drop = levels(held[late]) - levels(np.pad(released, (0, RATE))[late])
    assert drop > 30 if is_damped else drop < 20
    assert np.abs(above(released, 16000)[RATE // 4 :]).max() < 1e-5


def test_a_xylophones_second_mode_is_a_twelfth_and_dies_first():
    row = notes(xylophone)[67 - 21]
    second = pitch(row, 3 * key(67))
    assert abs(cents(second, 3 * key(67))) < 25
    assert partial(row, second)[1] < 0.5 * partial(row, key(67))[1]


@STRUCK
@pytest.mark.parametrize("rate", RATES)
def test_every_key_is_as_loud_and_as_bright_at_any_rate(voice, rate):
    rows, usual = notes(voice, rate=rate), notes(voice, rate=RATE)
    assert np.abs(levels(rows) - decibels(0.035)).max() < 2
    assert np.abs(levels(rows) - levels(usual)).max() < 1
    assert np.abs(np.log(centroids(rows, rate) / centroids(usual))).max() < 0.15
    assert np.abs(rows[:, 0]).max() < 0.02 * np.abs(rows).max(axis=1).min()
    assert np.abs(rows @ np.hanning(rows.shape[1])).max() < 1e-4 * rows.shape[1]


@STRUCK
@pytest.mark.parametrize("brightness", [0, 0.5, 1])
def test_each_harder_blow_is_louder_and_brighter(voice, brightness):
    keys = range(21, 109, 3)
    rows = np.array([notes(voice, keys, 0.2, x, brightness=brightness) for x in (0.1, 0.4, 0.7, 1)])
    assert np.diff(levels(rows), axis=0).min() > 2.5
    assert np.diff(np.log(centroids(rows)), axis=0).min() > 0.01


@STRUCK
def test_the_top_keys_do_not_alias(voice):
    """At 96 kHz nothing folds back, so a line that only 44.1 kHz has would be an alias."""

    def bands(rate):
        rows = notes(voice, range(90, 109, 3), 0.5, 1, rate, brightness=1)
        power = np.abs(np.fft.rfft(rows * signal.windows.tukey(rows.shape[1], 0.02))) ** 2
        summed = power[:, :10000].reshape(len(rows), 20, -1).sum(axis=2)  # of 1 kHz
        return summed / summed.sum(axis=1, keepdims=True)

    truth = bands(96000)
    near = np.maximum(truth, np.maximum(np.roll(truth, 1, axis=1), np.roll(truth, -1, axis=1)))
    assert np.all(bands(44100) < 4 * near + 1e-5)


@STRUCK
@pytest.mark.parametrize("rate", [8000, 44100])
def test_any_midi_key_is_sane(voice, rate):
    rows = notes(voice, range(128), 0.2, 1, rate, brightness=1)
    assert np.abs(rows).max() < 1
    if rate > 8000:
        assert np.abs(levels(rows) - decibels(0.05)).max() < 9


@STRUCK
@pytest.mark.parametrize("number", [40, 69, 93])
def test_a_bent_note_is_the_key_that_it_reaches(voice, number):
    score = Score().note(0, number, 1)
    for step in range(1, 21):
        score.control(0.005 * step, "bend", step / 10)
    bent = mono(poly(voice), 0.5, score=score)[RATE // 8 :]
    plain = notes(voice)[number + 2 - 21][RATE // 8 :]
    assert abs(cents(pitch(bent, key(number + 2)), pitch(plain, key(number + 2)))) < 1.5
    assert abs(levels(bent) - levels(plain)) < 3


@pytest.mark.parametrize("ends", [(21, 108), (127, 0)])
def test_a_glide_over_the_whole_keyboard_stays_bounded(ends):
    score = Score().note(0, ends[0], 1).note(0.02, ends[1], 1)
    assert np.abs(mono(plectra.mono(piano, glide=0.2), 1, score=score)).max() < 1


@STRUCK
def test_a_tuning_sets_the_pitch(voice):
    patch = poly(voice, tuning=Tuning([1200 / 31 * step for step in range(1, 32)]))
    wanted = key(60) * 2 ** (25 / 31)
    assert abs(cents(pitch(mono(patch, 0.5, score=Score().note(0, 85, 1)), wanted), wanted)) < 0.5


def as_released(edge, place, seconds, least, range_, gain, tilt):
    def voice(note):
        tone, ring = tone_of(note, None), seconds * (110 / note.freq) ** 0.35
        wire = string(pick(note, tone, place, edge), note.freq, ring, least + range_ * tone)
        return level(note, gain, tilt) * adsr(note.gate, 0, 0, 1) * wire

    return voice


@pytest.mark.parametrize("velocity", [0.1, 1])
@pytest.mark.parametrize(
    ("voice", "released"),
    [
        (bass, as_released(600, 0.2, 5, 0, 0.3, 0.216, 0.25)),
        (harp, as_released(1000, 0.42, 8, 0.1, 0.4, 0.143, 0.15)),
    ],
    ids=["bass", "harp"],
)
def test_the_bass_and_the_harp_are_as_loud_as_in_version_0_1(voice, released, velocity):
    new, old = (notes.__wrapped__(x, range(0, 128, 7), 3, velocity) for x in (voice, released))
    for frames in 2400, 24000, 144000:
        assert np.abs(levels(new[:, :frames]) - levels(old[:, :frames])).max() < 3
