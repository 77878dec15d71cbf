"""Every accelerated evaluation against the full cost."""

import itertools

import numpy as np
import pytest

import eafix
from eafix.jit.decorators import kernel
from eafix.scheduling.flowshop import insertion
from eafix.scheduling.flowshop.makespan import narrow_times
from shops import moved

SIZE = 9
ORDER = np.random.default_rng(1).permutation(SIZE).astype(np.int32)
try_lanes = insertion._try_batch


@kernel
def insertion_spans(work, order):
    try_lanes(work, order, work.spans)


@pytest.mark.parametrize(("most", "width"), [(99, 2), (10**6, 4), (10**12, 8)])
def test_taillards_acceleration_gives_the_makespan_of_every_insertion(most, width):
    shop = eafix.FlowShop(np.random.default_rng(0).integers(0, most, (SIZE, 4)))
    work = insertion.InsertionWorkspace.of(narrow_times(shop.times), np.zeros(1, np.uint8))
    assert work.times.itemsize == width
    work.batch["taken"][0] = np.arange(insertion.BATCH) % SIZE
    insertion_spans(work, ORDER)
    for place, slot in itertools.product(range(SIZE), range(insertion.BATCH)):
        assert work.spans[place, slot] == shop.cost(moved(ORDER, slot % SIZE, place))
