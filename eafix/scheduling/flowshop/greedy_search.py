"""The local search for the makespan: iterated greedy."""

from __future__ import annotations

from eafix.core.arrays import whole_number
from eafix.core.protocols import KernelSearch
from eafix.core.run import Run
from eafix.core.votes import FixedSet
from eafix.kernels.types import Array, Population
from eafix.scheduling.flowshop.insertion import InsertionWorkspace, iterated_greedy
from eafix.scheduling.flowshop.makespan import narrow_times
from eafix.scheduling.flowshop.shop import plain_shop


class FlowShopSearch(KernelSearch):
    """For a flow shop: moves a job to its best place until no such move shortens the makespan.

    It does not hold the fixed set.

    Parameters
    ----------
    kicks
        How often to go on from a minimum by reinserting four random jobs: iterated greedy.
    moves
        The most moves in one descent; each is the best among 32 jobs. By default no limit.

    Examples
    --------
    >>> import eafix
    >>> shop = eafix.FlowShop([[3, 6], [5, 2], [1, 2], [6, 6]])
    >>> evolver = eafix.Evolver(shop, local_search=eafix.FlowShopSearch(kicks=5))
    >>> evolver.run(generations=1, seed=1).cost
    18
    """

    def __init__(self, kicks: int = 0, *, moves: int | None = None) -> None:
        self.kicks = whole_number(kicks, "kicks", least=0)
        self.moves = None if moves is None else min(whole_number(moves, "moves", least=1), 2**40)

    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> tuple[Population, Array]:
        shop = plain_shop(run, self)
        times, seeds = run.cached(narrow_times, lambda: narrow_times(shop.times)), run.seeds()

        def search(rows: slice) -> None:
            work = InsertionWorkspace.of(times, run.stop_flag, self.moves)
            iterated_greedy(work, starts[rows], self.kicks, seeds[rows])

        run.split(search, len(starts))
        return starts, shop.costs(starts)
