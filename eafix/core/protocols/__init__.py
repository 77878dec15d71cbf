"""The parts of an Evolver. Subclass one and write its abstract methods; the rest are defaults.

A part holds settings only. What changes during a run goes in `run.state`, so that an Evolver can
run twice, in two threads, or on from a checkpoint.
"""

from eafix.core.protocols.policy import FixingPolicy, with_rank_thresholds
from eafix.core.protocols.preset import Parts
from eafix.core.protocols.problem import BareProblem
from eafix.core.protocols.sampler import Sampler
from eafix.core.protocols.search import KernelSearch, LocalSearch
from eafix.core.protocols.survival import Survival
from eafix.core.protocols.trait import Trait

__all__ = [
    "BareProblem",
    "FixingPolicy",
    "KernelSearch",
    "LocalSearch",
    "Parts",
    "Sampler",
    "Survival",
    "Trait",
    "with_rank_thresholds",
]
