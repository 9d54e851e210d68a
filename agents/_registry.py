"""Agents by name."""

from typing import Any

from gem_env import Tracker
from gem_env import _checks as check
from gem_env._files import FilePath, about, check_fields
from gem_env._snapshot import read_snapshot

from ._agent import STORED_FIELDS, Agent
from ._baselines import AllOff, AllOn, RoundRobin, Uniform
from ._best_fixed import BestFixed
from ._gem import Gem
from ._planner import Planner

AGENTS: dict[str, type[Agent]] = {
    kind._name: kind for kind in (Gem, Uniform, RoundRobin, AllOn, AllOff, BestFixed, Planner)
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


def load(path: FilePath) -> Agent:
    """Read a file that a built-in agent saved. Its tracker comes with it, as `agent.tracker`."""
    document = read_snapshot(path, "tracker", "agent")
    with about(path):
        tracker, fields = Tracker._from_fields(document["tracker"]), document["agent"]
        check_fields(fields, STORED_FIELDS)
        if fields["name"] == "policy":
            raise ValueError("it holds a trained policy's state; use load_agent, then its restore")
        check_fields(fields["options"], make(fields["name"], tracker)._arguments())
        agent = make(fields["name"], tracker, fields["budget"], **fields["options"])
        agent._recall(fields)
    return agent
