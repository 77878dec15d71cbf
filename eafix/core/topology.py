"""The processes of a run: the protocol, and the topology of a single one."""

from __future__ import annotations

import contextlib
from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import Protocol, TypeVar

from eafix.core.errors import InputError
from eafix.core.settings import Part
from eafix.kernels.workers import usable_cores

Value = TypeVar("Value")


class Topology(Part, Protocol):
    """The processes of a run. Votes, the best solution and stopping all go through `combine`.

    Cooperative ranks act as one population. Others only agree on when to stop and on the result.
    """

    rank: int = 0
    size: int = 1
    cooperative: bool = True

    @abstractmethod
    def combine(self, value: Value, merge: Callable[[Value, Value], Value]) -> Value:
        """Merge the values of all ranks, lower ranks on the left, and return that to each."""

    def thresholds(self, phi: float, gamma: float) -> tuple[float, float]:
        """This rank's Φ and Γ, given the policy's."""
        return phi, gamma

    def default_threads(self) -> int:
        """How many threads this rank uses when the caller names no number."""
        return usable_cores()

    @contextlib.contextmanager
    def session(self) -> Iterator[None]:
        """Wraps a run: the place to tell the other ranks of an exception on this one."""
        yield

    def once(self, action: Callable[[], Value]) -> Value:
        """Call `action` on rank 0 alone. Every rank gets its value, or its `InputError`."""
        outcome: list[Value] | InputError = []
        if self.rank == 0:
            try:
                outcome = [action()]
            except InputError as error:
                outcome = error
        outcome = self.combine(outcome, lambda first, _: first)
        if isinstance(outcome, InputError):
            raise outcome
        return outcome[0]


class Serial(Topology):
    """One process, and no MPI."""

    def combine(self, value: Value, merge: Callable[[Value, Value], Value]) -> Value:
        return value
