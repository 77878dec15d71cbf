"""What a release offered may be added to, but never removed or reordered."""

import json
from pathlib import Path

import numpy as np
import pytest

import eafix
from eafix.cli.arguments import parser
from released import surface

RELEASES = sorted(Path(__file__).parent.glob("surface-*.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def release(request):
    return json.loads(request.param.read_text())


def test_every_name_is_there_and_takes_the_same_calls(release):
    today = surface.names()
    assert not release["names"].keys() - today.keys()
    for name, before in release["names"].items():
        now = today[name]
        places = [parameter for parameter, by_place, _ in now if by_place]
        for place, (parameter, by_place, _) in enumerate(before):
            if not parameter.startswith("_"):
                assert parameter in [p for p, *_ in now], name
                assert not by_place or places[place] == parameter, name
        required = {parameter.lstrip("_") for parameter, _, needed in before if needed}
        assert {parameter for parameter, _, needed in now if needed} <= required, name


@pytest.mark.parametrize("part", [surface.attributes, surface.flags, surface.choices])
def test_every_attribute_flag_and_choice_is_there(release, part):
    today = part()
    for owner, before in release.get(part.__name__, {}).items():
        assert not set(before) - set(today[owner]), owner


def test_fields_and_columns_keep_their_places(release):
    today = surface.fields()
    for owner, before in release["fields"].items():
        assert today[owner][: len(before)] == before, owner


def test_the_keywords_that_are_passed_on_are_still_taken():
    route = {"labels": "abcd", "start": "a", "end": "b", "closed": False}
    problem = eafix.TSP.from_coordinates(
        [(0, 0), (3, 0), (1, 0), (2, 0)], **route, required=[("a", "c")], forbidden=[("a", "d")]
    )
    limits = {"time_limit": 9, "generations": 2, "target": 0, "stagnation": 2}
    options = {"seed": 1, "threads": 1, "initial": None, "callback": None, "checkpoint": None}
    assert eafix.solve(problem, **limits, **options, progress=False).labels == list("acdb")


@pytest.mark.parametrize("timing", [{"speed": 1.0}, {"travel_times": np.ones((4, 4))}])
def test_the_keywords_for_times_and_bounds_are_still_taken(timing):
    rules = {"before": [(3, 1)], "windows": [(0, 999)] * 4, "service": 1, "columns": None}
    problem = eafix.TSP.from_coordinates([(0, 0), (3, 0), (1, 0), (2, 0)], **rules, **timing)
    result = eafix.solve(problem, generations=1, seed=1, bound=True)
    assert (result.cost, result.lower_bound, result.gap) == (6, 6, 0)


def test_warmup_takes_the_same_kinds():
    kinds = ["tsp", "constrained-tsp", "qap", "flowshop", "tardiness", "function"]
    assert parser().parse_args(["warmup", *kinds]).kinds == kinds
