"""A policy that frees one window of a schedule."""

from __future__ import annotations

import math

import numpy as np

from eafix.core.arrays import pack
from eafix.core.errors import InputError
from eafix.core.protocols import FixingPolicy
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Votes
from eafix.parts.traits import Positions

_SHORTEST_SHARE = 0.3  # of the jobs; a shorter window seldom holds a gain. A guess.


class WindowFixing(FixingPolicy):
    """Fixes every job of a good minimum at its position, but for a window of random length.

    It is for `BeamCompletion`, which fills the window. Needs the trait `Positions`. Each rank
    draws its own window.

    Examples
    --------
    >>> import eafix
    >>> shop = eafix.FlowShop([[3, 6], [5, 2], [1, 2], [6, 6]])
    >>> parts = {"fixing": eafix.WindowFixing(), "sampler": eafix.BeamCompletion()}
    >>> eafix.Evolver(shop, trait=eafix.Positions(), **parts).run(generations=2, seed=1).cost
    18
    """

    def update(self, run: Run, fixed: FixedSet, votes: Votes) -> FixedSet:
        need_positions(run, self)
        size, rng = run.problem.size, run.rng(0)
        ranking = np.argsort(run.minima.costs, kind="stable")
        order = run.minima.permutations[ranking[min(rng.geometric(0.6), len(ranking)) - 1]]
        length = math.ceil(rng.uniform(_SHORTEST_SHARE, 1) * size)
        first = rng.integers(size - length + 1)
        features = np.delete(pack(order, np.arange(size)), slice(first, first + length))
        return FixedSet(features, votes.share_of(features), np.ones(len(features), np.int64))


def need_positions(run: Run, part: object) -> None:
    if not isinstance(run.trait, Positions):
        raise InputError(f"{type(part).__name__} needs trait=Positions(), not {run.trait}")
