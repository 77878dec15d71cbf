"""What the flow shop's own parts need of it."""

from __future__ import annotations

from eafix.core.errors import InputError
from eafix.core.guards import problem_of
from eafix.core.run import Run
from eafix.jit.arrays import Array
from eafix.scheduling.jobs import JobProblem


class Shop(JobProblem):
    """A `FlowShop`'s data, without its costs and presets, so that the parts can import it.

    `beyond_makespan` is None for the plain makespan, and otherwise says what else the shop has,
    such as "release dates".
    """

    times: Array
    machines: int
    beyond_makespan: str | None = None


def plain_shop(run: Run, part: object) -> Shop:
    """The run's problem, for a part that handles only the plain makespan."""
    shop, name = problem_of(run, Shop, part, "FlowShop"), type(part).__name__
    if shop.beyond_makespan:
        raise InputError(
            f"{name} is for the plain makespan, but this shop has {shop.beyond_makespan}; "
            "start from the parts of its own preset()"
        )
    return shop
