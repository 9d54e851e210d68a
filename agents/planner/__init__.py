"""The agent that plans from the belief, with a model of each estimator's error."""

from .agent import Planner
from .greedy import Greedy

__all__ = ["Greedy", "Planner"]
