"""The fixed schedules among which `fit` chooses: which sensors stay on, or take turns."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..base import Floats
from ..hardware import longest_warmup
from ..model import SensingModel, costs

# (N, 2), stored as `Readout.rota`. A sensor is read in the steps t with t % period == phase.
# A period of 0 leaves the sensor to the agent.
Schedule = NDArray[np.int64]
PERIOD = 0  # The column of the periods. The phases follow.

NO_FIXED_SENSORS = 0  # The index of the empty schedule among the candidates.
COST_TOLERANCE = 1e-9  # Allows for rounding in a sum of costs.
_MAX_PERIOD = 3  # Empirical.


def candidate_schedules(
    ranking: Sequence[int], model: SensingModel, budget: float
) -> list[Schedule]:
    """Return the four schedules that `fit` compares. The planner spends what each leaves over.

    Args:
        ranking: Sensors' indices, the most useful first.
        model: It gives the sensors' costs and warm-ups.
        budget: The mean energy of a step.

    Returns:
        In order: no sensor fixed; the first sensors always on, within half of the budget; the same
        within all of it; and more sensors taking turns, within all of it.
    """
    cost = costs(model)
    if longest_warmup(model):
        period = 1  # A sensor that took turns would never be warm.
    else:
        steps_to_read_all = np.ceil(cost.sum() / max(budget, COST_TOLERANCE))
        period = int(np.clip(steps_to_read_all, 1, _MAX_PERIOD))
    return [
        _empty_schedule(len(cost)),
        fill_schedule(ranking, cost, period=1, budget=budget / 2),
        fill_schedule(ranking, cost, period=1, budget=budget),
        fill_schedule(ranking, cost, period=period, budget=budget),
    ]


def fill_schedule(ranking: Sequence[int], cost: Floats, period: int, budget: float) -> Schedule:
    """Put each ranked sensor in the phase that spends least, unless that would pass the budget."""
    schedule = _empty_schedule(len(cost))
    phase_energy = np.zeros(period)
    for k in ranking:
        phase = phase_energy.argmin()
        if phase_energy[phase] + cost[k] <= budget + COST_TOLERANCE:
            schedule[k] = period, phase
            phase_energy[phase] += cost[k]
    return schedule


def scheduled_sensors(schedule: Schedule) -> list[int]:
    """Return the indices of the sensors that a schedule reads."""
    return [int(k) for k in np.flatnonzero(schedule[:, PERIOD])]


def _empty_schedule(n_sensors: int) -> Schedule:
    return np.zeros((n_sensors, 2), np.int64)
