"""The bowed and blown instruments, measured from their sound."""

import dataclasses
import functools

import numpy as np
import pytest
from measure import RATE, above, amplitudes, cents, decibels, key, mono, response, rms
from scipy import signal

import plectra
from plectra import Score, Tuning, impulse, poly, stack
from plectra.instruments import bowed, orchestra, winds
from plectra.instruments.sustained import Spectra, sustained

SOLO = {x.__name__: x for x in (bowed.violin, bowed.cello, winds.flute, winds.trumpet)}
BAND = orchestra.ensemble, orchestra.horn, orchestra.saxophone, orchestra.oboe
VOICES = SOLO | {x.__name__: x for x in BAND}
TIMBRES = {name: (vars(bowed) | vars(winds) | vars(orchestra))[name.upper()] for name in VOICES}
PIANO = (21, 32, 43, 54, 65, 76, 87, 98, 108)
soloists, everyone = (pytest.mark.parametrize("name", each) for each in (SOLO, VOICES))


@functools.cache
def notes(voice, keys, seconds=0.5, velocity=0.8, rate=RATE):
    """A row for each key, while it is held."""
    score, apart = Score(), seconds + 0.02
    for i, number in enumerate(keys):
        score.note(i * apart, number, seconds, velocity).control(i * apart + seconds, "cut", 1)
    samples = mono(poly(voice), apart * len(keys), rate, score=score)
    return samples.reshape(len(keys), -1)[:, : round(seconds * rate)]


def track(samples, freq, rate=RATE):
    """The cents off `freq` and the amplitude of the partial there, every millisecond."""
    turned = samples * np.exp(-2j * np.pi * freq / rate * np.arange(len(samples)))
    window = signal.windows.blackmanharris(round(max(5 / freq, 0.03) * rate))
    slow = signal.fftconvolve(turned, window / window.sum(), "same")[:: (hop := rate // 1000)]
    off = np.diff(np.unwrap(np.angle(slow))) * rate / (2 * np.pi * hop)
    return 1200 / np.log(2) * off / freq, abs(slow)


def centroid(rows):
    spectra = abs(np.fft.rfft(rows * np.hanning(rows.shape[-1])))
    return spectra @ np.fft.rfftfreq(rows.shape[-1], 1 / RATE) / spectra.sum(axis=-1)


def between_harmonics(samples, freq, rate=RATE):
    """In dB: the share of the power below 16 kHz that is far from any harmonic."""
    freqs, power = signal.periodogram(samples, rate, ("kaiser", 20))
    far = (abs((freqs / freq + 0.5) % 1 - 0.5) > 0.2) & (freqs < 16000)
    return decibels(power[far].sum() / power.sum()) / 2


@soloists
@pytest.mark.parametrize("rate", [44100, 96000])
def test_the_mean_pitch_is_within_two_cents(name, rate):
    for number, samples in zip(PIANO, notes(SOLO[name], PIANO, 1.4, rate=rate), strict=True):
        off = track(samples, key(number), rate)[0]
        for first, last in (150, 650), (500, 1250), (150, 1250):
            assert abs(off[first:last].mean()) < 2, number


@pytest.mark.parametrize("voice", BAND)
def test_the_bands_voices_are_in_tune(voice):
    for number, samples in zip((48, 69, 84), notes(voice, (48, 69, 84), 4), strict=True):
        freqs, power = signal.periodogram(samples, RATE, "hann")
        found = np.average(freqs, weights=power * (abs(freqs / key(number) - 1) < 0.1))
        assert abs(cents(found, key(number))) < 2, number


@soloists
def test_vibrato_sets_in_after_the_attack_and_differs_between_notes(name):
    tracks = np.array([track(each, 440)[0] for each in notes(SOLO[name], (69,) * 6, 2)])
    early, late = tracks[:, 60:180], tracks[:, 600:1900]
    assert 4 < rms(late) < 16
    assert rms(early) < 0.5 * rms(late)
    rates = abs(np.fft.rfft(late * np.hanning(1300), 100_000)).argmax(axis=1) / 100
    assert 4 < rates.min() < rates.max() - 0.3 < 6.5


@everyone
def test_every_key_is_as_loud(name):
    # A section's players beat, so their level takes longer to tell.
    keys, seconds, most = (PIANO, 2, 2) if name == "ensemble" else (range(128), 0.5, 1.5)
    levels = notes(VOICES[name], keys if name in SOLO else keys[::2], seconds).std(axis=1)
    assert abs(decibels(levels / 0.035)).max() < most


@soloists
@pytest.mark.parametrize("brightness", [0, 1])
def test_brightness_leaves_the_loudness(name, brightness):
    levels = notes(functools.partial(SOLO[name], brightness=brightness), PIANO).std(axis=1)
    assert abs(decibels(levels / 0.035)).max() < 3


@everyone
def test_harder_is_louder_and_brighter_on_all_keys(name):
    keys = PIANO if name in SOLO else PIANO[:-1]
    soft, middling, hard = (notes(VOICES[name], keys, velocity=x) for x in (0.3, 0.65, 1))
    for less, more in (soft, middling), (middling, hard):
        assert (more.std(axis=1) > 1.3 * less.std(axis=1)).all()
        assert (centroid(more) > 1.02 * centroid(less)).all()
    assert (centroid(hard) > 1.15 * centroid(soft))[np.less(keys, 90)].all()


@soloists
def test_the_rate_changes_neither_level_nor_timbre(name):
    def octaves(rate):
        freqs, power = signal.periodogram(notes(SOLO[name], PIANO, 1.4, rate=rate), rate, "hann")
        edges = np.searchsorted(freqs, 21 * 2 ** np.arange(10))
        return decibels(np.add.reduceat(power, edges, axis=1)[:, :-1]) / 2

    low, high = octaves(44100), octaves(96000)
    assert abs(low.max(axis=1) - high.max(axis=1)).max() < 1
    assert abs(low - high)[low > low.max() - 35].max() < 1.5  # noise alone varies by more


@everyone
def test_without_its_noise_nothing_lies_between_the_harmonics(name):
    timbre = dataclasses.replace(TIMBRES[name], noise=(-300, 0), vibrato=(5, 0, 0))
    keys = 81, 95, 108
    rows = notes(lambda note: sustained(timbre, note, stack(1)), keys, rate=44100)
    for number, samples in zip(keys, rows, strict=True):
        assert between_harmonics(samples[4410:], key(number), 44100) < -70, number


@soloists
def test_there_is_some_breath_or_bow_and_more_at_the_onset(name):
    rows = notes(SOLO[name], (69,) * 6, 2)
    first, held = (
        np.mean([between_harmonics(each[at : at + 6000], 440) for each in rows]) for at in (0, RATE)
    )
    assert -55 < held < -25
    assert held + 1 < first < -20


@everyone
def test_a_note_starts_and_ends_cleanly(name):
    for number in 21, 57:
        samples = mono(poly(VOICES[name]), None, score=Score().note(0, number, 1, 1))
        peak = abs(samples).max()
        assert abs(samples[:24]).max() < 0.02 * peak
        assert abs(samples.mean()) < 0.002 * rms(samples)
        assert abs(samples[round(1.5 * RATE) :]).max(initial=0) < 0.002 * peak
        assert len(samples) < 2.5 * RATE
        highs = abs(above(samples, 12000))
        assert highs[RATE - 500 :].max() < 1.3 * highs[RATE // 2 : RATE - 500].max() + 2e-4 * peak


@everyone
def test_a_sixteenth_speaks(name):
    for velocity, least in (0.65, -5), (1, -2.5):
        rows = notes(VOICES[name], PIANO, velocity=velocity)[2:]
        assert decibels(rows[:, 2400:4800].std() / rows[:, 14400:].std()) > least


@soloists
def test_a_long_note_sustains(name):
    levels = notes(SOLO[name], (67,), 20).reshape(20, -1).std(axis=1)
    assert abs(decibels(levels / 0.035)).max() < 2.5
    assert np.ptp(decibels(levels[2:])) < 1


@soloists
@pytest.mark.parametrize("glide", [0, 0.2])
def test_a_slur_keeps_its_level_and_does_not_click(name, glide):
    score = Score().note(0, 55, 1.1).note(1, 67, 1.2)
    samples = mono(plectra.mono(SOLO[name], glide=glide), 2.2, score=score)
    assert abs(track(samples, key(67))[0][1300:2100].mean()) < 2
    levels = samples[RATE // 2 :].reshape(-1, 2400).std(axis=1)
    assert abs(decibels(levels / 0.035)).max() < 4
    highs = abs(above(samples, 12000))
    assert highs[RATE - 1000 : 60000].max() < 2 * highs[60000:].max()


@soloists
def test_a_tuning_and_a_bend_move_the_pitch_and_not_the_level(name):
    tuned = poly(SOLO[name], tuning=Tuning([700]))  # a fifth to each key
    plays = {
        key(74): mono(tuned, 1, score=Score().note(0, 62, 1)),
        key(62.5): mono(poly(SOLO[name]), 1, score=Score().control(0, "bend", 2.5).note(0, 60, 1)),
    }
    for freq, samples in plays.items():
        assert abs(track(samples, freq)[0][100:900].mean()) < 2
        assert abs(decibels(rms(samples[: RATE // 2]) / 0.035)) < 1.5


@soloists
def test_pressure_swells_and_the_wheel_deepens_the_vibrato(name):
    held = Score().note(0, 69, 1.5)
    plain, pressed, wheeled = (
        mono(poly(SOLO[name]), 1.5, score=held + Score().control(0.1, *control))[RATE // 2 :]
        for control in (("pressure", 0), ("pressure", 1), ("modulation", 1))
    )
    assert rms(pressed) > 1.4 * rms(plain)
    assert centroid(pressed) > 1.03 * centroid(plain)
    assert 35 < rms(track(wheeled, 440)[0][100:900]) < 55


def test_a_violins_lowest_note_has_a_weak_fundamental_and_a_flutes_high_one_little_else():
    violin = amplitudes(notes(bowed.violin, (55,))[0, 2400:9600], key(55) * np.arange(1, 5))
    flute = amplitudes(notes(winds.flute, (88,))[0, 2400:9600], key(88) * np.arange(1, 5))
    assert violin[0] < 0.3 * violin.max()
    assert flute[1:].max() < 0.3 * flute[0]


@everyone
def test_the_computed_spectra_are_the_filters_own(name):
    timbre, freqs = TIMBRES[name], np.geomspace(100, 12000, 12)

    def through(units, x):
        both = timbre.voiced(units, x, 300, 0.6) + timbre.unvoiced(units, x, 300, 0.6)
        return timbre.radiated(units, both, 300, 0.6)

    measured = response(mono(through(plectra, impulse()), 0.5), freqs)
    assert measured == pytest.approx(through(Spectra(freqs), 1), rel=1e-3)


def test_a_clarinet_has_breath_and_even_harmonics_in_its_high_register():
    low, high = notes(winds.clarinet, (55, 82))[:, 9600:]
    first, second = amplitudes(high, key(82) * np.array([1, 2]))
    assert 0.2 * first < second < first
    assert -55 < between_harmonics(low, key(55)) < -35


@everyone
def test_a_low_rate_plays_too(name):
    assert abs(decibels(notes(VOICES[name], (60,), 2, rate=16000).std() / 0.035)) < 2.5
