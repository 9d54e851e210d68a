"""Policies that choose sensors, and the reference lines that they are judged against."""

from ._agent import Agent
from ._genie import genie_mse
from ._lower_bound import lower_bound
from ._optimal import optimal
from ._oracle import Bound
from ._registry import load, make
from ._rollout import Rollout, rollout

__all__ = [
    "Agent",
    "Bound",
    "Rollout",
    "genie_mse",
    "load",
    "lower_bound",
    "make",
    "optimal",
    "rollout",
]
