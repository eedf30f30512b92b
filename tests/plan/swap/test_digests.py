import numpy as np

from plectra import sample
from plectra.graph.nodes import walk
from plectra.plan.swap.digests import digests_of


def test_long_tables_that_differ_in_one_value_are_told_apart():
    def digest(place):
        frames = np.zeros(300_000)
        frames[place] = 1
        node = sample(frames)._node
        return digests_of(walk(node))[node].own

    assert digest(1) == digest(1) != digest(2)
