"""The descent as a local search, for any way of pricing."""

from __future__ import annotations

from abc import abstractmethod

from eafix.core.protocols import LocalSearch
from eafix.core.run import Run
from eafix.core.votes import FixedSet
from eafix.kernels.types import Array, Population
from eafix.walk.families import MOVES
from eafix.walk.walker import Member, Walker


class Descent(LocalSearch):
    """Takes improving moves until there is none. A subclass says how they are priced."""

    moves: tuple[str, ...] = tuple(MOVES)

    @abstractmethod
    def _walker(self, run: Run) -> Walker:
        """The run's walker for this way of pricing."""

    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> tuple[Population, Array]:
        walker, seeds = self._walker(run), run.seeds()

        def descend(member: Member) -> Member:
            while walker.may_go_on(member):
                walker.go_on(member)
            return member.finished()

        def search(index: int) -> Member:
            return descend(walker.begin(starts[index], seeds[index], self.moves, None, descend))

        return walker.minima(walker.each_in_time(search, len(starts)))
