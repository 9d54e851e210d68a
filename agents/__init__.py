"""Policies that choose sensors, and the reference lines that they are judged against."""

from ._agent import Agent
from ._genie import genie_mse
from ._registry import make
from ._rollout import Rollout, rollout

__all__ = ["Agent", "Rollout", "genie_mse", "make", "rollout"]
