"""The parts that `solve` uses for a TSP."""

from __future__ import annotations

from typing import Protocol

from eafix.base.problem import PAPER_LIMITS, Problem
from eafix.core.protocols import Parts
from eafix.core.stopping import Limits
from eafix.parts.policies import NoFixing
from eafix.parts.samplers import UniformSampler
from eafix.parts.traits import Positions
from eafix.tsp.proof import held_karp
from eafix.tsp.proof.parts import MOST_CITIES, ProofFirst, Proving
from eafix.tsp.proof.statement import Stated, stops_of
from eafix.tsp.search.two_opt import TwoOpt
from eafix.tsp.strategy import search_parts


class _Route(Problem, Stated, Protocol):
    """What the presets need to know of a `TSP`."""


def tsp_preset(problem: _Route, name: str, limits: Limits) -> Parts | None:
    if name == "paper":
        search = TwoOpt(steepest=True) if problem.symmetric else problem.descent()
        return Parts(trait=Positions(), local_search=search, default_limits=PAPER_LIMITS)
    if name == "edges":
        return Parts(default_limits=PAPER_LIMITS)
    if name != "auto":
        return None
    if stops_of(problem) <= held_karp.MOST_STOPS:
        exact, sampler = held_karp.HeldKarp(), ProofFirst(UniformSampler())
        return Parts(local_search=exact, sampler=sampler, fixing=NoFixing(), population=1)
    parts = search_parts(problem, limits)
    if problem.size > MOST_CITIES:
        return parts
    return parts | Parts(
        local_search=Proving(parts["local_search"]), sampler=ProofFirst(parts["sampler"])
    )
