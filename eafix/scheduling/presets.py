"""The `auto` presets."""

from __future__ import annotations

from eafix.core.protocols import Parts
from eafix.core.stopping import Limits
from eafix.parts.adaptive import AdaptiveFixing
from eafix.parts.mating import SharedWithMate
from eafix.parts.order import RelativeOrder
from eafix.parts.survival import EliteSurvival
from eafix.parts.traits import Positions
from eafix.scheduling.flowshop.problem import FlowShop
from eafix.scheduling.flowshop.search import BeamCompletion, FlowShopSearch, WindowFixing
from eafix.scheduling.tardiness.problem import WeightedTardiness
from eafix.scheduling.tardiness.search import DispatchSampler, TardinessSearch


def flow_shop_parts(shop: FlowShop) -> Parts:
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


def tardiness_parts(problem: WeightedTardiness) -> Parts:
    """Breed an elite by relative order, and search each child for a short while."""
    return Parts(
        trait=RelativeOrder(),
        fixing=AdaptiveFixing(0.7),
        sampler=SharedWithMate(inherit=1, free=0, first=DispatchSampler()),
        local_search=TardinessSearch(kicks=min(20, 4000 // problem.size)),
        survival=EliteSurvival(5, spacing=0.05),
        population=4,
        default_limits=Limits(stagnation=20),
    )
