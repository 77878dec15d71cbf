"""The `auto` preset for the makespan."""

from __future__ import annotations

from eafix.core.protocols import Parts
from eafix.core.stopping import Limits
from eafix.function.enumeration import StepEnumeration
from eafix.parts.survival import EliteSurvival
from eafix.parts.traits import Positions
from eafix.scheduling.flowshop.completion import BeamCompletion
from eafix.scheduling.flowshop.greedy_search import FlowShopSearch
from eafix.scheduling.flowshop.shop import Shop
from eafix.scheduling.flowshop.windows import WindowFixing

ALWAYS_ENUMERATED = 8  # StepEnumeration solves every shop of so many jobs
# On a large shop the time is better spent on beams. This and the settings below are guesses.
_OPERATIONS_IN_A_DESCENT = 300_000


def flow_shop_parts(shop: Shop) -> Parts:
    """Fix the ends of a good schedule, fill the middle by a beam, and polish by insertion."""
    moves = 2 + _OPERATIONS_IN_A_DESCENT // shop.times.size
    search = FlowShopSearch(kicks=min(30, 1000 // shop.size), moves=moves)
    parts = Parts(
        trait=Positions(),
        fixing=WindowFixing(),
        survival=EliteSurvival(8),
        population=4,
        default_limits=Limits(stagnation=40),
    )
    if shop.size <= ALWAYS_ENUMERATED:
        return parts | Parts(local_search=StepEnumeration(search))
    return parts | Parts(sampler=BeamCompletion(), local_search=search)
