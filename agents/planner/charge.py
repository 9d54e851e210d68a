"""What charge is worth later, by dynamic programming for each sensor on its own.

A sensor's state is its charge, day or night, and the mode: the state in which the tracker last
believed. Its reward is what it adds to the other sensors, less its price. The law of that gain in
each mode, and the moves between modes, are counted in simulations of the model.
"""

import math

import numpy as np

from gem_env import SensingModel
from gem_env.base import Floats
from gem_env.hardware import Battery
from gem_env.model import costs
from gem_env.scheduling import charge_levels

_GAINS = np.r_[0, np.geomspace(0.002, 2, 16)]
_KEPT = 0.7  # The share of the counts that outlives a new simulation.
_SWEEPS = 100


def _spread(values: Floats, grid: Floats) -> Floats:
    """Share each value between the two grid points around it, keeping its mean: (..., points)."""
    place = np.interp(values, grid, np.arange(len(grid)))
    return np.maximum(1 - np.abs(place[..., None] - np.arange(len(grid))), 0)


class Values:
    """Every sensor's value function (N, day, levels, q), and the counts behind it."""

    def __init__(self, model: SensingModel, battery: Battery) -> None:
        n, q, self._cost = model.n_sensors, model.n_states, costs(model)[:, None]
        self._moves, self._gains = model.transition * 1e-3, np.zeros((n, q, len(_GAINS)))
        self._gains[..., 0] = 1e-9
        charge = np.linspace(0, battery.capacity, charge_levels(battery.capacity))
        turn, stay = 1 / (battery.spell or math.inf), np.eye(len(charge))
        self._weather = np.array([[1 - turn, turn], [turn, 1 - turn]])
        by_day = stay + battery.harvest * (_spread(charge + 1, charge) - stay)
        self._harvest = np.array([stay, by_day])
        self._paying = _spread(charge - self._cost, charge)[:, None]
        self._able = charge >= self._cost - 1e-9
        self._values = np.zeros((n, 2, len(charge), q))

    def count(self, estimates: Floats, gains: Floats) -> None:
        """Take in a simulation: each step's last estimate (T, q), and the gains then (T, N)."""
        modes = estimates**2 / (estimates**2).sum(axis=1, keepdims=True)
        self._moves = _KEPT * self._moves + modes[:-1].T @ modes[1:]
        self._gains = _KEPT * self._gains + [modes.T @ _spread(own, _GAINS) for own in gains.T]

    def prices(self, price: float) -> Floats:
        """Go on with relative value iteration. Return the prices of charge (N · 2 · levels, q)."""
        moves = self._moves / self._moves.sum(axis=1, keepdims=True)
        laws = self._gains / self._gains.sum(axis=2, keepdims=True)
        paid = np.where(self._able, price * self._cost, np.inf)[:, None, :, None]
        for _ in range(_SWEEPS):
            off = self._harvest @ np.einsum("de,kecx->kdcx", self._weather, self._values @ moves.T)
            lost = off - self._paying @ off
            profits = np.maximum(_GAINS - (lost + paid)[..., None], 0)
            self._values = off + np.einsum("kdcxg,kxg->kdcx", profits, laws)
            self._values -= self._values.mean(axis=(1, 2, 3), keepdims=True)
        return np.asarray(np.maximum(lost, 0).reshape(-1, len(moves)))
