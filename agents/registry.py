"""Agents by name."""

from typing import Any

from gem_env.base import FilePath, check, check_fields, error_context, read_snapshot
from gem_env.tracking import stored_tracker

from .baselines import AllOff, AllOn, BestFixed, RoundRobin, Uniform
from .core import STORED_FIELDS, Agent, stored_agent
from .gem import Gem
from .planner import Greedy, Planner

AGENTS: dict[str, type[Agent]] = {
    vars(kind)["_name"]: kind
    for kind in (Gem, Uniform, RoundRobin, AllOn, AllOff, BestFixed, Greedy, Planner)
}


def make(
    name: str, env: Any, budget: float | None = None, seed: int | None = None, **options: Any
) -> Agent:
    """Build an agent for an environment, or for a `Tracker` in live use.

    Args:
        name: gem, uniform, round-robin, all, none, best-fixed, greedy or planner.
        env: Only its tracker is kept.
        budget: The mean energy of a step. Without one the agent minimises the cost at
            the environment's λ, and the blind baselines use a quarter of the sensors.
        seed: Seeds the agent's own randomness.
        **options: The agent's own arguments, such as GEM's `beta`.
    """
    return AGENTS[check.one_of("agent", name, AGENTS)](env, budget, seed, **options)


def load(path: FilePath) -> Agent:
    """Read a file that a built-in agent saved. Its tracker comes with it, as `agent.tracker`."""
    document = read_snapshot(path, "tracker", "agent")
    with error_context(path):
        tracker, fields = stored_tracker(document["tracker"]), document["agent"]
        check_fields(fields, STORED_FIELDS)
        if fields["name"] == "policy":
            raise ValueError("it holds a trained policy's state; use load_agent, then its restore")
        return stored_agent(AGENTS[check.one_of("agent", fields["name"], AGENTS)], tracker, fields)
