"""Reference lines that agents are judged against. They are told the truth, so are not agents."""

from .bound import bound_for_runs, lower_bound
from .common import Bound, OutOfReach
from .genie import genie_mse
from .optimum import is_small, optimal

__all__ = [
    "Bound",
    "OutOfReach",
    "bound_for_runs",
    "genie_mse",
    "is_small",
    "lower_bound",
    "optimal",
]
