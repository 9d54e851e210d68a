"""The benchmark: one protocol over all tasks. `report` needs the `tools` extra."""

from .protocol import FULL, QUICK, RANKED_TASKS, Suite

__all__ = ["FULL", "QUICK", "RANKED_TASKS", "Suite", "report"]
