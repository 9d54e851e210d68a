"""The benchmark: one protocol over all tasks. `report` needs the `tools` extra."""

from .protocol import FULL, QUICK, Suite

__all__ = ["FULL", "QUICK", "Suite", "report"]
