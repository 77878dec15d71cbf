"""Parts put together: each is checked, and one left out is the paper's."""

from __future__ import annotations

import warnings

from eafix.base.problem import Problem
from eafix.core import guards
from eafix.core.arrays import whole_number
from eafix.core.loop import Loop
from eafix.core.protocols import FixingPolicy, KernelSearch, LocalSearch, Sampler, Survival, Trait
from eafix.core.stopping import Limits
from eafix.core.topology import Serial, Topology
from eafix.parts.policies import ThresholdFixing
from eafix.parts.samplers import UniformSampler

DEFAULT_LIMITS = Limits(stagnation=30)


class EvolverLoop(Loop):
    """The parts and the loop over them. `eafix.Evolver` adds signals, files and the screen."""

    problem: Problem

    def __init__(
        self,
        problem: Problem,
        *,
        local_search: LocalSearch | None = None,
        fixing: FixingPolicy | None = None,
        sampler: Sampler | None = None,
        survival: Survival | None = None,
        trait: Trait | None = None,
        topology: Topology | None = None,
        population: int = 100,
        default_limits: Limits = DEFAULT_LIMITS,
    ) -> None:
        fit = guards.conforming
        self.problem = problem = fit(problem, Problem, "problem")
        whole_number(getattr(problem, "size", None), "the problem's size", least=1)
        self.local_search = fit(local_search or problem.descent(), LocalSearch, "local_search")
        self.fixing = fit(fixing or ThresholdFixing(), FixingPolicy, "fixing")
        self.sampler = fit(sampler or UniformSampler(), Sampler, "sampler")
        self.survival = survival and fit(survival, Survival, "survival")
        self.trait = fit(trait or problem.default_trait(), Trait, "trait")
        self.topology = fit(topology or Serial(), Topology, "topology")
        self.population = whole_number(population, "population", least=1)
        self.default_limits = default_limits
        if isinstance(self.local_search, KernelSearch) and problem.cost_is_overridden():
            warnings.warn(
                f"{type(problem).__name__} overrides cost, but {type(self.local_search).__name__} "
                "has the parent's cost built in and will search for that. Its minima are repriced "
                "and prove nothing. To minimise your cost, use solve(), MoveAnnealing() or a "
                "search of your own",
                stacklevel=2,
            )

    def __repr__(self) -> str:
        roles = ("local_search", "fixing", "sampler", "survival", "trait", "topology", "population")
        parts = "".join(f", {role}={getattr(self, role)!r}" for role in roles)
        return f"{type(self).__name__}({self.problem!r}{parts})"
