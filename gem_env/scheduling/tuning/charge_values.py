"""What charge is worth later, by dynamic programming for each sensor on its own.

A sensor's state is its charge, day or night, and the state in which the tracker last believed. Its
reward is its gain, which is what it adds to the other sensors, less its price. The distribution of
that gain in each believed state, and the transitions between believed states, are counted in
simulations of the model. See docs/methods.md, "Battery prices".
"""

import math

import numpy as np

from ...base import Floats
from ...hardware import Battery
from ...model import SensingModel, costs
from ..charge import charge_levels

# All of these constants are empirical.
_GAIN_GRID = np.r_[0, np.geomspace(0.002, 2, 16)]  # The points on which gains are counted.
_COUNT_DECAY = 0.7  # The share of the counts that outlives a new simulation.
_SWEEPS = 100  # Of value iteration, after each simulation.
# Pseudo-counts, so that a state that is never believed in follows the chain and gains nothing.
_TRANSITION_PRIOR = 1e-3
_NO_GAIN_PRIOR = 1e-9


def _interpolation_weights(values: Floats, grid: Floats) -> Floats:
    """Share each value between the two grid points around it, keeping its mean: (..., points)."""
    indices = np.arange(len(grid))
    positions = np.interp(values, grid, indices)
    return np.maximum(1 - np.abs(positions[..., None] - indices), 0)


class ChargeValues:
    """Every sensor's value function, and the counts behind it.

    The axes are k, the sensor; d, night or day; c, the level of charge; x, the believed state; and
    g, the point on the grid of gains.

    Args:
        model: Gives the sensors' costs, and a prior for the transitions.
        battery: What each sensor has.
    """

    def __init__(self, model: SensingModel, battery: Battery) -> None:
        n_sensors, n_states = model.n_sensors, model.n_states
        levels = np.linspace(0, battery.capacity, charge_levels(battery.capacity))
        self._values = np.zeros((n_sensors, 2, len(levels), n_states))  # (k, d, c, x)

        self._transition_counts = model.transition * _TRANSITION_PRIOR  # (x, x)
        self._gain_counts = np.zeros((n_sensors, n_states, len(_GAIN_GRID)))  # (k, x, g)
        self._gain_counts[..., 0] = _NO_GAIN_PRIOR

        change = 1 / (battery.spell or math.inf)
        self._day_transition = np.array([[1 - change, change], [change, 1 - change]])  # (d, d)

        by_night = np.eye(len(levels))
        after_harvest = _interpolation_weights(levels + 1, levels)
        by_day = by_night + battery.harvest * (after_harvest - by_night)
        self._harvest_transition = np.array([by_night, by_day])  # (d, c, c)

        self._cost = costs(model)[:, None]  # (k, 1)
        self._can_pay = levels >= self._cost - 1e-9  # (k, c)
        after_paying = _interpolation_weights(levels - self._cost, levels)
        self._paying_transition = after_paying[:, None]  # (k, 1, c, c)

    def add_simulation(self, estimates: Floats, gains: Floats) -> None:
        """Count in a simulation: each step's last estimate (T, q), and the gains then (T, N)."""
        # Squaring leans towards the most likely state. `charge_price` weights states the same way.
        believed = estimates**2 / (estimates**2).sum(axis=1, keepdims=True)
        transition_counts = believed[:-1].T @ believed[1:]
        gain_counts = [
            believed.T @ _interpolation_weights(sensor_gains, _GAIN_GRID)
            for sensor_gains in gains.T
        ]
        self._transition_counts = _COUNT_DECAY * self._transition_counts + transition_counts
        self._gain_counts = _COUNT_DECAY * self._gain_counts + gain_counts

    def solve(self, price: float) -> Floats:
        """Go on with relative value iteration, from the values that the last call left.

        Args:
            price: Of a unit of energy.

        Returns:
            The value that a sensor loses by being on for a step, as (N · 2 · levels, q).
        """
        transition = self._transition_counts / self._transition_counts.sum(axis=1, keepdims=True)
        gain_probabilities = self._gain_counts / self._gain_counts.sum(axis=2, keepdims=True)
        energy_price = np.where(self._can_pay, price * self._cost, np.inf)[:, None, :, None]
        for _ in range(_SWEEPS):
            # Average the values over the next believed state, time of day and harvest.
            expected = self._values @ transition.T
            expected = np.einsum("de,kecx->kdcx", self._day_transition, expected)
            value_if_off = self._harvest_transition @ expected
            value_lost = value_if_off - self._paying_transition @ value_if_off

            # The sensor sees its gain, and is on only if that exceeds both prices together.
            net_gains = np.maximum(_GAIN_GRID - (value_lost + energy_price)[..., None], 0)
            mean_net_gain = np.einsum("kdcxg,kxg->kdcx", net_gains, gain_probabilities)
            self._values = value_if_off + mean_net_gain
            self._values -= self._values.mean(axis=(1, 2, 3), keepdims=True)
        return np.asarray(np.maximum(value_lost, 0).reshape(-1, len(transition)))
