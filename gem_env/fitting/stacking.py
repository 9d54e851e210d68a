"""Stacking: the convex combination of several estimators that does best on held-out rows.

docs/methods.md, "Choosing sensors in fit", has the equations.
"""

from typing import NamedTuple

import numpy as np

from ..base import Floats
from .filtering import States

# The order of the base estimators: the filter, the constant prior, and then the tree ensembles.
FILTER, PRIOR, FIRST_ENSEMBLE = range(3)
_N_ESTIMATORS = FIRST_ENSEMBLE + 3  # `readouts` has the three ensembles.
_MIN_WEIGHT = 0.03  # An estimator with less is dropped. Empirical.


class Stacking(NamedTuple):
    """The outcome of stacking."""

    error: float  # the mean squared error of the best convex combination
    weights: Floats  # that combination's weights after `_adjusted`, one for each base estimator


def fit_stacking(estimates: Floats, states: States) -> Stacking:
    """Find the convex combination of estimates with the least mean squared error.

    Args:
        estimates: (estimators, T, q) out-of-fold probabilities. The ensembles may be missing.
        states: (T,) the true states.

    Returns:
        The least error, and the weights to use. A missing ensemble has a weight of 0.
    """
    from scipy.optimize import nnls

    n_estimators, _, n_states = estimates.shape
    residuals = (estimates - np.eye(n_states)[states]).reshape(n_estimators, -1)
    residuals /= len(states) ** 0.5
    # The v ≥ 0 that minimises |v R|² + (Σv − 1)² is proportional to the w that minimises |w R|²
    # among convex weights. So one more equation, Σv = 1, stands in for the constraint.
    design = np.vstack([residuals.T, np.ones(n_estimators)])
    target = np.append(np.zeros(residuals.shape[1]), 1)
    solution, _ = nnls(design, target)
    error = float(((solution @ residuals) ** 2).sum() / solution.sum() ** 2)
    weights = np.zeros(_N_ESTIMATORS)
    weights[:n_estimators] = solution / solution.sum()
    return Stacking(error, _adjusted(weights))


def _adjusted(weights: Floats) -> Floats:
    """Square the prior's weight, drop small weights, and rescale the rest to a sum of 1.

    A fold's estimators have fewer rows and trees than the final ones, so they lean on the prior
    more than those need to. Squaring keeps its weight whole for noise, and lets it fade where the
    sensors are informative.

    Returns:
        New weights. The prior takes everything if no other estimator is left.
    """
    prior_weight = weights[PRIOR] ** 2
    adjusted = np.where(weights >= _MIN_WEIGHT, weights, 0.0)
    adjusted[PRIOR] = 0
    if adjusted.any():
        adjusted *= (1 - prior_weight) / adjusted.sum()
    adjusted[PRIOR] = max(1 - adjusted.sum(), 0)
    return np.minimum(adjusted, 1)


def stacked_estimates(estimates: Floats, weights: Floats) -> Floats:
    """Combine estimates (estimators, T, q). The filter stands in for any missing ensembles."""
    n_estimators = len(estimates)
    missing_weight = weights[n_estimators:].sum()
    combined = np.tensordot(weights[:n_estimators], estimates, axes=1)
    return np.asarray(combined + missing_weight * estimates[FILTER])
