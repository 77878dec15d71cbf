"""The arrays that hold the state of a walk: one descent or one annealing, from one start."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eafix.annealing.families import DRAWS, basic_kinds, new_families
from eafix.annealing.space import OrderSpace
from eafix.core.precedence import Lists
from eafix.jit.arrays import Array

CURRENT, TRIAL, BEST, PLACE, MARK, TRIAL_PLACE = range(6)
"""The rows of `Walk.orders`. PLACE is the inverse of CURRENT, and the last two are scratch."""

ORDER, PLACES = range(2)
"""The two halves of `Walk.voters`: each voter's permutation, and its inverse."""

START, PROBE, COMBINED = -1, -2, -3
"""The family of a start, of a move that measures the cost's scale, and of a sum of moves."""

SNAPSHOTS = 48
"""How many of its own recent states an annealing keeps as voters."""

_FIRST_PATIENCE = 12  # steps, for `loop_by_steps`, which adapts it within a few hundred trials

_STATUS = np.dtype(
    [
        ("random", "u8", (1,)),
        ("cost", "f8"),
        ("peak", "f8"),  # its greatest size since it was last computed afresh, not as a change
        ("is_afresh", "?"),  # whether the trial's cost was so computed
        ("best_cost", "f8"),
        ("best_is_saved", "?"),  # if not, the current order is the best
        ("target", "f8"),
        ("ended", "?"),
        ("faulty", "?"),  # the trial's cost was NaN or minus infinity
        ("trials", "i8"),  # moves that were priced
        ("chosen", "i8"),  # how many places, from the first, the cost sees
        ("marks", "i8"),  # the last number written to the row MARK
        # Work is in the pricing's own unit: calls, or steps.
        ("work", "f8"),
        ("pause_at", "f8"),
        ("trial_work", "f8"),  # what proposing and judging a move add
        ("skip_work", "f8"),  # what a move adds that is dropped without a price
        # The move on trial
        ("family", "i8"),
        ("first", "i8"),
        ("end", "i8"),
        ("shift", "i8"),  # for an insertion 1 (forwards) or -1, and else 0
        ("allowance", "f8"),  # the greatest change in cost at which it is taken
        # A descent
        ("kinds", "i8"),  # a bit for each basic kind of move that it may make
        ("cursor", "i8"),  # the number of its last move, which goes up by the stride
        ("stride", "i8"),
        ("untried", "i8"),  # how many moves are left to try on the current order
        # An annealing
        ("heat", "f8"),  # the first temperature, as a share of a typical rise; 0 for a descent
        ("progress", "f8"),  # from 0 to 1
        ("cooling", "f8"),  # what each unit of work adds to that
        ("temperature", "f8"),
        ("log_rises", "f8"),  # the sum and number of the probes' rises; older ones count less
        ("rises", "f8"),
        ("most_uphill", "f8"),  # see `Pricing`
        ("correction", "f8"),  # a factor on the temperature
        ("stage_began", "i8"),  # in trials
        ("taken_rises", "f8"),  # the sum and number of the rises accepted in this stage
        ("uphill_moves", "i8"),
        ("next_probe", "i8"),
        ("drawn", "i8"),
        ("next_review", "i8"),
        ("reviewed_at", "f8"),
        ("draws", "u1", (DRAWS,)),  # families, each as often as it is to be drawn
        ("minima", "i8"),  # how many voters are earlier minima; the snapshots follow them
        ("snapshots", "i8"),
        # Pricing by steps
        ("counts_faults", "?"),  # the cost is the number of infinite steps
        ("changed_first", "i8"),  # the places of CURRENT that the last move taken changed
        ("changed_end", "i8"),
        ("patience", "f8"),
    ],
    align=True,
)


class Walk(NamedTuple):
    """All that the kernels know of a walk.

    The row TRIAL of `orders` differs from CURRENT only where the move on trial is.
    """

    status: Array
    orders: Array
    families: Array
    voters: Array
    predecessors: Lists
    space: Array  # see `OrderSpace.table`

    @property
    def best(self) -> Array:
        order: Array = self.orders[BEST if self.status[0]["best_is_saved"] else CURRENT]
        return order

    def move_to(self, order: Array) -> None:
        """Go on from another order, which is priced as the next trial."""
        status = self.status[0]
        self.orders[BEST] = self.best
        self.orders[CURRENT] = self.orders[TRIAL] = order
        self.orders[PLACE, order] = np.arange(len(order))
        status["best_is_saved"], status["family"], status["shift"] = True, START, 0
        status["first"], status["end"] = 0, len(order)


def new_walk(
    start: Array,
    seed: np.uint64,
    moves: Sequence[str],
    space: OrderSpace,
    minima: Array | None = None,
) -> Walk:
    """Make a descent whose first trial is `start`. The start must be in the space.

    It becomes an annealing once its status has `heat` and `cooling`. That draws moves from the
    votes only if it is given `minima`, of which there may be none.
    """
    size, status = len(start), np.zeros(1, _STATUS)
    slots = status["untried"] = 2 * size * size
    stride = round(0.382 * slots)  # the golden section scatters the moves of a descent best
    while math.gcd(stride, slots) != 1:
        stride += 1
    status["random"], status["stride"], status["cursor"] = seed, stride, int(seed) % slots
    status["kinds"], status["patience"] = basic_kinds(moves), _FIRST_PATIENCE
    status["most_uphill"], status["chosen"] = math.inf, space.chosen
    status["cost"] = status["best_cost"] = math.inf
    status["target"], status["correction"] = -math.inf, 1

    voters = np.empty((2, 0, size), np.int32)
    if minima is not None:
        count = status["minima"] = len(minima)
        voters = np.empty((2, count + SNAPSHOTS, size), np.int32)
        voters[ORDER, :count], voters[PLACES, :count] = minima, np.argsort(minima)
    families = new_families(size, tuple(moves), minima is not None).copy()
    orders = np.zeros((6, size), np.int64)
    orders[CURRENT] = start
    walk = Walk(status, orders, families, voters, space.predecessors, space.table)
    walk.move_to(start)
    return walk
