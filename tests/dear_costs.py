"""A cost that notes its calls, for the tests of budgets, workers and studies."""

import numpy as np


def tardiness(size):
    minutes, due, weight = np.random.default_rng(size).integers(1, (40, 15 * size, 6), (size, 3)).T
    return lambda order: int(weight[order] @ np.maximum(minutes[order].cumsum() - due[order], 0))


class Noting:
    """`before_call(number, order)` may raise, or return a cost in place of the true one."""

    def __init__(self, size, before_call=lambda number, order: None):
        self.true_cost, self.before_call, self.orders = tardiness(size), before_call, []

    def __call__(self, order):
        self.orders.append(tuple(order.tolist()))
        other = self.before_call(len(self.orders), order)
        return self.true_cost(order) if other is None else other

    @property
    def repeats(self):
        return len(self.orders) - len(set(self.orders))

    @property
    def least(self):
        return min(self.true_cost(np.array(order)) for order in self.orders)
