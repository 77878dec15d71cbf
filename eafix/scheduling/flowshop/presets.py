"""The `auto` preset for the makespan."""

from __future__ import annotations

from eafix.core.protocols import Parts
from eafix.core.stopping import Limits
from eafix.parts.survival import EliteSurvival
from eafix.parts.traits import Positions
from eafix.scheduling.flowshop.completion import BeamCompletion
from eafix.scheduling.flowshop.greedy_search import FlowShopSearch
from eafix.scheduling.flowshop.shop import Shop
from eafix.scheduling.flowshop.windows import WindowFixing


def flow_shop_parts(shop: Shop) -> Parts:
    """Fix the ends of a good schedule, fill the middle by a beam, and polish by insertion."""
    return Parts(
        trait=Positions(),
        fixing=WindowFixing(),
        sampler=BeamCompletion(),
        local_search=FlowShopSearch(kicks=min(30, 1000 // shop.size)),
        survival=EliteSurvival(8),
        population=4,
        default_limits=Limits(stagnation=40),
    )
