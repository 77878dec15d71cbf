import itertools

import numpy as np
import pytest

import eafix


@pytest.mark.parametrize("seed", range(10))
def test_a_flow_shop_called_optimal_is_so(seed):
    shop = eafix.FlowShop(np.random.default_rng(seed).integers(0, 99, (7, 4)))
    result = eafix.solve(shop, seed=seed, generations=300, threads=1)
    assert result.stop_reason == "optimal"
    assert result.cost == shop.costs(np.array(list(itertools.permutations(range(7))))).min()
