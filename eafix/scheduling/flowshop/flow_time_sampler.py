"""A sampler that adds beam searches for the total flow time to another's starts."""

from __future__ import annotations

import math

import numpy as np

from eafix.core.errors import InputError
from eafix.core.guards import checked_starts, conforming, problem_of
from eafix.core.protocols import Sampler
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.kernels.types import Array, Population
from eafix.parts.adaptive import checked_share
from eafix.scheduling.flowshop.beams.flow_time import search_flow_time
from eafix.scheduling.flowshop.beams.pace import FIRST_SECONDS, Pace, pace_of, run_beams
from eafix.scheduling.flowshop.shop import Shop

# Guesses.
_UNTIMED_SECONDS = 1.0  # stands in for the time limit in a run that is not timed
_NARROWEST = 16  # after the first generation, a narrower beam has nothing to add
_SPENT = "FlowTimeBeam.seconds"


class FlowTimeBeam(Sampler):
    """For a flow shop's total flow time, without weights, release dates or precedences.

    The first starts come from narrow beam searches. Each later generation begins with one wide
    beam's order, while the beams' time lasts: each takes half of what is left of it.

    Parameters
    ----------
    then
        The sampler for all other starts. The beams do not use the fixed set.
    share
        The beams' part of the time limit.

    Examples
    --------
    >>> import eafix
    >>> shop = eafix.FlowShop([[3, 6], [5, 2], [1, 2], [6, 6]], objective="flowtime")
    >>> sampler = eafix.FlowTimeBeam(then=eafix.OrderSplicing())
    >>> eafix.Evolver(shop, sampler=sampler, population=2).run(generations=1, seed=1).cost
    46
    """

    def __init__(self, then: Sampler, share: float = 0.5) -> None:
        self.then = conforming(then, Sampler, "then")
        self.share = checked_share(share, "share")

    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        shop = problem_of(run, Shop, self, "FlowShop")
        terms = shop.job_terms
        if terms.objective != "flowtime" or terms.weights is not None or terms.constraints():
            raise InputError(
                f"{type(self).__name__} is for the objective 'flowtime' without weights, release "
                f"dates or precedences, not for {shop!r}"
            )
        pace, shape = pace_of(run), shop.times.shape

        def beam(member: int) -> Array | None:
            return search_flow_time(shop.times, width, run.rng(member), run.stop_flag)

        orders, spent = [], run.state.get(_SPENT, 0.0)
        if not len(minima.costs):
            width = pace.width(shape, FIRST_SECONDS)
            orders = run.map(beam, range(run.population))
        elif width := later_width(pace, shape, self.share, spent):
            run.state[_SPENT] = spent + pace.seconds(shape, width)
            orders = run_beams(run, beam, pace.seconds(shape, width))
        found = [order for order in orders if order is not None]
        if len(found) < run.population:
            found += list(
                checked_starts(run, self.then.sample(run, fixed, votes, minima), self.then)
            )
        return np.array(found[: run.population])


def later_width(pace: Pace, shape: tuple[int, ...], share: float, spent: float) -> int:
    """The width that takes half of the beams' time left, or 0 if that is too narrow to help."""
    limit = pace.time_limit if math.isfinite(pace.time_limit) else _UNTIMED_SECONDS
    width = pace.width(shape, (share * limit - spent) / 2)
    return width if width >= _NARROWEST else 0
