"""From a recording to a model. `steps` has the whole way, in order.

The filter's chain and sensors are fitted in `filtering`. `absences` finds the sensors that
were installed late or have stopped. With a budget, `fit` also chooses sensors:

    selection    ranks the sensors by forward selection
    schedules    turns the ranking into four candidate fixed schedules
    readouts     trains tree ensembles (`trees`) on what a schedule reads (`features`)
    playing      runs the filter on held-out rows, where the planner spends the rest of the budget
    stacking     weighs the filter, the prior and the ensembles against each other
    nested_cv    picks the best candidate, and estimates the error of all this on held-out `folds`
    assessment   puts that error in words

docs/methods.md, "Choosing sensors in fit", has the equations.
"""

from .assessment import ErrorRange, FitResult, error_range
from .filtering import fitted_range
from .folds import run_numbers
from .nested_cv import HeldOut
from .steps import STAGES, fit, fit_and_assess

__all__ = [
    "STAGES",
    "ErrorRange",
    "FitResult",
    "HeldOut",
    "error_range",
    "fit",
    "fit_and_assess",
    "fitted_range",
    "run_numbers",
]
