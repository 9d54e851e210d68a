"""`gem-env bench`: speed as ratios within one run, and memory."""

from .tables import benchmarks, describe_machine, release_table, soak_table

__all__ = ["benchmarks", "describe_machine", "release_table", "soak_table"]
