"""The objectives that are plain data, and so can be a model's own: a name, or a cost matrix."""

from typing import Any

from ..base import Floats, check

OBJECTIVE_NAMES = ("mse", "log", "misclassification")
_MAX_ERROR = 1e9  # In a cost matrix.


def checked_plain_objective(objective: Any, n_states: int) -> str | Floats:
    """Check an objective's name, or a matrix (q, q) of costs by true state and answer."""
    if isinstance(objective, str):
        return check.one_of("objective", objective, OBJECTIVE_NAMES)
    if callable(objective):
        raise ValueError("a model cannot hold a function; give that objective to the environment")
    matrix = check.finite("objective", objective, most=_MAX_ERROR)
    if matrix.shape != (n_states, n_states):
        raise ValueError(
            f"objective must have a row for each of the {n_states} true states and a column for "
            f"each answer, not the shape {matrix.shape}"
        )
    if (matrix < 0).any():
        raise ValueError("objective holds costs, which cannot be negative")
    return check.immutable(matrix)
