"""Permutation problems, solved by fixing what good local minima agree on.

State a problem: a `TSP`, `QAP`, `FlowShop` or `WeightedTardiness`; a cost of your own as a
`FunctionProblem`, `StepProblem` or `Problem`; or a file, with `read`. Then `solve` it, and
`tabulate`, `write` or `plot` the `Result`. To change how it is solved, subclass `FixingPolicy`,
`Sampler`, `LocalSearch`, `Survival` or `Trait`, and give that to `solve` or to an `Evolver`.

>>> import eafix
>>> square = eafix.TSP.from_coordinates({"a": (0, 0), "b": (1, 1), "c": (0, 1), "d": (1, 0)})
>>> result = eafix.solve(square, time_limit=1)
>>> result.labels, result.cost, result.stop_reason
(['a', 'c', 'b', 'd'], 4.0, 'optimal')
"""

from eafix import startup  # noqa: F401

# isort: split
from eafix import plot, testing
from eafix.annealing.searches import Enumeration, MoveAnnealing, MoveDescent
from eafix.comparison import Comparison, compare
from eafix.core.errors import InfeasibleError, InputError
from eafix.core.policy import FixingPolicy
from eafix.core.protocols import LocalSearch, Parts, Sampler, Survival, Trait
from eafix.core.result import Progress, Record, Result
from eafix.core.run import Run
from eafix.core.stopping import Limits
from eafix.core.topology import Topology
from eafix.core.trials import Trials
from eafix.core.votes import FixedSet, Minima, Votes, pack, unpack
from eafix.evolver import Evolver
from eafix.formats import read, read_solution, tabulate, write
from eafix.function import OrderSplicing, StepAnnealing, StepDescent, StepEnumeration, StepProblem
from eafix.function.problem import FunctionProblem
from eafix.parts.policies import AdaptiveFixing, NoFixing, ThresholdFixing
from eafix.parts.pricing import PriceStarts
from eafix.parts.samplers import BestSoFar, SharedWithMate, SizedToTime, UniformSampler
from eafix.parts.surrogate.preset import ModelFirst
from eafix.parts.surrogate.sampler import ReleaseInTurn, SurrogateSampler
from eafix.parts.survival import EliteSurvival
from eafix.parts.traits import Edges, Positions, RelativeOrder
from eafix.problem import Problem
from eafix.qap import (
    QAP,
    AlikeTogether,
    AllAssignments,
    GrownLayout,
    Neighbours,
    PartSearch,
    RelaxedStart,
    SparseAnnealing,
    SwapDescent,
    TabuSearch,
)
from eafix.scheduling import (
    BeamCompletion,
    DispatchSampler,
    FlowShop,
    FlowShopSearch,
    FlowTimeBeam,
    Schedule,
    TardinessSearch,
    WeightedTardiness,
    WindowFixing,
)
from eafix.scheduling.tardiness.changeovers import LeastChangeovers
from eafix.solving import solve
from eafix.study import Study
from eafix.subclassing import ParentSolution
from eafix.tables.source import InputWarning
from eafix.topology import Cooperative, Independent, Serial
from eafix.tsp import (
    TSP,
    ContractAndEvolve,
    EAXSampler,
    GreedySampler,
    GrowingEAX,
    LinKernighan,
    OldestRegion,
    SweepPlanner,
    TwoOpt,
)
from eafix.tsp.constrained.building import SplicingSampler
from eafix.tsp.constrained.exact import ExactRoute
from eafix.tsp.constrained.search import RouteAnnealing, RouteDescent
from eafix.tsp.constrained.timing import RouteSchedule
from eafix.tsp.proof.held_karp import HeldKarp
from eafix.tsp.proof.parts import ProofFirst, Proving
from eafix.version import __version__ as __version__

__all__ = [
    "QAP",
    "TSP",
    "AdaptiveFixing",
    "AlikeTogether",
    "AllAssignments",
    "BeamCompletion",
    "BestSoFar",
    "Comparison",
    "ContractAndEvolve",
    "Cooperative",
    "DispatchSampler",
    "EAXSampler",
    "Edges",
    "EliteSurvival",
    "Enumeration",
    "Evolver",
    "ExactRoute",
    "FixedSet",
    "FixingPolicy",
    "FlowShop",
    "FlowShopSearch",
    "FlowTimeBeam",
    "FunctionProblem",
    "GreedySampler",
    "GrowingEAX",
    "GrownLayout",
    "HeldKarp",
    "Independent",
    "InfeasibleError",
    "InputError",
    "InputWarning",
    "LeastChangeovers",
    "Limits",
    "LinKernighan",
    "LocalSearch",
    "Minima",
    "ModelFirst",
    "MoveAnnealing",
    "MoveDescent",
    "Neighbours",
    "NoFixing",
    "OldestRegion",
    "OrderSplicing",
    "ParentSolution",
    "PartSearch",
    "Parts",
    "Positions",
    "PriceStarts",
    "Problem",
    "Progress",
    "ProofFirst",
    "Proving",
    "Record",
    "RelativeOrder",
    "RelaxedStart",
    "ReleaseInTurn",
    "Result",
    "RouteAnnealing",
    "RouteDescent",
    "RouteSchedule",
    "Run",
    "Sampler",
    "Schedule",
    "Serial",
    "SharedWithMate",
    "SizedToTime",
    "SparseAnnealing",
    "SplicingSampler",
    "StepAnnealing",
    "StepDescent",
    "StepEnumeration",
    "StepProblem",
    "Study",
    "SurrogateSampler",
    "Survival",
    "SwapDescent",
    "SweepPlanner",
    "TabuSearch",
    "TardinessSearch",
    "ThresholdFixing",
    "Topology",
    "Trait",
    "Trials",
    "TwoOpt",
    "UniformSampler",
    "Votes",
    "WeightedTardiness",
    "WindowFixing",
    "compare",
    "pack",
    "plot",
    "read",
    "read_solution",
    "solve",
    "tabulate",
    "testing",
    "unpack",
    "write",
]
