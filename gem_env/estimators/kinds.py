"""What the rest of the project may ask about an estimator, in place of its name."""

from typing import NamedTuple


class EstimatorKind(NamedTuple):
    """What an estimator needs, and what can be done with it."""

    filter: str  # the built-in estimator that stands for it when the planner looks ahead
    is_linear: bool = False  # whether it reads sensors by their moments alone
    uses_readout: bool = False
    runs_in_python: bool = False  # If so, it can be neither saved nor exported.


_KINDS = {
    "kalman": EstimatorKind(filter="kalman", is_linear=True),
    "bayes": EstimatorKind(filter="bayes"),
    "learned": EstimatorKind(filter="bayes", uses_readout=True),
}
_USERS_OWN = EstimatorKind(filter="bayes", runs_in_python=True)

ESTIMATORS = tuple(_KINDS)


def estimator_kind(estimator: object) -> EstimatorKind:
    """Return the kind of an estimator. Anything but a built-in name stands for a user's own."""
    return _KINDS.get(estimator, _USERS_OWN) if isinstance(estimator, str) else _USERS_OWN
