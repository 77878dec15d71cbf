"""A plain restatement of the three basic moves."""

import itertools


def neighbours(order, moves):
    order = list(order)
    for i, j in itertools.permutations(range(len(order)), 2):
        if "insertion" in moves:
            rest = order[:i] + order[i + 1 :]
            yield (*rest[:j], order[i], *rest[j:])
        if "swap" in moves and i < j:
            yield (*order[:i], order[j], *order[i + 1 : j], order[i], *order[j + 1 :])
        if "reversal" in moves and i < j:
            yield (*order[:i], *order[i : j + 1][::-1], *order[j + 1 :])
