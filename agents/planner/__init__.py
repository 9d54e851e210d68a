"""The agent that plans from the belief, with a model of each estimator's error."""

from .agent import Planner

__all__ = ["Planner"]
