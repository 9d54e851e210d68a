"""The schedules among which `fit` chooses: which sensors stay on, or take turns."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..base import Floats, RowIndices
from ..estimators import LAST, TELLING, WIDTH, summarise
from ..hardware import longest_warmup
from ..model import SensingModel, costs
from ..recordings import Recording, has_previous_row
from .folds import folds_of, thinned
from .trees import Grove, Growth

Rota = NDArray[np.int64]  # As in `Readout`.

_ROWS, _TREES = 600, 1.4  # For each fold of the ranking.
_FEWEST_RIVALS, _MOST_RIVALS = 8, 24
_LONGEST_PERIOD = 3


def summaries(rows: Recording, k: int, period: int = 1, phase: int = 0) -> Floats:
    """Return (T, dimension, WIDTH): sensor k's history, when it is read in these steps."""
    on, has_previous = np.arange(len(rows)) % period == phase, has_previous_row(rows)
    found = np.empty((rows.readings[k].shape[1], len(rows), WIDTH))
    for out, values in zip(found, rows.readings[k].T, strict=True):
        summarise(out, np.where(on, values, np.nan), has_previous)
    return found.swapaxes(0, 1)


def rank_sensors(
    rows: Recording,
    used: RowIndices,
    cost: Floats,
    budget: float,
    folds: int,
    known: Sequence[list[int]] = (),
) -> list[int]:
    """Order the sensors by forward selection on the used rows, until the budget is spent.

    That is done for their last readings, and again for their histories. The best order is kept,
    which may be one that is `known` from other rows: a greedy search can miss a pair.
    """
    if cost.sum() <= budget:
        return list(range(len(cost)))
    used = thinned(used, _ROWS * folds)
    states, q = np.asarray(rows.states)[used], len(rows.state_names)
    every = [summaries(rows, k)[used] for k in range(len(cost))]
    orders = []
    for columns, share in ([LAST], 1.0), (list(TELLING), 0.4):
        inputs = [each[:, :, columns].reshape(len(used), -1) for each in every]
        trial = _Trial(inputs, states, q, folds, Growth(round(_TREES * folds), False, share, 5))
        orders.append(trial.forward(cost, budget))
        for order in known:
            if chosen := np.flatnonzero(_filled(order, cost, 1, budget)[:, 0]).tolist():
                orders.append((trial.error(chosen), order))
    return min(orders)[1]


class _Trial:
    """Scores sets of sensors by small groves, on held-out spells."""

    def __init__(
        self, inputs: list[Floats], states: RowIndices, q: int, folds: int, growth: Growth
    ) -> None:
        self._inputs, self._states, self._q, self._growth = inputs, states, q, growth
        self._folds = folds_of(states, folds)
        self._shares = np.bincount(states, minlength=q) / len(states)
        self._truth = np.eye(q)[states] - self._shares

    def error(self, sensors: Sequence[int]) -> float:
        """Return the error after the best shrinking towards the prior."""
        inputs, found = np.hstack([self._inputs[k] for k in sensors]), np.zeros_like(self._truth)
        for held in self._folds:
            rest = np.delete(inputs, held, axis=0), np.delete(self._states, held)
            found[held] = Grove(*rest, self._q, self._growth).predict(inputs[held]) - self._shares
        trust = np.clip(np.vdot(found, self._truth) / (np.vdot(found, found) + 1e-12), 0, 1)
        return float(((trust * found - self._truth) ** 2).sum(axis=1).mean())

    def forward(self, cost: Floats, budget: float) -> tuple[float, list[int]]:
        """Return the last error, and every sensor in order. Later rounds try the likeliest only."""
        chosen, left, rivals = list[int](), list(range(len(cost))), len(cost)
        error = float((self._truth**2).sum(axis=1).mean())
        while able := [k for k in left if cost[[*chosen, k]].sum() <= budget + 1e-9][:rivals]:
            errors = {k: self.error([*chosen, k]) for k in able}
            # Energy counts by its root: a pure ratio would favour cheap, weak sensors.
            able.sort(key=lambda k: (errors[k] - error) / (cost[k] + 1e-9) ** 0.5)
            error, chosen = errors[able[0]], [*chosen, able[0]]
            left = able[1:] + [k for k in left if k not in errors]
            rivals = min(max(rivals // min(len(chosen), 2), _FEWEST_RIVALS), _MOST_RIVALS)
        return error, chosen + left


def candidate_rotas(order: Sequence[int], model: SensingModel, budget: float) -> list[Rota]:
    """Return four: none fixed, half of the budget, all of it, and all of it in turns."""
    period = int(np.clip(np.ceil(costs(model).sum() / max(budget, 1e-9)), 1, _LONGEST_PERIOD))
    period = 1 if longest_warmup(model) else period
    shapes = (0, 0.0), (1, budget / 2), (1, budget), (period, budget)
    return [_filled(order, costs(model), *shape) for shape in shapes]


def _filled(order: Sequence[int], cost: Floats, period: int, energy: float) -> Rota:
    """Give each sensor in order the emptiest phase, if there is room."""
    rota, loads = np.zeros((len(cost), 2), np.int64), np.zeros(period)
    for k in order if period else ():
        if loads.min() + cost[k] <= energy + 1e-9:
            rota[k] = period, loads.argmin()
            loads[loads.argmin()] += cost[k]
    return rota
