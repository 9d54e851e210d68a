"""The base classes of agents, and long runs of one."""

from .agent import (
    OUT_OF_RANGE,
    STORED_FIELDS,
    Action,
    Agent,
    agent_to_dict,
    restore_agent,
    stored_agent,
    trackers_of,
)
from .compiled import NEVER, CompiledAgent, is_observation, run_compiled
from .running import Rollout, check_agent, concatenate_rollouts, rollout

__all__ = [
    "NEVER",
    "OUT_OF_RANGE",
    "STORED_FIELDS",
    "Action",
    "Agent",
    "CompiledAgent",
    "Rollout",
    "agent_to_dict",
    "check_agent",
    "concatenate_rollouts",
    "is_observation",
    "restore_agent",
    "rollout",
    "run_compiled",
    "stored_agent",
    "trackers_of",
]
