"""What a part returns is refused with the part's name, before any kernel sees it."""

import numpy as np
import pytest

import eafix

PROBLEM = eafix.FunctionProblem(5, lambda order: order[0])
ROW, ONE = np.arange(5)[None], np.ones(1, int)


def part(method, value):
    return type("Mine", (), {method: lambda *_: value})()


@pytest.mark.parametrize(
    ("role", "method", "value", "message"),
    [
        ("local_search", "improve", ROW, "must return a pair"),
        ("local_search", "improve", (ROW, ["cheap"]), "costs that are not numbers"),
        ("local_search", "improve", (ROW, [1, 2]), r"1 permutations but costs of shape \(2,\)"),
        ("local_search", "improve", (ROW, [np.nan]), "NaN in row 0"),
        ("sampler", "sample", ROW[0], "one or more rows of 5"),
        ("sampler", "sample", [[0, 1], [2]], "rows of different lengths"),
        ("sampler", "sample", ROW + 0.5, "whole numbers"),
        ("fixing", "update", [], "must return a FixedSet"),
        ("fixing", "update", eafix.FixedSet(ONE), "different lengths"),
        ("fixing", "update", eafix.FixedSet(regions=ONE), "regions for 1 elements"),
        ("sampler", "draw", ROW, "has no sample"),
    ],
)
def test_a_bad_return_value_is_refused(role, method, value, message):
    with pytest.raises(eafix.InputError, match=f"Mine.*{message}"):
        eafix.Evolver(PROBLEM, population=2, **{role: part(method, value)}).run(generations=1)


@pytest.mark.parametrize(
    ("labels", "message"),
    [("ab", "2 labels for 3"), ("aba", "0 and 2 are both labelled 'a'"), ([1, [], 2], "label 1")],
)
def test_bad_labels_are_refused(labels, message):
    with pytest.raises(eafix.InputError, match=message):
        eafix.FunctionProblem(3, sum, labels=labels)
