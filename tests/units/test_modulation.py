import numpy as np
import pytest
from measure import RATE, amplitudes, decibels, impulse_response, mono, response, rms, worst_spur
from scipy import signal

from plectra import (
    PatchError,
    Score,
    chorus,
    clip,
    delay,
    feedback,
    flanger,
    frequency_shift,
    heterodyne,
    impulse,
    noise,
    oversample,
    param,
    phaser,
    poly,
    render,
    reson,
    ring_modulate,
    sine,
    stack,
    where,
)

LATENCY = 64
T = np.arange(RATE) / RATE


def test_ring_modulation():
    got = amplitudes(mono(ring_modulate(sine(1000), 300), 1), [700, 1300, 1000, 300])
    assert got == pytest.approx([0.5, 0.5, 0, 0], abs=1e-8)


@pytest.mark.parametrize("rate", [44100, 96000])
@pytest.mark.parametrize("freq", [20, 100, 3000, 20000])
@pytest.mark.parametrize("shift", [7, -7, 1000])
def test_a_frequency_shift_has_one_sideband(freq, shift, rate):
    samples = mono(frequency_shift(sine(freq), shift), 4, rate)[rate:]
    wanted, other = amplitudes(samples, [freq + shift, freq - shift], rate)
    assert wanted == pytest.approx(1, abs=1e-3)
    assert decibels(other) < -60


@pytest.mark.parametrize("centre", [1000, 9000])
@pytest.mark.parametrize("offset", [0, 100, -100, 300])
def test_heterodyning_moves_a_lowpass(centre, offset):
    samples = mono(heterodyne(sine(centre + offset), centre, 200), 1.5)[RATE // 2 :]
    assert amplitudes(samples, centre + offset) == pytest.approx(
        (1 + (offset / 100) ** 8) ** -0.5, rel=0.01
    )
    assert worst_spur(samples, [centre + offset]) < -60


def test_chorus_and_flanger_are_moving_delays():
    def late(seconds):
        return np.sin(2 * np.pi * 200 * (T - seconds))

    sides = render(chorus(sine(200), 2, 0.004, wet=0.3), 1).samples.T
    for side, wander in zip(sides, [np.sin(4 * np.pi * T), np.cos(4 * np.pi * T)], strict=True):
        assert np.abs(side - 0.7 * late(0) - 0.3 * late(0.015 + 0.004 * wander))[2000:].max() < 1e-6
    swept = late(0.0005 + 0.002 * (1 - np.cos(4 * np.pi * T)))
    assert np.abs(mono(flanger(sine(200), 2, 0.004, 1, feedback=0), 1) - swept)[2000:].max() < 1e-6
    echoes = impulse_response(lambda x: flanger(x, depth=0, wet=1, feedback=0.5), 100)
    assert echoes[[24, 48, 72]] == pytest.approx([1, 0.5, 0.25])


@pytest.mark.parametrize("factor", [2, 4, 8])
class TestOversample:
    def test_it_is_flat_with_its_stated_latency(self, factor):
        y = impulse_response(lambda x: oversample(lambda x: x, x, factor), 400)
        freqs = np.linspace(0, 0.4 * RATE, 50)
        wanted = np.exp(-2j * np.pi * freqs * LATENCY / RATE)
        assert response(y, freqs) == pytest.approx(wanted, abs=1e-4)

    @pytest.mark.parametrize("freq", [1000, 15000, 20000, 23500])
    def test_images_are_90_db_down(self, factor, freq):
        """A carrier inside brings the first image down to where it can be seen."""
        moved = oversample(lambda x: 2 * x * sine(RATE - freq + 3000), sine(freq), factor)
        assert decibels(amplitudes(mono(moved, 1)[1000:], 3000)) < -90

    def test_aliases_are_90_db_down(self, factor):
        freqs = np.linspace(RATE / 2, factor * RATE / 2, 12)
        samples = render(oversample(lambda x: sine(freqs, 1), 0, factor), 0.1).samples
        assert decibels(np.abs(samples[200:]).max()) < -90

    def test_a_clipped_tone_aliases_less(self, factor):
        wanted = 1234.5 * np.arange(1, 20)
        plain = worst_spur(mono(clip(4 * sine(1234.5)), 1), wanted)
        better = mono(oversample(lambda x: clip(4 * x), sine(1234.5), factor), 1.1)[4800:]
        assert worst_spur(better, wanted) < plain - 10 * np.log2(factor)

    def test_what_is_inside_runs_at_the_higher_rate(self, factor):
        def effect(x):
            return feedback(lambda y: reson(x, param("f", 900), 300) + 0.5 * delay(y, 0.001))

        y = impulse_response(lambda x: oversample(effect, x, factor), 3000)
        fast = impulse_response(effect, 3000 * factor, RATE * factor)
        freqs = np.array([100, 900, 5000])
        wanted = response(fast, freqs, RATE * factor) * np.exp(-2j * np.pi * freqs * LATENCY / RATE)
        assert response(y, freqs) == pytest.approx(wanted, abs=2e-4)


def test_oversample_in_a_loop_in_a_voice_and_in_itself():
    def doubled(x):
        return oversample(lambda x: stack(x, 2 * x), x, 2)

    once = impulse_response(lambda x: doubled(x)[1], 1000)
    wanted = signal.lfilter([1], np.r_[1, -0.25 * once], np.r_[1, np.zeros(999)])

    def looped(note=None):
        return feedback(lambda y: impulse() + 0.25 * doubled(y)[1])

    assert mono(looped(), 1000 / RATE) == pytest.approx(wanted, abs=1e-12)
    voiced = mono(poly(looped), 1013 / RATE, score=Score().note(13 / RATE, 60, 1))
    assert voiced[13:] == pytest.approx(wanted, abs=1e-12)
    gain = param("gain", 3)
    nested = oversample(lambda x: oversample(lambda y: gain * y, x, 4), sine(500), 2)
    assert mono(nested, 1)[1000:] == pytest.approx(3 * np.sin(1000 * np.pi * T[904:-96]), abs=1e-3)


def test_mistakes_with_oversample():
    leaked = []
    inside = oversample(lambda x: leaked.append(2 * x) or leaked[0], noise(), 2)
    with pytest.raises(PatchError, match="used outside it"):
        render(inside + leaked[0], 0.1)
    with pytest.raises(PatchError, match="factor must be 2, 4 or 8, got 3"):
        oversample(abs, noise(), 3)
    with pytest.raises(PatchError, match=r"oversample .* blew up"):
        render(oversample(lambda x: 1 / x, 0, 2), 0.1)


@pytest.mark.parametrize("rate", [44100, 96000])
@pytest.mark.parametrize(("wet", "back"), [(0.5, 0), (0.5, 0.5), (1, -0.8)])
def test_a_phaser_at_rest_is_six_allpasses_in_a_loop(wet, back, rate):
    freqs = np.geomspace(20, 20000, 30)
    s = 1j * np.tan(np.pi * freqs / rate) / np.tan(np.pi * 800 / rate)
    chain, late = ((1 - s) / (1 + s)) ** 6, np.exp(-2j * np.pi * freqs / rate)
    wanted = 1 - wet + wet * np.sqrt(1 - back**2) * chain / (1 - back * late * chain)
    y = impulse_response(lambda x: phaser(x, 3, 0, wet, back), rate // 3, rate)
    assert response(y, freqs, rate) == pytest.approx(wanted, abs=1e-6)


@pytest.mark.parametrize("depth", [0.5, 1])
def test_the_phasers_middle_notch_follows_its_sweep(depth):
    """It passes half an octave above the centre when the sweep's sine is 1 / (4 depth)."""
    tones = (phaser(sine(800 * 2**0.5, phase), 0.1, depth, feedback=0) for phase in (0, np.pi / 2))
    level = np.hypot(*render(stack(*tones), 1).samples.T)
    assert level.min() < 0.01
    assert level.argmin() / RATE == pytest.approx(np.arcsin(0.25 / depth) / 0.2 / np.pi, abs=0.005)


def test_no_sweep_gives_a_phaser_energy():
    y = mono(phaser(noise(), 9000, where(noise() > 0, 1, 0), 1, 0), 1)
    assert rms(y) == pytest.approx(3**-0.5, rel=0.02)
    assert np.abs(mono(phaser(noise(), 9000, noise() > 0, 1, 0.999), 1)).max() < 5
