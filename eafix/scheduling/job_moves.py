"""Changes to an order of jobs, for kernels, which cannot allocate."""

from __future__ import annotations

from typing import TypeAlias

from eafix.kernels.jit import subroutine
from eafix.kernels.types import Array

Cuts: TypeAlias = tuple[int, int, int, int]  # where two blocks begin and end


@subroutine
def move_job(order: Array, source: int, target: int) -> None:
    """Move the job at one place to another; those between shift by one."""
    job, step = order[source], 1 if target > source else -1
    for place in range(source, target, step):
        order[place] = order[place + step]
    order[target] = job


@subroutine
def exchange_blocks(order: Array, cuts: Cuts) -> None:
    """Let `order[cuts[0] : cuts[1]]` and `order[cuts[2] : cuts[3]]` change places."""
    for stretch in range(3):
        _reverse(order, cuts[stretch], cuts[stretch + 1])
    _reverse(order, cuts[0], cuts[3])


@subroutine
def _reverse(order: Array, first: int, end: int) -> None:
    for step in range((end - first) // 2):
        order[first + step], order[end - 1 - step] = order[end - 1 - step], order[first + step]
