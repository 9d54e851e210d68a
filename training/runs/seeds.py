"""The start of a scored run, in which the agent does not learn the environment's seed."""

import hashlib
from typing import Any

from gem_agents import rollout


def agent_seed(environment_seed: int) -> int:
    """Return a one-way hash of the environment's seed, which fits any generator's 32 bits."""
    digest = hashlib.sha256(f"agent {environment_seed}".encode()).digest()
    return int.from_bytes(digest[:4], "big")


def start_run(env: Any, agent: Any, seed: int) -> None:
    """Reset the environment with a seed, and the agent with another."""
    rollout(env, agent, steps=0, seed=seed, agent_seed=agent_seed(seed))
