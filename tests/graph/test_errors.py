import re
import sys

import numpy as np
import pytest

import plectra
from plectra import (
    PatchError,
    Score,
    comb,
    feedback,
    impulse,
    noise,
    param,
    poly,
    render,
    reson,
    sine,
)

NAMES = {name: getattr(plectra, name) for name in dir(plectra)} | {"np": np}

BAD = [
    ("reson(noise(), 440, -5)", "reson: bandwidth must be above 0 Hz, got -5"),
    ("reson(noise(), [440, -1], 5)", "reson: freq must be above 0 Hz, got -1"),
    ("reson_z(noise(), [sine(1), 0], 5)", "reson_z: freq must be above 0 Hz, got 0"),
    (
        "reson(noise(2), [1, 2, 3], 5)",
        "reson: channel counts must be equal or 1, but x has 2, freq has 3",
    ),
    (
        "noise(2) + noise(3)",
        "addition: channel counts must be equal or 1, but left has 2, right has 3",
    ),
    ("sine(float('nan'))", "sine: freq must be finite, got nan"),
    ("sine('A4')", "sine: freq must be a number, a signal, or a 1-D array of numbers, got 'A4'"),
    ("sine(np.ones((2, 2)))", "got an array of shape (2, 2)"),
    ("sine([])", "got an array of shape (0,)"),
    ("noise(1048577)", "at most 1048576, got 1048577"),
    ("pluck(220, brightness=1 + 1e-9)", "at most 1, got 1.000000001"),
    ("pluck(220, brightness=1 + 2**-52)", "at most 1, got 1.0000000000000002"),
    ("Score().note(1e9 + 0.5, 60, 1)", "at most 1000000000 s, got 1000000000.5"),
    ("Score().note(10**400, 60, 1)", "at is too large"),
    ("mono(lambda note: 1, legato=0.1)", "legato must be True or False, got 0.1"),
    ("pluck(0)", "pluck: freq must be above 0 Hz, got 0"),
    ("pluck(220, decay=-1)", "pluck: decay must be above 0 s, got -1"),
    ("pluck(220, brightness=2)", "pluck: brightness must be at most 1, got 2"),
    ("comb(noise(), 0.01, 1.5)", "comb: gain must be at most 1, got 1.5"),
    ("delay(noise(), -1)", "delay: seconds must be at least 0 s, got -1"),
    ("delay(noise(), 2, longest=1)", "delay: seconds must be at most 1 s"),
    ("buzz(100, 0)", "buzz: harmonics must be at least 1, got 0"),
    ("noise(0)", "noise: channels must be at least 1, got 0"),
    ("pan(noise(), 2)", "pan: position must be at most 1, got 2"),
    ("np.eye(3) @ noise(2)", "@: the shapes (3, 3) and (2,) do not match: there must be a column"),
    ("noise(2) @ [[1, 2]]", "@: the shapes (2,) and (1, 2) do not match: there must be a row"),
    ("[1, 2] @ noise()", "@: the shapes (2,) and (1,) do not match: there must be a weight"),
    ("2 @ noise()", "@: the shapes () and (1,) do not match"),
    ("[[1, 2], [3]] @ noise(2)", "the rows of the matrix must be equally long, got lengths [1, 2]"),
    ("np.ones((2, 2, 2)) @ noise(2)", "@: each row of the matrix must be a number, a signal, or"),
    ("np.dot(np.eye(2), noise(2))", "use matrix @ signal"),
    ("modal(noise(), [440, 0], 1)", "modal: freqs must be above 0 Hz, got 0"),
    ("modal(noise(), 440, -1)", "modal: decays must be above 0 s, got -1"),
    ("modal(noise(), [1, 2], 1, [1, 2, 3])", "but freqs has 2, gains has 3"),
    ("hall(noise(3))", "hall: x must have one channel or two, got 3"),
    ("hall(noise(), seconds=0)", "hall: seconds must be above 0 s, got 0"),
    ("hall(noise(), damping=2)", "hall: damping must be at most 1, got 2"),
    ("ladder(noise(), [1, 2], [0, 0, 0])", "but cutoff has 2, resonance has 3"),
    ("ladder(noise(), 0)", "ladder: cutoff must be above 0 Hz, got 0"),
    ("ladder(noise(), 500, -1)", "ladder: resonance must be at least 0, got -1"),
    ("ladder(noise(), 500, drive=-1)", "ladder: drive must be at least 0, got -1"),
    ("compressor(noise(), -20)", "compressor: threshold must be above 0, got -20"),
    ("compressor(noise(), ratio=0.25)", "compressor: ratio must be at least 1, got 0.25"),
    ("compressor(noise(), attack=-1)", "compressor: attack must be at least 0 s, got -1"),
    ("compressor(noise(), knee=-6)", "compressor: knee must be at least 0 dB, got -6"),
    ("compressor(noise(2), ratio=[2, 4])", "compressor: ratio must have one channel"),
    ("compressor(noise(), sidechain='kick')", "compressor: sidechain must be a number, a signal"),
    ("phaser(noise(), depth=2)", "phaser: depth must be at most 1, got 2"),
    ("phaser(noise(), feedback=1)", "phaser: feedback must be below 1, got 1"),
    ("phaser(noise(), wet=2)", "phaser: wet must be at most 1, got 2"),
    ("phaser(noise(2), [1, 2, 3])", "phaser: channel counts must be equal or 1, but x has 2, freq"),
    ("reverb(noise(3))", "reverb: x must have one channel or two, got 3"),
    ("reverb(noise(), seconds=0)", "reverb: seconds must be above 0 s, got 0"),
    ("reverb(noise(), wet=2)", "reverb: wet must be at most 1, got 2"),
    ("line([(0, [1, 2]), (1, [1, 2, 3])])", "the value at 0 s has 2, the value at 1 s has 3"),
    ("saw(300, sync=-1)", "saw: sync must be at least 0 Hz"),
    ("square(300, phase=np.nan)", "square: phase must be finite"),
    ("triangle(300, np.inf, trigger=impulse(1))", "triangle: phase must be finite"),
    ("wavetable(300, [[0, 1], [1, 0]], position=2)", "wavetable: position must be at most 1"),
    ("wavetable(300, np.ones((256, 2)))", "pass its .T"),
    ("wavetable(300, [[0, 1], [1]])", "cycle must have at least two samples"),
    ("sample([1, 2], start=-1)", "sample: start must be at least 0 s"),
    ("sample(Sound([1, 2], 4), start=1)", "sample: start must be at most 0.5 s"),
    ("sample([1, 2], loop=(2, 1))", "sample: loop must end after it begins"),
    ("render(sample([1, 2], loop=(0, 1)), 1)", "sample: loop must end within the source's"),
    ("sample(Sound([1, 2], 4), loop=(0, 0.1))", "sample: loop must last for a frame"),
    ("sampler({})", "sampler: recordings must have at least one pitch"),
    ("sampler({'H4': [1]})", "sampler: pitch must be a MIDI number or a name"),
    ("sampler({'C4': [1], 60: [1]})", "recordings['C4'] and recordings[60] have the same pitch"),
    ("sampler({60: [[1, 1]], 62: [[1, 1, 1]]})", "recordings[60] has 2, recordings[62] has 3"),
    ("granular([1], 0, size=0)", "granular: size must be above 0 s"),
    ("granular([1], 0, density=-1)", "granular: density must be at least 0"),
    ("granular([1], 0, semitones=99)", "granular: semitones must be at most 60"),
    ("granular([1], 0, spread=-1)", "granular: spread must be at least 0 s"),
    ("line([(1, 0), (0, 1)])", "line: points must be in time order"),
    ("fractional_delay(noise(), 1, order=3)", "order must be 1 or 2, got 3"),
    ("param('x', 5, 0, 1)", "param 'x': default must be from 0 to 1, got 5"),
    ("param('x', 0, scale='log')", "must be above 0"),
    ("poly(lambda note: None)", "poly: what the voice returns must be a number, a signal"),
    ("poly(lambda note: 1, voices=0)", "poly: voices must be at least 1, got 0"),
    ("Score().note(-1, 60, 1)", "note: at must be at least 0 s, got -1"),
    ("Score().note(0, 'H2', 1)", "note: pitch must be a MIDI number or a name"),
    ("Score().note(0, 60, 1, velocity=100)", "note: velocity must be at most 1, got 100"),
    ("render(sine(1), -1)", "render: seconds must be at least 0 s, got -1"),
    ("render(sine(1), 1, rate=0)", "render: rate must be at least 1000 Hz, got 0"),
    ("render(sine(1), 1, block=0)", "render: block must be at least 1"),
    ("render(sine(1), 1e7)", "render_file has no such limit"),
    ("render(delay(noise(), 1e6), 1)", "GiB of memory"),
    ("render(sine, 1)", "render: patch is a function"),
    ("render(sine(1))", "render: the patch does not die away, so pass seconds"),
    ("render(pluck(220, 0.1, trigger=impulse(0.1)))", "does not die away"),
    ("render(decay(0.1, trigger=steps([1] + [0] * 31, impulse(4))))", "does not die away"),
    ("render(adsr(sine(param('bpm', 6) / 60), release=0.01))", "does not die away"),
    ("render(line([(0, 0), (1e6, 1)]))", "render_file has no such limit"),
    ("render(sample(Sound(np.zeros(10**6), 1)), 1)", "resampling: 1e+06 s"),
    ("render_many([sine(1)], 4)", "executor must be a concurrent.futures.Executor"),
    ("pluck('C3')", "got 'C3'; midi_to_hz gives"),
    ("Score().note(0, ['C4', 'E4'], 1)", "call it once for each"),
    ("np.sin(sine(1))", "np.sin cannot take a signal"),
    ("np.where(sine(1) > 0, 1, 0)", "use where(condition, a, b)"),
    ("np.mean(sine([1, 2]))", "use mix(x)"),
    ("{36: 1}.get(sine(1))", "cannot be looked up in a dict or a set"),
    ("round(sine(1))", "a signal is not one number"),
    ("convolve(noise(), decay(1))", "response is a signal; render(signal) makes a Sound"),
    ("stretch(sine(1), 2)", "render(signal) makes one"),
    ("line([(0, 'loud')])", "line: a value in points must be a number, a signal"),
    ("sample([1], loop=0.5)", "sample: loop must be True, False or (first, last)"),
    ("sampler(['a.wav'])", "sampler: recordings must be a dict"),
    ("sampler({60: sine(1)})", "sampler: recordings[60] is a signal"),
    ("line([(sine(1), 0)])", "must be a number, got a signal"),
]


@pytest.mark.parametrize(("code", "message"), BAD)
def test_bad_input_names_its_cause(code, message):
    with pytest.raises((PatchError, TypeError), match=re.escape(message)):
        eval(code, NAMES)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("adsr(0.01, 0.2, 0.7, 0.3)", "gate is the constant 0.01, which never changes"),
        ("steps([1, 2, 3], 4)", "trigger is the constant 4"),
        ("lowpass(800, saw(110))", "x is the constant 800, and not a sound"),
        ("ladder(800, saw(110))", "x is the constant 800, and not a sound"),
        ("delay(0.25, pluck(220))", "the sound comes first"),
        ("render(poly(lambda note: 1), 0.1)", "no score gives it notes"),
        ("render(poly(lambda n: 1, part=1), score=Score().note(0, 60, 1))", "hears only [1]"),
        ("sample(np.array([0, 30000], np.int16))", "full scale is 1"),
    ],
)
def test_a_likely_slip_gets_a_warning(code, message):
    with pytest.warns(UserWarning, match=re.escape(message)):
        eval(code, NAMES)


def test_a_signal_says_how_to_play_or_save_it():
    with pytest.raises(AttributeError, match=r"render\(signal\) gives a Sound"):
        sine(440).save("a.wav")


def here():
    return f"({__file__}, line {sys._getframe(1).f_lineno})"


def test_a_limit_that_depends_on_the_rate_points_to_the_users_line():
    patch, place = reson(noise(), 30000, 5), here()
    with pytest.raises(PatchError) as caught:
        render(patch, 0.1)
    assert str(caught.value) == (
        f"reson {place}: freq must be below 24000 Hz at a rate of 48000 Hz, got 30000"
    )
    assert render(patch, 0.1, rate=96000).samples.any()
    with pytest.raises(PatchError, match=r"comb .* delay must be at least"):
        render(comb(noise(), 1e-6, 0.5), 0.1)


def test_a_score_is_checked_against_the_params():
    patch = param("cutoff", 1, 0, 2) * param("gain", 1)
    with pytest.raises(PatchError, match=r"no param 'cutof' \(did you mean 'cutoff'.*cutoff, gain"):
        render(patch, 1, score=Score().set(0, "cutof", 1))
    with pytest.raises(PatchError, match="must be from 0 to 2, got 3"):
        render(patch, 1, score=Score().set(0, "cutoff", 3))
    with pytest.warns(UserWarning, match="no poly"):
        render(patch, 0.1, score=Score().note(0, 60, 1))


def test_a_blow_up_names_the_unit_that_began_it():
    inverse, place = 1 / sine(100), here()
    with pytest.raises(PatchError, match=re.escape(f"division {place} blew up")):
        render(reson(inverse, 440, 10), 1)


def test_a_blow_up_in_a_loop_or_a_voice():
    with pytest.raises(PatchError, match=r"multiplication .* blew up.* at 1\.48\d s"):
        render(feedback(lambda y: impulse() + 1.01 * y), 2)
    patch = poly(lambda note: reson(noise() / (note.pitch - 61), 440, 10))
    with pytest.raises(PatchError, match=r"division .* blew up.* at 0\.500 s"):
        render(patch, score=Score().note(0, 60, 1).note(0.5, 61, 1))


def test_an_infinity_that_is_not_used_is_no_error():
    x = sine(100)
    assert np.isfinite(render(plectra.where(abs(x) > 0, 1 / x, 0), 0.1).samples).all()
