import mido
import numpy as np
import pytest

from plectra import PatchError, Score, phrase, render, sine
from plectra.instruments import band


def heard(song, seconds=0.5, **options):
    patch, score = band(song, **options)
    return render(patch, seconds, score=score + Score().set(0, "reverb", 0, glide=False)).samples


def midi(*notes):
    track = []
    for channel, program, key in notes:
        track.append(mido.Message("program_change", channel=channel, program=program))
        track.append(mido.Message("note_on", channel=channel, note=key, velocity=127))
        track.append(mido.Message("note_off", channel=channel, note=key, time=120))
    mido.MidiFile(tracks=[track]).save("song.mid")
    return "song.mid"


def test_a_score_from_a_file_keeps_its_programs():
    path = midi((0, 16, 60), (0, 8, 64))
    assert np.array_equal(heard(Score.from_midi(path)), heard(path))


def test_a_written_score_has_pianos_and_drums_or_the_programs_that_it_is_given():
    score = Score().note(0, 60, 0.125, 1).note(0.125, 38, 0.125, 1, part=9)
    assert np.array_equal(heard(score), heard(midi((0, 0, 60), (9, 0, 38))))
    assert np.array_equal(heard(score, voices={0: 16}), heard(midi((0, 16, 60), (9, 0, 38))))


def test_an_endless_score_keeps_its_tempo_values_controls_and_ramps():
    song = phrase("A4", 240, hz=1000).control(0, "pan", -1).repeat()
    song += Score().ramp(1, "gain", 0, 0.1)
    voices = {0: lambda note: 0.1 * sine(note.value("hz", 50) * np.array([1, 2]))}
    assert band(song, voices=voices)[1].bpm == 240
    samples = heard(song, 1.5, voices=voices)
    assert np.abs(np.fft.rfft(samples[36000:48000, 0])).argmax() * 4 == 1000
    assert np.abs(samples[36000:48000, 1]).max() < 1e-3 < np.abs(samples[36000:48000, 0]).max()
    assert np.abs(samples[60000:]).max() < 1e-9


@pytest.mark.parametrize("voices", [[sine], {0: "piano"}, {0: 128}, {-1: 0}, {"lead": 0}])
def test_bad_voices_are_refused(voices):
    with pytest.raises((TypeError, PatchError), match=r"band: .*(voices|part 0)"):
        band(phrase("C4"), voices=voices)
