"""What the error of a belief is. Only this folder knows the kinds of objective."""

from .kernels import Loss, expected_error, step_error
from .objective import SQUARED_ERROR, Objective, as_objective

__all__ = ["SQUARED_ERROR", "Loss", "Objective", "as_objective", "expected_error", "step_error"]
