import fnmatch
import random

import pytest

from plectra import PatchError
from plectra.runtime.io.osc_patterns import matching

ADDRESSES = ["/set", "/set/a", "/set/a1", "/set/a2", "/set/b-", "/set/b!", "/set/a/b"]


@pytest.mark.parametrize(
    ("pattern", "wanted"),
    [
        ("/set/*", "a a1 a2 b- b!"),
        ("/*/a?", "a1 a2"),
        ("/set/*/*", "a/b"),
        ("/set/a?b", ""),
        ("/set/a[1-2]", "a1 a2"),
        ("/set/?[!1-2]", "b- b!"),
        ("/set/b[a-]", "b-"),
        ("/set/b[a!]", "b!"),
        ("/set/{a,b}{,2,!}", "a a2 b!"),
        ("/set/{a*,b-}", "b-"),
        ("/set/a[]", ""),
    ],
)
def test_the_rules_of_osc(pattern, wanted):
    assert matching(pattern, ADDRESSES) == [f"/set/{each}" for each in wanted.split()]


def test_it_agrees_with_a_shells_patterns():
    choose, tokens = random.Random(1), [*"abc**?", "[ab]", "[!a]", "[b-c]"]
    names = ["".join(choose.choices("abc", k=i % 7)) for i in range(60)]
    for i in range(300):
        pattern = "".join(choose.choices(tokens, k=i % 6))
        assert matching(pattern, names) == [x for x in names if fnmatch.fnmatchcase(x, pattern)]


@pytest.mark.parametrize("piece", ["*a", "{a,aa,}", "*?"])
def test_a_pattern_that_would_backtrack_for_ever(piece):
    assert matching(f"/{piece * 100}b", [f"/{'a' * 120}", f"/{'a' * 120}b"]) == [f"/{'a' * 120}b"]


@pytest.mark.parametrize(("pattern", "said"), [("/[a", "not closed"), ("/" + "*" * 2000, "most")])
def test_a_bad_pattern_is_named(pattern, said):
    with pytest.raises(PatchError, match=said):
        matching(pattern, ADDRESSES)
