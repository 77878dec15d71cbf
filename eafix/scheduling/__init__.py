"""The flow shop and weighted tardiness, with their searches and presets."""

from eafix.scheduling.dispatch import DispatchSampler
from eafix.scheduling.flowshop.completion import BeamCompletion, WindowFixing
from eafix.scheduling.flowshop.flow_time import FlowTimeBeam
from eafix.scheduling.flowshop.insertion import FlowShopSearch
from eafix.scheduling.flowshop.problem import FlowShop
from eafix.scheduling.jobs import Schedule
from eafix.scheduling.tardiness.problem import WeightedTardiness
from eafix.scheduling.tardiness.search import TardinessSearch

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
