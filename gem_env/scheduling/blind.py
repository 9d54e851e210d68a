"""Choices that look at nothing: sensors from a list, or at random."""

import math
from collections.abc import Sequence

from ..base import Floats
from ..compiled import Float32Vector, Indices, Packed, Vector, kernel, pointer_to
from ..numerics import substream, uniform
from ..tracking import TrackerState


class Schedule(Packed):
    """Sensors are taken from a list, or at random, `rate` a step on average."""

    steps: int
    seed: int
    rate: float
    is_random: int  # 1: each sensor is on independently, with probability rate / N
    rotates: int  # 1: go on where the last turn stopped; 0: start from the top of the list
    hold: int  # the steps in a turn, for which one choice stands
    order: Indices  # (N,) the list


_schedule_at = pointer_to(Schedule)


@kernel
def follow_schedule(
    address: int, tracker: TrackerState, observation: Float32Vector, action: Vector
) -> None:
    """Write to `action` (N,) the next choice of the `Schedule` at `address`."""
    schedule = _schedule_at(address)
    n_sensors = len(action)
    turn = schedule.steps // schedule.hold
    if schedule.is_random:
        stream = substream(schedule.seed, turn)
        for k in range(n_sensors):
            action[k] = uniform(substream(stream, k)) * n_sensors < schedule.rate
    else:
        # Rounding the running total down spreads a fractional rate evenly over the turns.
        taken_before = int(turn * schedule.rate)
        n_active = int((turn + 1) * schedule.rate) - taken_before
        first = taken_before if schedule.rotates else 0
        for k in range(n_sensors):
            action[k] = 0.0
        for position in range(first, first + n_active):
            action[schedule.order[position % n_sensors]] = 1.0
    schedule.steps += 1


def set_subset(schedule: Schedule, sensors: Sequence[int], rate: float) -> None:
    """Put some sensors at the top of the list. With a fractional rate, the last is on part-time."""
    schedule.order[: len(sensors)] = sensors
    schedule.rate = rate


def blind_rate(costs: Floats, budget: float | None) -> float:
    """Return the mean number of sensors to switch on when nothing says which are useful.

    Args:
        costs: (N,) each sensor's energy for a step.
        budget: The mean energy of a step, if limited.

    Returns:
        What the budget buys at the mean cost or, without a budget, a quarter of the sensors.
    """
    if budget is None:
        return len(costs) / 4
    mean_cost = float(costs.mean())
    return min(budget / mean_cost if mean_cost else math.inf, len(costs))
