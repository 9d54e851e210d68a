"""The base classes of agents, and long runs of one."""

from .agent import OUT_OF_RANGE, STORED_FIELDS, Action, Agent, stored_agent, trackers_of
from .compiled import NEVER, CompiledAgent, is_observation
from .running import Rollout, check_agent, rollout

__all__ = [
    "NEVER",
    "OUT_OF_RANGE",
    "STORED_FIELDS",
    "Action",
    "Agent",
    "CompiledAgent",
    "Rollout",
    "check_agent",
    "is_observation",
    "rollout",
    "stored_agent",
    "trackers_of",
]
