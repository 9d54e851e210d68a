"""`gem-env bench`: speed as ratios within one run, and memory."""

from .tables import benchmarks, hardware, soak_table

__all__ = ["benchmarks", "hardware", "soak_table"]
