"""The flow shop and weighted tardiness, with their searches and presets."""

from eafix.scheduling.dispatch import DispatchSampler
from eafix.scheduling.flowshop.completion import BeamCompletion
from eafix.scheduling.flowshop.flow_time_sampler import FlowTimeBeam
from eafix.scheduling.flowshop.greedy_search import FlowShopSearch
from eafix.scheduling.flowshop.problem import FlowShop
from eafix.scheduling.flowshop.windows import WindowFixing
from eafix.scheduling.jobs import Schedule
from eafix.scheduling.tardiness.iterated_search import TardinessSearch
from eafix.scheduling.tardiness.problem import WeightedTardiness

__all__ = [
    "BeamCompletion",
    "DispatchSampler",
    "FlowShop",
    "FlowShopSearch",
    "FlowTimeBeam",
    "Schedule",
    "TardinessSearch",
    "WeightedTardiness",
    "WindowFixing",
]
