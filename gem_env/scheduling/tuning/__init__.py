"""The planner's settings that are found by simulating the tracker's model."""

from .search import TuningProblem, tune_by_simulation

__all__ = ["TuningProblem", "tune_by_simulation"]
