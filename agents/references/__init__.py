"""Reference lines. They are told the truth, so they are not agents."""

from .bound import bound_and_path_noise, lower_bound
from .optimum import is_small, optimal
from .oracle import Bound, OutOfReach, genie_mse

__all__ = [
    "Bound",
    "OutOfReach",
    "bound_and_path_noise",
    "genie_mse",
    "is_small",
    "lower_bound",
    "optimal",
]
