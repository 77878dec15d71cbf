"""The travelling salesman problem: its statement, its parts and its presets."""

from eafix.tsp.crossover.eax import EAXSampler
from eafix.tsp.problem import TSP
from eafix.tsp.regions.contraction import ContractAndEvolve
from eafix.tsp.regions.policy import OldestRegion
from eafix.tsp.search.greedy import GreedySampler
from eafix.tsp.search.lin_kernighan import LinKernighan
from eafix.tsp.search.two_opt import TwoOpt

__all__ = [
    "TSP",
    "ContractAndEvolve",
    "EAXSampler",
    "GreedySampler",
    "LinKernighan",
    "OldestRegion",
    "TwoOpt",
]
