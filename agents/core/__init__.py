"""The base classes of agents, and long runs of one."""

from .agent import (
    OUT_OF_RANGE,
    STORED_FIELDS,
    Action,
    Agent,
    agent_to_dict,
    move_agent,
    restore_agent,
    stored_agent,
    trackers_of,
)
from .compiled import NEVER, CompiledAgent, is_observation, run_compiled
from .foreign import as_agent, check_agent, seed_torch, unapplied_wrappers
from .running import Rollout, concatenate_rollouts, rollout

__all__ = [
    "NEVER",
    "OUT_OF_RANGE",
    "STORED_FIELDS",
    "Action",
    "Agent",
    "CompiledAgent",
    "Rollout",
    "agent_to_dict",
    "as_agent",
    "check_agent",
    "concatenate_rollouts",
    "is_observation",
    "move_agent",
    "restore_agent",
    "rollout",
    "run_compiled",
    "seed_torch",
    "stored_agent",
    "trackers_of",
    "unapplied_wrappers",
]
