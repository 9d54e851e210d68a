"""From a recording to a model. `steps` has the whole way, in order."""

from .steps import fit, fit_and_judge

__all__ = ["fit", "fit_and_judge"]
