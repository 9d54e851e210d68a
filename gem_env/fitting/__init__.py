"""From a recording to a model. `steps` has the whole way, in order."""

from .folds import run_numbers
from .nested_cv import HeldOut
from .steps import STAGES, fit, fit_and_judge
from .verdict import Fit, error_range

__all__ = ["STAGES", "Fit", "HeldOut", "error_range", "fit", "fit_and_judge", "run_numbers"]
