"""The flow shop and weighted tardiness, with their searches and presets."""

from eafix.scheduling.flowshop.problem import FlowShop
from eafix.scheduling.flowshop.search import FlowShopSearch
from eafix.scheduling.jobs import Schedule
from eafix.scheduling.tardiness.problem import WeightedTardiness
from eafix.scheduling.tardiness.search import TardinessSearch

__all__ = [
    "FlowShop",
    "FlowShopSearch",
    "Schedule",
    "TardinessSearch",
    "WeightedTardiness",
]
