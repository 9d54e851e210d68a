"""`gem-env bench`: speed as ratios within one run, and memory."""

from .tables import against, benchmarks, hardware, soak_table

__all__ = ["against", "benchmarks", "hardware", "soak_table"]
