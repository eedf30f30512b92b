import base64
import copy
import itertools
import math
import pickle
import tracemalloc
import zlib

import numpy as np
import pytest

from plectra import PatchError, Score, Tuning, mono, param, phrase, poly, render, render_file, stack

# (score, score.notes), as release 0.1.0 pickled them
RELEASED = base64.b64decode(
    "gASVLAEAAAAAAACMDXBsZWN0cmEuc2NvcmWUjAVTY29yZZSTlCmBlH2UKIwGX25vdGVzlF2UKGgAjAlTY29yZU5vdGWU"
    "k5QoRz/wAAAAAAAAR0BQAAAAAAAARz/gAAAAAAAARz/QAAAAAAAASwN0lIGUaAgoRwAAAAAAAAAAR0BOAAAAAAAARz/w"
    "AAAAAAAARz/pmZmZmZmaSwB0lIGUZYwIX2NoYW5nZXOUXZRoAIwGQ2hhbmdllJOUKEc/4AAAAAAAAIwDd2V0lEc/6AAA"
    "AAAAAIl0lIGUYYwJX2NvbnRyb2xzlF2UaACMB0NvbnRyb2yUk5QoRz/QAAAAAAAAjARiZW5klEdAAAAAAAAAAEsDdJSB"
    "lGGMCF9zZWNvbmRzlEdAEAAAAAAAAHViXZQoaAxoCmWGlC4="
)
# Compressed pickles: of a score from before there were phrases, and of two scores and two tunings
# from before a score knew of pedals
BEFORE_PHRASES = (
    "eNprYJn6hQECengLclKTS4oS9YqT84tSp/SwBoPpyVM0G6fUTtHoYYvPyy9JLZ4SOyWDoYcTLOkHFAAq0HCHmsHg7uAH"
    "Zdh/gDEeQBjeTCVTGqck9nDEJ2ck5qXDDGJzBvPApsCU9jCXp5ZMcbd/AeF2QjRyxifn55UU5edAdbI7Q7gQrRegWlmS"
    "UvNSprg7MKDbWpwK1J5SPAXustIkPQB4503H"
)
BEFORE_PEDALS = (
    "eNq1VE1v00AQdZy4DYIiBKIUChKCiyOkiAtQpKJEfEViUagAVQIpsvyx6Vp1bctep4oEgh6SUmlPdDjAP+EW8Qv4CT3C"
    "LUduZWzHbkjCoYfuwTPenXnz/GbWH0tf3ihSslSx4DvU5IFeDU0voCCUV4ndh8oOvAdVKFrgbYcgFt1oy+9Wtfi0uhU5"
    "3NaDQO+COKMF1PTckAeRyTFPKEkkiHnXSkP2gUg9eFQwYBdegkoKROkBOyUUi3f9uJQort+5C3uf0uOiKLyDpipknSNI"
    "GINbSEDp6E6EBMsd6nimzbFCydcDjClt2q6FAY5uUAd4TJtdYueF3F4ZB12FZrP57BBX8iASB4NIfWBL7AYpo72M9hza"
    "K2iX0C7HGPYYBrs5A+E6Rl5lt4iK9lqc8WI8Y/HfjFqccbsPEVlBGZbxba8FqtqQRqtRG46cejPbOUgdIpNihYOab4wl"
    "/ZrYIRIpiOI25ZAk/JxMqGfOh2EOLouSQVHHJGM4RWct2/n9NV7fsERRzJkR99ptaNTL6XEfeinAnymOk0gIIIuyH9Aw"
    "jHDgOCBbA8eN67YDLRBzmuN5fggVUdayIciJi3nNp4HtWZBXiAwmpzPLFFZmp+OZYwvjE3fxxLRm946hM7t/DInZg2PI"
    "yWqpiuxhC9hjcTa72rRDXY5XqPQcFcX7dsQrc6YFK2SCzaw5mGaKeuGFNXZhB2eAPck/mT0da9ERJx65truBbX6dOvkP"
    "Z04zE7aNeu9gVO7zYDRc2PZN2t3SfRAXMqC27dAQ/166oyMaSY/38RtWyWqj7r+V1358X0eCUqVxOJxoB0eyODfWaG42"
    "ZtVkNnNGYMEgbyKRmn34HyCH6l+3wo9y"
)


def piece():
    score = phrase("60 .", 60, part=2, cutoff=3).set(0.5, "wet", 1, glide=False)
    return score.control(0.25, "bend", 2, part=2).control(0.75, "pressure", 1, key=60)


def whole(score):
    notes = [(*each, dict(each.values)) for each in score.notes]
    return notes, score.changes, score.controls, score.seconds


def by_hand(starts, seconds, scale=1, key=60):
    """What `whole` gives for copies of `piece`."""
    bends = [(at + 0.25 * scale, "bend", 2, 2, None) for at in starts]
    pressures = [(at + 0.75 * scale, "pressure", 1, 0, key) for at in starts]
    return (
        [(at, key, scale, 0.8, 2, {"cutoff": 3}) for at in starts],
        [(at + 0.5 * scale, "wet", 1, False) for at in starts],
        sorted(bends + pressures),
        seconds,
    )


@pytest.mark.parametrize(
    ("operation", "wanted"),
    [
        (lambda a: a + a.shift(0.125), by_hand([0, 0.125], 2.125)),
        (lambda a: sum([a]), by_hand([0], 2)),
        (lambda a: sum(a.shift(at) for at in (6, 0, 3)), by_hand([0, 3, 6], 8)),
        (lambda a: a.then(a), by_hand([0, 2], 4)),
        (lambda a: a.then(a.then(a.shift(1))), by_hand([0, 2, 5], 7)),
        (lambda a: a.then([a, Score(), a]), by_hand([0, 2, 4], 6)),
        (lambda a: a.then(a for _ in range(2)), by_hand([0, 2, 4], 6)),
        (lambda a: a.then([]), by_hand([0], 2)),
        (lambda a: a.repeat(3), by_hand([0, 2, 4], 6)),
        (lambda a: a.repeat(1), by_hand([0], 2)),
        (lambda a: a.repeat(0), by_hand([], 0)),
        (lambda a: a.shift(0), by_hand([0], 2)),
        (lambda a: a.shift(1.5), by_hand([1.5], 3.5)),
        (lambda a: a.transpose(-2.5), by_hand([0], 2, key=57.5)),
        (lambda a: a.shift(1).stretch(3), by_hand([3], 9, scale=3)),
        (copy.copy, by_hand([0], 2)),
        (copy.deepcopy, by_hand([0], 2)),
        (lambda a: pickle.loads(pickle.dumps(a.then(a))), by_hand([0, 2], 4)),
    ],
)
def test_an_operation_carries_everything_and_shares_nothing(operation, wanted):
    a, b = piece(), piece()
    result = operation(a)
    a.note(9, 70, 1)
    assert whole(result) == wanted
    operation(b).note(9, 70, 1).set(0, "other", 0).control(0, "pan", 1)
    assert whole(b) == by_hand([0], 2)


def test_plus_equals_leaves_the_first_score():
    a = total = piece()
    total += a
    assert (len(a.notes), len(total.notes)) == (1, 2)


def test_events_at_one_time_keep_the_order_they_were_given_in():
    score = sum(Score().note(0, key, 1) for key in (64, 60, 67)).note(0, 50, 1)
    assert [each.pitch for each in score.repeat(2).notes] == [64, 60, 67, 50] * 2


def test_a_score_of_many_pieces_is_not_too_deep():
    after = before = Score()
    for i in range(5000):
        one = Score().note(0, i % 100, 0.25)
        after, before = after.then(one), one.then(before)
    wanted = [(i / 4, i % 100) for i in range(5000)]
    assert [each[:2] for each in copy.deepcopy(after).notes] == wanted
    backwards = pickle.loads(pickle.dumps(before)).notes
    assert [each[:2] for each in backwards] == [(at, 99 - key) for at, key in wanted]


def test_a_score_of_many_notes_keeps_them_all():
    score = Score()
    for i in range(10_000):
        score.note(i, 60, 0.5, index=i)
    assert [(n.at, n.values["index"]) for n in score.notes] == [(i, i) for i in range(10_000)]


def test_the_releases_pickles_load():
    score, notes = pickle.loads(RELEASED)
    assert score.notes == notes == [(0, 60, 1, 0.8, 0), (1, 64, 0.5, 0.25, 3)]
    assert score.changes == [(0.5, "wet", 0.75, False)]
    assert score.controls == [(0.25, "bend", 2, 3, None)]
    assert score.then(score).note(0, 50, 1).seconds == 8
    assert not notes[0].values


def test_earlier_pickles_open_whole():
    first, (later, endless, scale, mapped) = (
        pickle.loads(zlib.decompress(base64.b64decode(x))) for x in (BEFORE_PHRASES, BEFORE_PEDALS)
    )
    score = Score().note(0, 60, 1, 0.5, 2).set(0.5, "wet", 0.75, glide=False)
    assert whole(first) == whole(score.control(0.25, "bend", 2, 2))
    score.note(1, 64, 1, cutoff=3).control(1.5, "pressure", 1, key=64)
    assert whole(later.stretch(2).then(first)) == whole(score.stretch(2).then(first))
    patch = param("wet", 1) * mono(lambda note: note.gate * note.pitch * note.value("cutoff", 1))
    heard = render(patch, 7, score=endless).samples
    wanted = render(patch, 7, score=score.then(phrase("67 .", 60).repeat())).samples
    assert np.array_equal(heard, wanted) and heard[-1] == 0.75 * 67
    assert scale == Tuning([700, 1200])
    assert [mapped.freq(key) for key in (60, 61, 62)] == [300, 0, 600]


def test_glide_is_on_or_off():
    flags = True, False, 1, 0, np.True_, None
    changes = sum(Score().set(0, "x", 1, glide=each) for each in flags).changes
    assert [each.glide for each in changes] == [True, False, True, False, True, False]
    for seconds in 1.5, 0.1, 2, "no":
        with pytest.raises(TypeError, match=r"glide must be True or False.*smooth="):
            Score().set(0, "x", 1, glide=seconds)


def test_a_listed_note_pickles_with_its_values():
    assert pickle.loads(pickle.dumps(piece().notes))[0].values == {"cutoff": 3}


def keys():
    return poly(lambda note: note.gate * note.key)


def onsets(score, seconds, rate=8000):
    """Each frame at which notes begin, with the sum of their keys."""
    steps = np.diff(render(keys(), seconds, score=score, rate=rate).samples[:, 0], prepend=0)
    return [(int(i), round(steps[i])) for i in np.flatnonzero(steps > 0.5)]


@pytest.mark.parametrize("rate", [8000, 44100])
@pytest.mark.parametrize("bpm", [133, 120, 600])  # the last two fall between frames at 44.1 kHz
@pytest.mark.parametrize("rounds", [None, 1000])
def test_round_k_falls_on_its_sample(rate, bpm, rounds):
    a = phrase("60 . . [. 62] .", bpm, step=0.25)
    wanted = [(round((k * a.seconds + n.at) * rate), n.pitch) for k in range(200) for n in a.notes]
    assert onsets(a.repeat(rounds), 12, rate) == [each for each in wanted if each[0] < 12 * rate]


A, B = phrase("60 . 62 .", step=0.25), phrase(". 30 .", step=0.25).shift(1 / 32)


@pytest.mark.parametrize(
    "made",
    [
        lambda n: A.repeat(n) + B.repeat(n),
        lambda n: sum([A.repeat(n), B]),
        lambda n: B.then(A.repeat(n)),
        lambda n: B.then([B, A.repeat(n)]),
        lambda n: A.repeat(n).shift(0.75).transpose(3).stretch(1.5),
        lambda n: B.then(A.repeat(n) + B.repeat(n).shift(1)).stretch(0.5).transpose(-1),
        lambda n: A.then(B).repeat(2).repeat(n),
        lambda n: A.repeat(n).note(1.05, 40, 0.02),
        lambda n: pickle.loads(pickle.dumps(B.then(A.repeat(n)))),
        lambda n: copy.deepcopy(copy.copy(A.repeat(n))),
    ],
)
def test_an_endless_score_plays_as_its_notes_would(made):
    assert made(None).seconds == math.inf
    steps = np.zeros(6 * 8000 + 1)
    for at, key, seconds, *_ in made(100).notes:
        steps[min(round(at * 8000), 48000)] += key
        steps[min(round((at + seconds) * 8000), 48000)] -= key
    samples = render(keys(), 6, score=made(None), rate=8000).samples[:, 0]
    assert samples.any() and np.array_equal(samples, steps.cumsum()[:-1])


def test_an_endless_score_is_left_as_it_was():
    loop = A.repeat()
    before = onsets(loop, 2)
    loop.transpose(5), loop.stretch(2), loop.shift(1), (loop + B).note(0.15, 20, 0.01)
    assert onsets(loop, 2) == before != []


def test_params_and_controls_go_round_and_a_rounds_start_follows_the_last_ones_end():
    a = phrase("60", 60).set(0, "x", 0.25, glide=False).set(0.5, "x", 0.5, glide=False)
    a.set(1, "x", 1, glide=False).control(0, "pressure", 0).control(0.5, "pressure", 1)
    patch = stack(param("x", 0, 0, 1), poly(lambda note: note.gate * note.pressure))
    for score in a.repeat(), a.repeat(12), [a] * 12, itertools.repeat(a):
        samples = render(patch, 12, score=score, rate=8000).samples
        np.testing.assert_allclose(samples[3000::4000], [[0.25, 0], [0.5, 1]] * 12, atol=1e-3)


def test_an_endless_score_renders_in_flat_memory():
    def peak(seconds):
        tracemalloc.start()
        try:
            render_file(0.01 * keys(), "a.wav", seconds, score=loop, rate=8000)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    loop = phrase("60 62", 12000).repeat()
    assert peak(30) * 1.3 > peak(300)


def test_a_rest_can_go_round_but_nothing_cannot():
    assert onsets(phrase(".").repeat(), 1) == []
    for empty in Score(), phrase(""), Score().note(0, 60, 0), A.repeat(0):
        with pytest.raises(PatchError, match="no length"):
            empty.repeat()
    assert Score().repeat(10**12).seconds == 0
    assert len(Score().note(0, 60, 0).repeat(3).notes) == 3


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: render(keys(), score=A.repeat()), "seconds"),
        (lambda: A.repeat().then(B), "then: the score is endless"),
        (lambda: A.then([A.repeat(), B]), "then: the score is endless"),
        (lambda: A.repeat().repeat(2), "repeat: the score is endless"),
        (lambda: A.repeat().notes, "notes: the score is endless"),
        (lambda: A.then(itertools.repeat(B)), r"itertools\.chain"),
        (lambda: A.repeat(-1), "n must be at least 0"),
        (lambda: A.repeat(1.5), "whole number"),
        (lambda: A.repeat(10**9), "takes no memory"),
        (lambda: A.stretch(1e-9).repeat(), "too short"),
        (lambda: A.repeat().stretch(1e-9), "too short"),
        (lambda: A.stretch(0), "factor must be above 0"),
        (lambda: A.shift(9).stretch(1e308), "stretch: the score would"),
        (lambda: A.shift(-1), "seconds must be at least 0"),
        (lambda: A.shift(math.inf), "finite"),
        (lambda: A.transpose(math.nan), "finite"),
        (lambda: A.repeat().transpose(200), "transpose: pitch must be at most"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_what_cannot_be_done_says_why(action, message):
    with pytest.raises(PatchError, match=message):
        action()


@pytest.mark.parametrize("other", ["C4", 3, None, {A}, [A, "C4"], [[A]]], ids=repr)
def test_only_scores_join_a_score(other):
    with pytest.raises(TypeError, match="then: other must be a Score"):
        A.then(other)
    with pytest.raises(TypeError):
        A + other


@pytest.mark.parametrize(
    ("mistake", "advice"),
    [
        (lambda a: a + iter([a]), "add to each score that it gives"),
        (lambda a: iter([a]) + a, "add to each score that it gives"),
        (lambda a: 4 * a, "repeat"),
        (lambda a: render(0, a), "score="),
        (lambda a: render(0, score=[a, iter([a])]), "itertools.chain"),
        (lambda a: render(0, score=iter(["C4"])), r"'C4'; phrase\(\)"),
        (lambda a: phrase(["C4", "E4"]), "join"),
    ],
)
def test_a_likely_mistake_gets_advice(mistake, advice):
    with pytest.raises(TypeError, match=advice):
        mistake(phrase("C4"))


def test_a_generator_that_has_been_played_says_so():
    patch, scores = poly(lambda note: note.gate), iter([phrase("C4")])
    render(patch, 0.1, score=scores)
    with pytest.warns(UserWarning, match="plays only once"):
        render(patch, 0.1, score=scores)


@pytest.mark.filterwarnings("error")
def test_a_part_that_just_misses_its_voice_is_warned_of_but_a_stem_is_not():
    lead, kit = (poly(lambda note: note.gate, part=each) for each in (0, 9))
    score = phrase("C4") + phrase("36", part=10)
    render(lead, 0.1, score=score)
    render(lead + kit, 0.1, score=phrase("C4"))
    with pytest.warns(UserWarning, match=r"in parts \[10\], and it has none for .* \[9\]"):
        render(lead + kit, 0.1, score=score)
