"""From a recording to a model. `steps` has the whole way, in order.

    absences     finds the sensors that were installed late, or have stopped
    filtering/   fits the filter's chain and sensors
    few_labels   lets EM use the rows that have no label
    readout/     with a budget, chooses sensors and trains the learned estimator
    playing      runs the filter on held-out rows, where the planner spends the rest of the budget
    nested_cv    picks the best candidate, and estimates the error of all this on held-out rows
    routine      adds the clock, if it helps
    budgets      compares budgets, for a battery
    episodes     counts what is caught, and the false alarms
    assessment   puts that error in words

docs/methods.md, "Choosing sensors in fit", has the equations.
"""

from .assessment import (
    MSE_MEANING,
    FitResult,
    SensorUse,
    describe_clock,
    describe_spending,
    error_range,
)
from .budgets import budget_table
from .episodes import (
    best_answers,
    describe_detections,
    describe_false_alarms,
    detections,
    error_name,
    mean_error,
    missed_states_warnings,
    watched,
)
from .filtering import fitted_range, run_numbers
from .nested_cv import HeldOut
from .playing import smooth_segments
from .readout import classify
from .steps import STAGES, fit, fit_and_assess, held_out_at

__all__ = [
    "MSE_MEANING",
    "STAGES",
    "FitResult",
    "HeldOut",
    "SensorUse",
    "best_answers",
    "budget_table",
    "classify",
    "describe_clock",
    "describe_detections",
    "describe_false_alarms",
    "describe_spending",
    "detections",
    "error_name",
    "error_range",
    "fit",
    "fit_and_assess",
    "fitted_range",
    "held_out_at",
    "mean_error",
    "missed_states_warnings",
    "run_numbers",
    "smooth_segments",
    "watched",
]
