"""The parts that search for a good tour, chosen by its size."""

from __future__ import annotations

import math

from eafix.core.protocols import Parts
from eafix.core.stopping import Limits
from eafix.parts.samplers import BestSoFar
from eafix.problem import Problem
from eafix.tsp.regions.contraction import ContractAndEvolve
from eafix.tsp.regions.effort import Effort, long_edges
from eafix.tsp.regions.policy import OldestRegion
from eafix.tsp.search.greedy import GreedySampler
from eafix.tsp.search.lin_kernighan import LinKernighan


def search_parts(problem: Problem, limits: Limits) -> Parts:
    effort = Effort(open_ended=not limits.bounded)
    # Deep chains reverse long stretches, so a larger tour affords fewer moves in one.
    polish = LinKernighan(depth=min(30, math.ceil(3e6 / problem.size)))
    return Parts(
        local_search=ContractAndEvolve(effort.parts, polish=polish),
        fixing=OldestRegion(effort.region_size, long_edges=long_edges(problem.size)),
        sampler=BestSoFar(first=GreedySampler(noise=0)),
        population=1,
        default_limits=Limits(stagnation=4),
    )
