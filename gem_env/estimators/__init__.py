"""From a prediction and readings to a belief: the exact filter, and the paper's linear one."""

from .bayes import condition, predict
from .kalman import Kalman, Linearised, kalman_estimate, linearise, new_kalman, new_linearised

__all__ = [
    "Kalman",
    "Linearised",
    "condition",
    "kalman_estimate",
    "linearise",
    "new_kalman",
    "new_linearised",
    "predict",
]
