"""The fixed schedules among which `fit` chooses: which sensors stay on, or take turns."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...base import Floats
from ...hardware import longest_warmup
from ...model import SensingModel, costs
from ...recordings import Recording
from ..filtering import true_runs

# (N, 2), stored as `Readout.rota`. A sensor is read in the steps t with t % period == phase.
# A period of 0 leaves the sensor to the agent.
Schedule = NDArray[np.int64]
PERIOD = 0  # The column of the periods. The phases follow.

NO_FIXED_SENSORS = 0  # The index of the empty schedule among the candidates.
COST_TOLERANCE = 1e-9  # Allows for rounding in a sum of costs.
_MAX_PERIOD = 3  # Empirical.
_MAX_MISSED_SHARE = 0.25  # Of a sensor's times on, which turns may be too slow for. Empirical.
_MAX_BRIEF_SHARE = 0.2  # A sensor that is on more often than this is noisy, not brief. Empirical.


def candidate_schedules(
    ranking: Sequence[int], model: SensingModel, budget: float, is_brief: NDArray[np.bool_]
) -> list[Schedule]:
    """Return the four schedules that `fit` compares. The planner spends what each leaves over.

    Args:
        ranking: Sensors' indices, the most useful first.
        model: It gives the sensors' costs and warm-ups.
        budget: The mean energy of a step.
        is_brief: (N,) from `brief_sensors`. These are read at every step or not at all.

    Returns:
        In order: no sensor fixed; the first sensors always on, within half of the budget; the same
        within all of it; and more sensors taking turns, within all of it.
    """
    cost = costs(model)
    # A sensor that took turns would never be warm.
    period = 1 if longest_warmup(model) else turn_period(cost, budget)
    return [
        _empty_schedule(len(cost)),
        fill_schedule(ranking, cost, period=1, budget=budget / 2),
        fill_schedule(ranking, cost, period=1, budget=budget),
        fill_schedule(ranking, cost, period=period, budget=budget, every_step=is_brief),
    ]


def turn_period(cost: Floats, budget: float) -> int:
    """Return the steps in a round of turns: enough to read every sensor, within a limit."""
    steps_to_read_all = np.ceil(cost.sum() / max(budget, COST_TOLERANCE))
    return int(np.clip(steps_to_read_all, 1, _MAX_PERIOD))


def fill_schedule(
    ranking: Sequence[int],
    cost: Floats,
    period: int,
    budget: float,
    every_step: NDArray[np.bool_] | None = None,
) -> Schedule:
    """Put each ranked sensor in the phase that spends least, unless that would pass the budget."""
    schedule = _empty_schedule(len(cost))
    phase_energy = np.zeros(period)
    for k in ranking:
        phase = phase_energy.argmin()
        if every_step is not None and every_step[k]:
            if phase_energy.max() + cost[k] <= budget + COST_TOLERANCE:
                schedule[k] = 1, 0
                phase_energy += cost[k]
        elif phase_energy[phase] + cost[k] <= budget + COST_TOLERANCE:
            schedule[k] = period, phase
            phase_energy[phase] += cost[k]
    return schedule


def brief_sensors(recording: Recording) -> NDArray[np.bool_]:
    """Return (N,): which sensors report events, or are on so briefly that turns would miss it."""
    is_brief = np.zeros(len(recording.sensors), bool)
    for k, values in enumerate(recording.readings):
        answers = values[~np.isnan(values[:, 0]), 0]
        levels, counts = np.unique(answers, return_counts=True)
        if len(levels) == 2 and counts.min() < _MAX_BRIEF_SHARE * len(answers):
            lengths = np.diff(true_runs(answers == levels[counts.argmin()]))
            is_brief[k] = np.mean(lengths < _MAX_PERIOD) > _MAX_MISSED_SHARE
    return is_brief | (np.array(recording.reports or ("samples",)) == "events")


def scheduled_sensors(schedule: Schedule) -> list[int]:
    """Return the indices of the sensors that a schedule reads."""
    return [int(k) for k in np.flatnonzero(schedule[:, PERIOD])]


def _empty_schedule(n_sensors: int) -> Schedule:
    return np.zeros((n_sensors, 2), np.int64)
