"""Monotone submodular functions on sets of (item, agent) pairs."""

from sgap_env.objectives.base import Multilinear, Objective, State
from sgap_env.objectives.check import CounterExample, find_counter_example
from sgap_env.objectives.dense import Concave, Linear
from sgap_env.objectives.set_function import SetFunction
from sgap_env.objectives.sparse import Coverage, FacilityLocation, LogDet
from sgap_env.objectives.weighted_sum import WeightedSum

__all__ = [
    "Concave",
    "CounterExample",
    "Coverage",
    "FacilityLocation",
    "Linear",
    "LogDet",
    "Multilinear",
    "Objective",
    "SetFunction",
    "State",
    "WeightedSum",
    "find_counter_example",
]
