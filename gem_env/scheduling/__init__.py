"""One step's choice of sensors. The planner is built on it, and `fit` simulates it.

Start with `plan_step` in `planning.py`, which calls on the other files:

    budget           the price of energy, and how much a step may spend
    selection        the greedy choice of a set of sensors at that price
    expected_error   the error that a set would leave, from `bayes_error` or `kalman_error`
    warmup, charge   what switching a sensor on means for later steps

`preparing.py` builds the `Plan` that a step works on. The equations are in docs/methods.md.
"""

from .budget import INITIAL_LOG_PRICE
from .charge import charge_levels
from .planning import Decide, Plan, plan_step
from .preparing import (
    errors_in_use,
    new_plan,
    pair_overlaps,
    set_error_weights,
    set_exploration,
    set_overlaps,
)
from .warmup import set_forecasts

__all__ = [
    "INITIAL_LOG_PRICE",
    "Decide",
    "Plan",
    "charge_levels",
    "errors_in_use",
    "new_plan",
    "pair_overlaps",
    "plan_step",
    "set_error_weights",
    "set_exploration",
    "set_forecasts",
    "set_overlaps",
]
