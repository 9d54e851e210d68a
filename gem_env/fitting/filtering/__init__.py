"""The filter's part of a model: the chain, and each sensor's form, weight, losses and habits.

`folds` says which rows are held out together, here and for the readout.
"""

from .folds import run_numbers, split_into_folds, subsample
from .forms import States
from .glitches import equal_runs, without_glitches
from .habits import fit_habits, fitted_range
from .labelled import fit_chain, fit_filter, tuned_error
from .losses import fit_loss, true_runs
from .unlabelled import fit_unlabelled

__all__ = [
    "States",
    "equal_runs",
    "fit_chain",
    "fit_filter",
    "fit_habits",
    "fit_loss",
    "fit_unlabelled",
    "fitted_range",
    "run_numbers",
    "split_into_folds",
    "subsample",
    "true_runs",
    "tuned_error",
    "without_glitches",
]
