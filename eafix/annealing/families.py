"""The families of moves, and how an annealing learns which of them pay.

A blind family is one kind of random move within a range of spans (2, 3-4, 5-8, ...), where a span
is the number of places from a move's first to its last. A voted family is one way to give the
current order something that a voter has. Each family gets work by its recent payoff, to which each
accepted move adds its squared change in cost times the square root of its span. Without the span,
short moves take over, and they mostly undo each other.

The constants were set by trials on the problems of `examples/benchmarks/own.py`. Its section
`constants` varies them; the results depend little on any one.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from eafix.jit.arrays import Array
from eafix.jit.decorators import inline, subroutine
from eafix.jit.random import random_unit

INSERTION, SWAP, REVERSAL, BLOCK_MOVE, REVERSED_BLOCK_MOVE, ROTATION, BLOCK_SWAP = range(7)
"""The blind kinds, which `blind_move` makes."""

JOIN_BY_REVERSAL, JOIN_BY_INSERTION, JOIN_BY_SWAP, JOIN_BY_BLOCK_MOVE = range(7, 11)
JOIN_BY_BLOCK_SWAP, JOIN_TWICE, COPY_PATH = range(11, 14)
SWAP_TO_PLACE, INSERT_AT_PLACE, COPY_ORDER = range(14, 17)
"""The voted kinds, which `voted_move` makes."""

MOVES = {
    "swap": (SWAP, JOIN_BY_SWAP, SWAP_TO_PLACE),
    "insertion": (INSERTION, JOIN_BY_INSERTION, INSERT_AT_PLACE),
    "reversal": (REVERSAL, JOIN_BY_REVERSAL),
}
"""The kinds that a user's choice of moves allows. All three together allow every kind."""

DRAWS = 256
"""The size of the table from which families are drawn."""

_LEAST_SPAN = (2, 3, 4, 4, 3, 8, 4)  # of each blind kind: a shorter move is one of an earlier kind
_SHARE_FOR_ALL = 0.15  # of the work is dealt without regard to payoff, so that all are tried
_SHARE_FOR_PLATEAUS = 0.1  # is dealt by the number of moves that leave the cost as it is
_BLOCK_PRIOR, _VOTED_PRIOR = 0.35, 0.8  # where a basic move over a quarter of all pairs has 1
_FORGETTING = 20.0  # times in an annealing, the records shrink by a factor of e

_FAMILY = np.dtype(
    [
        ("kind", "i8"),
        ("least_span", "i8"),
        ("spans", "i8"),
        ("prior", "f8"),  # its share of the work if all paid alike
        ("draws", "f8"),  # this and the next three are sums in which older moves count less
        ("work", "f8"),
        ("payoff", "f8"),
        ("level_moves", "f8"),
        ("weight", "f8"),
    ],
    align=True,
)


def basic_kinds(moves: Sequence[str]) -> int:
    """A bit for each of INSERTION, SWAP and REVERSAL that is among the moves."""
    return sum({1 << MOVES[move][0] for move in moves})


@functools.lru_cache(maxsize=8)
def new_families(size: int, moves: tuple[str, ...], voted: bool) -> Array:
    """The families of these moves on `size` elements, before any has been tried."""
    kinds = sorted({kind for move in moves for kind in MOVES[move]})
    kinds = list(range(COPY_ORDER + 1)) if set(moves) == set(MOVES) else kinds
    rows = []
    for kind in kinds:
        if kind > BLOCK_SWAP:
            rows += [(kind, 0, 0, _VOTED_PRIOR)] * voted
            continue
        least = 2 if kind == kinds[0] else _LEAST_SPAN[kind]
        for power in range((size - 1).bit_length()):
            if spans := range(max(least, 2**power + 1), min(2 ** (power + 1), size) + 1):
                share_of_pairs = len(spans) * (size + 1 - spans[len(spans) // 2]) / size**2
                prior = (4 * share_of_pairs) ** 0.45 * (_BLOCK_PRIOR if kind > REVERSAL else 1)
                rows.append((kind, spans[0], len(spans), prior))
    families = np.array([(*row, 0, 0, 0, 0, 0) for row in rows], _FAMILY)
    families["prior"] /= families["prior"].sum()
    return families


@subroutine
def review(statuses: Array, families: Array) -> None:
    """Fill the table `draws` anew from the families' records, and then shrink the records."""
    status = statuses[0]
    fading = max(0.9, 1 - _FORGETTING * (status["progress"] - status["reviewed_at"]))
    status["reviewed_at"] = status["progress"]
    all_payoff = all_level = all_draws = all_work = 1e-300
    for family in families:
        # The weight grows less than in proportion to the payoff, as a small sample can mislead.
        root = math.sqrt(family["payoff"] / (family["work"] + 1))
        family["weight"] = family["prior"] * root * math.sqrt(root)
        all_payoff += family["weight"]
        all_level += _level_rate(family)
        all_draws, all_work = all_draws + family["draws"], all_work + family["work"]
    total = 0.0
    for family in families:
        work_share = family["weight"] / all_payoff + _SHARE_FOR_ALL * family["prior"]
        work_share += _SHARE_FOR_PLATEAUS * _level_rate(family) / all_level
        draws_for_work = (family["draws"] + 1) / (family["work"] + all_work / all_draws)
        family["weight"] = work_share * draws_for_work
        total += family["weight"]
    reach, dealt = random_unit(status["random"]), 0
    for index in range(len(families)):
        family = families[index]
        reach += DRAWS * family["weight"] / total
        while dealt < min(int(reach), DRAWS):
            status["draws"][dealt] = index
            dealt += 1
        if family["draws"] > 1:
            family["draws"] *= fading
            family["work"] *= fading
            family["payoff"] *= fading
            family["level_moves"] *= fading


@inline
def _level_rate(family: Any) -> float:
    return family["prior"] * family["level_moves"] / (family["work"] + 1)  # type: ignore[no-any-return]
