from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import signal

import plectra as p
from plectra import PatchError, analysis, render
from plectra.cli import main
from plectra.design import Band, feedback_filter, meteor

BANDS = [Band(0, 4000, 1, 0.02), Band(7000, 24000, 0, 0.001)]


def test_responses_are_scipys():
    freqs, design = np.array([100, 3000, 6000]), feedback_filter(BANDS)
    wanted = signal.sosfreqz(design.sections, freqs, fs=48000)[1]
    assert analysis.frequency_response(design, freqs).values == pytest.approx(wanted, abs=1e-8)
    late = analysis.frequency_response(lambda x: 0.5 * p.delay(x, 0.01), freqs)
    assert late.phase_delay == pytest.approx(0.01)
    assert late.db == pytest.approx(-6.0206, abs=1e-4)
    whole = analysis.frequency_response(lambda x: p.reson(x, 440, 1))
    assert whole.freqs[whole.magnitude.argmax()] == pytest.approx(440, abs=0.1)


def same(found, wanted, tolerance=1e-6):
    distances = np.abs(np.subtract.outer(found, wanted))
    return len(found) == len(wanted) and all(
        distances.min(a, initial=9).max(initial=0) < tolerance for a in (0, 1)
    )


def test_poles_and_zeros_of_filters_and_designs():
    circle, none = np.exp(2j * np.pi * np.arange(12) / 12), []
    zeros, poles, _ = signal.butter(9, 300, fs=48000, output="zpk")
    elliptic, linear = feedback_filter(BANDS), meteor(BANDS)
    for effect, wanted in [
        (lambda x: p.butterworth(x, 300, 9), (poles, zeros)),
        (lambda x: p.comb(x, 12 / 48000, 0.5), (0.5 ** (1 / 12) * circle, none)),
        (lambda x: p.inverse_comb(x, 12 / 48000, 1), (none, circle)),
        (lambda x: p.fractional_delay(x, 0.5), ([-1 / 3], [-3])),
        (lambda x: p.feedback(lambda y: x + p.param("g", 0.9) * y) - 2 * x, ([0.9], [1.8])),
        (elliptic, signal.sos2zpk(elliptic.sections)[1::-1]),
        (linear, (none, np.roots(linear.taps))),
    ]:
        found = analysis.poles_and_zeros(effect)
        assert all(same(a, np.array(b)[np.abs(b) > 0]) for a, b in zip(found, wanted, strict=True))


def test_a_strings_pole_is_at_its_pitch_and_decay():
    poles, _ = analysis.poles_and_zeros(lambda x: p.string(x, 1000, decay=2))
    assert np.abs(poles - 1000 ** (-1 / 96000) * np.exp(2j * np.pi / 48)).min() < 1e-9


@pytest.mark.parametrize("effect", [p.soft_clip, abs, lambda x: x * x, lambda x: x * p.sine(3)])
def test_what_is_not_linear_has_no_poles(effect):
    with pytest.raises(PatchError, match="not a fixed linear filter"):
        analysis.poles_and_zeros(effect)


@pytest.mark.parametrize("window", ["rectangular", "hamming", "hann", "bartlett", "blackman"])
def test_a_full_scale_sine_reads_zero_db(window):
    sound = render(p.sine(3000), 1)
    freqs, db = analysis.spectrum(sound, window)
    assert (freqs[db.argmax()], db.max()) == pytest.approx((3000, 0), abs=0.01)
    times, freqs, db = analysis.spectrogram(sound, window)
    assert db.shape == (len(times), len(freqs))
    assert (freqs[db[40].argmax()], db[40].max()) == pytest.approx((3000, 0), abs=0.01)


@pytest.mark.parametrize("number", [21, 40, 69.3, 90, 108])
@pytest.mark.parametrize("source", [p.pluck, p.saw, p.sine])
def test_pitch(source, number):
    assert analysis.cents(render(source(p.midi_to_hz(number)), 2), number - 0.1) == pytest.approx(
        10, abs=0.1
    )


def test_levels_and_decay():
    sound = render(0.5 * p.sine(100), 1)
    assert (analysis.peak(sound), analysis.rms(sound)) == pytest.approx((0.5, 0.5**1.5))
    assert analysis.decay_time(render(p.noise() * p.decay(1.5), 2)) == pytest.approx(1.5, rel=0.02)
    with pytest.raises(PatchError, match="does not fall"):
        analysis.decay_time(sound)


@pytest.mark.parametrize("name", [name for name in analysis.__all__ if name.startswith("plot_")])
def test_each_plot_draws_on_the_axes_given_and_labels_them(name):
    subject = (
        meteor(BANDS) if name in ("plot_response", "plot_z_plane") else render(p.pluck(220), 1)
    )
    ax = Figure().add_subplot()
    assert getattr(analysis, name)(subject, ax=ax) is ax
    assert ax.has_data()
    assert "(" in ax.get_xlabel() or name == "plot_z_plane"
    assert name != "plot_response" or len(ax.lines) == 5


def test_the_command_draws_a_patch_or_a_file():
    render(p.pluck(220), 0.5).save("a.FLAC")
    for source in "vowel", "a.FLAC":
        assert main(["plot", source, "-o", f"{source}.png"]) == 0
        assert Path(f"{source}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("samples", [8, 16, 100])
def test_a_comb_has_no_zeros_and_a_delay_adds_none(samples):
    def looped(x):
        return p.feedback(lambda y: p.delay(x + 0.9 * y, (samples - 1) / 48000))

    for effect in looped, lambda x: p.comb(x, samples / 48000, 0.9):
        poles, zeros = analysis.poles_and_zeros(effect)
        assert (abs(poles), len(zeros)) == (pytest.approx([0.9 ** (1 / samples)] * samples), 0)


def test_channels_do_not_cancel_and_a_file_is_a_sound():
    render(0.1 * p.sine(1000) * [1, -1], 1).save("a.wav")
    assert analysis.spectrum("a.wav")[1].max() == pytest.approx(-20, abs=0.01)
    assert analysis.fundamental("a.wav") == pytest.approx(1000, abs=0.01)


def test_a_measurement_that_would_be_wrong_is_not_given_silently():
    sound = render(p.sine(440), 0.2)
    with pytest.raises(PatchError, match="no window 1024"):
        analysis.spectrogram(sound, 1024)
    with pytest.raises(PatchError, match="as a MIDI number"):
        analysis.cents(sound, 440)
    with pytest.warns(UserWarning, match="has not died away"):
        analysis.impulse_response(lambda x: p.feedback(lambda y: x + y), rate=1000)


@pytest.mark.parametrize(
    "effect",
    [
        lambda x, value: p.bandpass(x, 900, value(2)),
        lambda x, value: p.fractional_delay(x, value(0.6)),
        lambda x, value: p.string(x, 4000, value(1)),
    ],
)
def test_a_param_at_rest_gives_the_poles_of_its_default(effect):
    fixed, with_param = (
        np.sort_complex(analysis.poles_and_zeros(lambda x, value=value: effect(x, value))[0])
        for value in (float, lambda default: p.param("p", default))
    )
    assert len(fixed) and with_param == pytest.approx(fixed)
