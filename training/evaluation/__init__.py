"""Agents side by side. The modules that are listed by name need `tools`."""

from .agent_names import Kind, agent_source, build_agent, kind_of
from .comparison import COLUMNS, Comparison, default_agents, run_comparisons
from .means import averages
from .scoring import misses_budget

__all__ = [
    "COLUMNS",
    "Comparison",
    "Kind",
    "agent_source",
    "averages",
    "behaviour",
    "build_agent",
    "compare",
    "default_agents",
    "frontier",
    "kind_of",
    "misses_budget",
    "run_comparisons",
    "summary",
    "watch",
]
