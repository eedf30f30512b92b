import numpy as np
import pytest

from plectra import PatchError, Stream, host, phrase, poly, render, sine

PATCH = poly(lambda note: note.value("level", 0.1) * sine(note.freq), part=1)
OWN = phrase("A4", part=1, level=0.3)


def test_values_of_a_part_that_is_not_played_are_no_error():
    song = OWN + phrase("C2", cutoff=300)
    host.check(PATCH, song)
    assert np.array_equal(render(PATCH, score=song).samples, render(PATCH, score=OWN).samples)
    with Stream(PATCH) as live, pytest.warns(UserWarning, match="nothing hears"):
        live.note_on(60, cutoff=300)
        live.note(60, 1, cutoff=300)
        assert not live.read(256).any()


def test_a_misspelt_value_of_a_part_that_is_played_is_an_error():
    song, live = phrase("C2", levl=1) + phrase("A4", part=1, levl=1), Stream(PATCH)
    for call in (
        lambda: host.check(PATCH, song),
        lambda: render(PATCH, score=song),
        lambda: live.note_on(60, part=1, levl=1),
        lambda: live.note(60, 1, part=1, levl=1),
    ):
        with pytest.raises(PatchError, match="did you mean 'level'"):
            call()
