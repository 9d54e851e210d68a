"""A weighted squared error that stands in for another objective, so that one formula plans for all.

The surrogate of a belief b is Z Σ sᵢⱼ b̃ᵢ b̃ⱼ over ordered pairs, where b̃ = c ⊙ b / Z is the belief
tilted by a weight for each state. With c = s = 1 it is the squared error. It is concave and smooth,
so unlike a cost matrix it also credits a reading that cannot change the answer by itself. See
docs/methods.md, "Other objectives".
"""

import functools
from typing import NamedTuple

import numpy as np

from ...base import Floats
from ...objectives import Objective

# The beliefs that are tried between two states, by their log-odds.
_LOG_ODDS = np.linspace(-6, 6, 49)
_LEAST_RISK_SHARE = 1e-6  # A pair with less of the greatest risk says nothing of the weights.


class Surrogate(NamedTuple):
    """The weights of the surrogate. Both are empty for the squared error itself."""

    state_weights: Floats  # (q,) c
    pair_scales: Floats  # (pairs,) s, for the pairs (1, 0), (2, 0), (2, 1), ...


@functools.lru_cache(32)
def fit_surrogate(objective: Objective, n_states: int) -> Surrogate:
    """Match the surrogate to the objective, on beliefs that are torn between two states.

    Args:
        objective: The error of a step.
        n_states: q.

    Returns:
        Weights that put each pair's hardest belief at b̃ᵢ = b̃ⱼ, and give it the same risk.
    """
    if objective.is_squared_error or n_states == 1:
        return Surrogate(np.zeros(0), np.zeros(0))
    first, second = np.tril_indices(n_states, -1)
    pairs = zip(first.tolist(), second.tolist(), strict=True)
    peaks = np.array([_peak(objective, n_states, i, j) for i, j in pairs])
    log_odds, risks = peaks.T

    # At the peak cᵢ bᵢ = cⱼ bⱼ, so log cᵢ − log cⱼ = −log-odds. Solve that by least squares.
    matters = risks > _LEAST_RISK_SHARE * risks.max()
    differences = (np.eye(n_states)[first] - np.eye(n_states)[second])[matters]
    log_weights = np.linalg.lstsq(differences, -log_odds[matters])[0]
    weights = np.exp(log_weights - log_weights.min())

    share = 1 / (1 + np.exp(-log_odds))
    mass_first, mass_second = weights[first] * share, weights[second] * (1 - share)
    unscaled = 2 * mass_first * mass_second / (mass_first + mass_second)
    return Surrogate(weights, risks / unscaled)


def _peak(objective: Objective, n_states: int, i: int, j: int) -> tuple[float, float]:
    """Return the log-odds of i against j at which knowing the state saves most, and that saving."""
    shares = np.r_[0, 1 / (1 + np.exp(-_LOG_ODDS)), 1]
    beliefs = np.zeros((len(shares), n_states))
    beliefs[:, i] = shares
    beliefs[:, j] = 1 - shares
    risks = objective.expected_errors(beliefs)
    savings = (risks - shares * risks[-1] - (1 - shares) * risks[0])[1:-1]
    peak = savings.argmax()
    return float(_LOG_ODDS[peak]), max(float(savings[peak]), 0.0)
