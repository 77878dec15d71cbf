"""Constrained routes known to be feasible, and an oracle that shares nothing with eafix."""

import itertools
import math

import numpy as np

from tours import distances, steps

FEATURES = ("asymmetric", "missing", "required", "forbidden", "before", "windows", "travel_times")
SHAPES = ("tour", "start", "path", "from", "to", "between")


def true_cost(order, matrix, closed=True, start=None, end=None, **rules):
    order, size = [int(city) for city in order], len(matrix)
    first = 0 if closed and start is None else start
    if first not in (None, order[0]) or end not in (None, order[-1]):
        return math.inf
    used = set(route := steps(order, closed))
    if np.array_equal(matrix, matrix.T):
        used |= {(b, a) for a, b in route}
    if not used >= set(rules.get("required", ())) or used & set(rules.get("forbidden", ())):
        return math.inf
    if any(order.index(a) > order.index(b) for a, b in rules.get("before", ())):
        return math.inf
    if (windows := rules.get("windows")) is not None:
        travel, service = rules.get("travel_times", matrix), rules.get("service", np.zeros(size))
        now = windows[order[0]][0]
        for a, b in route:
            now = max(now + service[a] + travel[a][b], windows[b][0])
            if now > windows[b][1] + 1e-9:
                return math.inf
    return sum(matrix[a][b] for a, b in route)


def planted(size, features, shape, seed, width=30):
    """A matrix, keywords, and a route that is feasible under them."""
    rng = np.random.default_rng(seed)
    hidden = rng.permutation(size).tolist()
    if shape == "tour":
        hidden.sort(key=bool)
    ends = {"start": hidden[0], "end": hidden[-1]}
    named = {"start": ["start"], "from": ["start"], "to": ["end"], "between": ends}.get(shape, ())
    options = {"closed": shape in ("tour", "start")} | {name: ends[name] for name in named}
    route = steps(hidden, options["closed"])
    others = [p for p in itertools.permutations(range(size), 2) if not {p, p[::-1]} & set(route)]

    def some(items, count):
        return [items[k] for k in rng.permutation(len(items))[:count]]

    matrix = np.rint(distances(rng.random((size, 2)) * 20))
    if "asymmetric" in features:
        matrix += rng.integers(9, size=(size, size))
    if "missing" in features:
        for a, b in some(others, len(others) // 6):
            matrix[a, b] = matrix[b, a] = np.inf
    if "required" in features:
        options["required"] = some(route, 1 + size // 6)
    if "forbidden" in features:
        options["forbidden"] = some(others, size // 2)
    if "before" in features:
        options["before"] = some(list(itertools.combinations(hidden, 2)), size // 2)
    if "travel_times" in features:
        options |= {"travel_times": rng.random((size, size)) * 9, "service": rng.random(size)}
    if "windows" in features:
        travel, service = options.get("travel_times", matrix), options.get("service", [0] * size)
        clock = np.cumsum([0] + [service[a] + travel[a, b] for a, b in route])
        windows = np.empty((size, 2))
        windows[hidden] = clock[:size, None] + rng.integers(width, size=(size, 2)) * [-1, 1]
        windows[hidden[0]] = 0, clock[-1] + rng.integers(width)
        options["windows"] = windows
    return matrix, options, hidden


def combinations():
    chosen = (itertools.combinations(FEATURES, count) for count in range(len(FEATURES) + 1))
    return [c for c in itertools.chain(*chosen) if {"before", "windows"} & set(c)]
