"""Agents side by side. The modules that are listed by name are commands, and need `tools`."""

from .comparison import Comparison, default_agents
from .contenders import averages, build_agent, misses_budget, source_of

__all__ = [
    "Comparison",
    "averages",
    "build_agent",
    "compare",
    "default_agents",
    "frontier",
    "misses_budget",
    "source_of",
    "watch",
]
