"""The instance that `eafix demo` solves."""

from __future__ import annotations

import numpy as np

from eafix.tsp import TSP


def tour() -> TSP:
    """300 cities in a dozen clusters."""
    rng = np.random.default_rng(0)
    centres = rng.uniform(1000, 9000, (12, 1, 2))
    cities = centres + rng.normal(0, 600, (12, 25, 2))
    return TSP.from_coordinates(cities.reshape(-1, 2).round(), metric="EUC_2D")
