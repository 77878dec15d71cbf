import itertools

import numpy as np
import pytest

from eafix import InputError
from eafix.core.labels import Labels
from eafix.core.precedence import Precedences

NAMES = Labels("abcde", 5)


def test_pairs_are_labels_or_indices_and_repeats_count_once():
    before = Precedences([("d", "a"), (3, 0), ["b", 0]], NAMES)
    assert before.pairs.tolist() == [[1, 0], [3, 0]]
    assert before.predecessors.bounds.tolist() == [0, 2, 2, 2, 2, 2]
    assert before.predecessors.members.tolist() == [1, 3]
    assert before.explain(np.array([1, 0, 2, 3, 4])) == "'d' must come before 'a'"


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        ([("b", "c"), ("c", "d"), ("d", "b"), ("d", "a")], "'d' before 'b' before 'c' before 'd'"),
        ([("e", "e")], "cycle.*'e' before 'e'"),
        ([("a", "z")], r"before\[0\]: 'z' is not one of the labels"),
        (("a", "b"), r"before\[0\] must be a pair"),
        ([{"a", "b"}], "must be a pair"),
        ({"a": "b"}, "list of pairs"),
    ],
)
def test_bad_pairs_are_named(pairs, message):
    with pytest.raises(InputError, match=message):
        Precedences(pairs, NAMES)


def test_a_repair_keeps_every_pair_and_leaves_a_good_order_alone():
    pairs = [(4, 1), (1, 0), (3, 0)]
    before = Precedences(np.array(pairs), Labels(None, 5))
    for order in itertools.permutations(range(5)):
        keeps = all(order.index(a) < order.index(b) for a, b in pairs)
        repaired = before.repaired(np.array(order))
        assert before.kept_by(np.array(order)) == keeps == (tuple(repaired) == order)
        assert before.kept_by(repaired)
        assert sorted(repaired) == list(range(5))
