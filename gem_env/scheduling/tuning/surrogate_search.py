"""A pattern search over the logarithms of a surrogate's weights. Its constants are empirical."""

import math
from collections.abc import Callable

import numpy as np

from ...base import Floats
from ..expected_error import Surrogate

_FACTORS = (2.0, math.sqrt(2))  # By which a move changes weights: first coarsely, then finely.
_MAX_MOVES = 4  # In one direction at one size.
_MAX_STATES_TUNED_APART = 4  # With more, all weights move together.
_MIN_GAIN = 0.002  # A move that saves a smaller share of the cost is not made.


def search_surrogate(start: Surrogate, mean_cost: Callable[[Surrogate], float]) -> Surrogate:
    """Return the surrogate with the least cost that a search from `start` finds."""
    n_states = len(start.state_weights)
    best = np.concatenate(start)
    least_cost = mean_cost(start)
    for factor in _FACTORS:
        for direction in _directions(start):
            for sign in (1, -1):
                moves = 0
                while moves < _MAX_MOVES:
                    weights = best * factor ** (sign * direction)
                    cost = mean_cost(Surrogate(*np.split(weights, [n_states])))
                    if not cost < least_cost - _MIN_GAIN * abs(least_cost):
                        break
                    best, least_cost = weights, cost
                    moves += 1
                if moves:  # The other way leads back.
                    break
    return Surrogate(*np.split(best, [n_states]))


def _directions(start: Surrogate) -> list[Floats]:
    """Return the moves, each as exponents of the state weights and then of the pair scales."""
    log_weights = np.log(start.state_weights)
    no_states = np.zeros_like(log_weights)
    directions = [np.r_[no_states, np.ones_like(start.pair_scales)]]  # What readings are worth.
    if len(log_weights) <= _MAX_STATES_TUNED_APART:
        return [*directions, *np.eye(len(directions[0]))]
    if log_weights.any():  # How much more the weighty states count.
        directions.append(np.r_[log_weights / log_weights.max(), np.zeros_like(start.pair_scales)])
    return directions
