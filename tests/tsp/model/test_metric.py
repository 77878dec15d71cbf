"""The kernels' distances."""

import numpy as np
import pytest

import eafix
from eafix.tsp.model import metric
from tours import (
    random_points,
)


@pytest.mark.parametrize("extent", [0.01, 3, 80])
def test_the_short_cut_on_a_globe_gives_the_great_circle(extent):
    graph = eafix.TSP.from_latlon(random_points(1300) * extent, closed=False).search_graph
    pairs = np.arange(graph.size)[:, None], np.arange(graph.size)[-30:]
    assert graph.metric.kind == metric.GLOBE
    exact = metric.edge_lengths(graph.general, *pairs)
    assert np.allclose(metric.edge_lengths(graph.metric, *pairs), exact, rtol=1e-12, atol=1)
