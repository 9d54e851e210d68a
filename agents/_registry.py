"""Agents by name."""

from typing import Any

from gem_env import _checks as check

from ._agent import Agent
from ._baselines import AllOff, AllOn, RoundRobin, Uniform
from ._best_fixed import BestFixed
from ._gem import Gem
from ._planner import Planner

AGENTS: dict[str, type[Agent]] = {
    "gem": Gem,
    "uniform": Uniform,
    "round-robin": RoundRobin,
    "all": AllOn,
    "none": AllOff,
    "best-fixed": BestFixed,
    "planner": Planner,
}


def make(
    name: str, env: Any, budget: float | None = None, seed: int | None = None, **options: Any
) -> Agent:
    """Build an agent for an environment, or for a `Tracker` in live use.

    Args:
        name: gem, uniform, round-robin, all, none, best-fixed or planner.
        env: Only its tracker is kept.
        budget: The mean number of active sensors. Without one the agent minimises the cost at
            the environment's λ, and the blind baselines use a quarter of the sensors.
        seed: Seeds the agent's own randomness.
        **options: The agent's own arguments, such as GEM's `beta`.
    """
    return AGENTS[check.one_of("agent", name, AGENTS)](env, budget, seed, **options)
