"""What the error of a belief is. Only this folder knows the kinds of objective."""

from .kernels import PackedObjective, expected_error, step_error
from .objective import SQUARED_ERROR, Objective, as_objective

__all__ = [
    "SQUARED_ERROR",
    "Objective",
    "PackedObjective",
    "as_objective",
    "expected_error",
    "step_error",
]
