"""A sampler that leads another with beams for the total flow time."""

from __future__ import annotations

import numpy as np

from eafix.core.errors import InputError
from eafix.core.guards import checked_starts, conforming
from eafix.core.protocols import Sampler
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.kernels.types import Population
from eafix.parts.adaptive import checked_share
from eafix.scheduling.flowshop.beams.flow_time import search_flow_time
from eafix.scheduling.flowshop.beams.pace import FIRST_SECONDS, Pace
from eafix.scheduling.flowshop.shop import flow_shop

_UNTIMED_SECONDS = 1.0  # what `share` is a share of when no clock will end the run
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
    """

    def __init__(self, then: Sampler, share: float = 0.5) -> None:
        conforming(then, Sampler, "then")
        self.then, self.share = then, checked_share(share, "share")

    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        shop = flow_shop(run, self)
        terms = shop.job_terms
        if terms.objective != "flowtime" or terms.weights is not None or terms.constraints():
            raise InputError(
                f"{type(self).__name__} is for the objective 'flowtime' without weights, release "
                f"dates or precedences, not for {shop!r}"
            )
        pace, shape = Pace.of(run), shop.times.shape

        def beams(width: int, count: int) -> list[Population]:
            orders = run.map(
                lambda member: search_flow_time(shop.times, width, run.rng(member), run.stop_flag),
                range(count),
            )
            return [order for order in orders if order is not None]

        found = []
        if not len(minima.costs):
            found = beams(pace.width(shape, FIRST_SECONDS), run.population)
        else:
            limit = pace.limit if pace.timed else _UNTIMED_SECONDS
            spent = run.state.get(_SPENT, 0.0)
            width = pace.width(shape, (self.share * limit - spent) / 2)
            if width >= _NARROWEST:
                run.state[_SPENT] = spent + pace.seconds(shape, width)
                with pace.timing(pace.seconds(shape, width)):
                    found = beams(width, pace.side_by_side)
        if len(found) < run.population:
            found += list(
                checked_starts(run, self.then.sample(run, fixed, votes, minima), self.then)
            )
        return np.array(found[: run.population])
