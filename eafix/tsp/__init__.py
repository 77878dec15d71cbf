"""The travelling salesman problem: its data, its parts and its presets."""

from eafix.tsp.constrained.building import SplicingSampler
from eafix.tsp.constrained.exact import ExactRoute
from eafix.tsp.constrained.search import RouteAnnealing, RouteDescent
from eafix.tsp.constrained.timing import RouteSchedule
from eafix.tsp.crossover.attempts import GrowingEAX
from eafix.tsp.crossover.breeding import EAXSampler
from eafix.tsp.problem import TSP
from eafix.tsp.proof.held_karp import HeldKarp
from eafix.tsp.proof.parts import ProofFirst, Proving
from eafix.tsp.regions.contraction import ContractAndEvolve
from eafix.tsp.regions.sweeps import OldestRegion, SweepPlanner
from eafix.tsp.search.greedy import GreedySampler
from eafix.tsp.search.lin_kernighan import LinKernighan
from eafix.tsp.search.two_opt import TwoOpt

__all__ = [
    "TSP",
    "ContractAndEvolve",
    "EAXSampler",
    "ExactRoute",
    "GreedySampler",
    "GrowingEAX",
    "HeldKarp",
    "LinKernighan",
    "OldestRegion",
    "ProofFirst",
    "Proving",
    "RouteAnnealing",
    "RouteDescent",
    "RouteSchedule",
    "SplicingSampler",
    "SweepPlanner",
    "TwoOpt",
]
