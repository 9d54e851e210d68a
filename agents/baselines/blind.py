"""Agents that follow a schedule, and look at nothing."""

from collections.abc import Sequence

import numpy as np

from gem_env.compiled import Float32Vector, Indices, Packed, Vector, kernel, pointer_to
from gem_env.numerics import substream, uniform
from gem_env.tracking import TrackerState

from ..core import CompiledAgent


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


class Scheduled(CompiledAgent):
    """An agent that follows a `Schedule`, which a subclass makes in `_new_memory`."""

    _decide = staticmethod(follow_schedule)
    _memory: Schedule
    _reads_model = False

    def set_subset(self, sensors: Sequence[int], rate: float, hold: int | None = None) -> None:
        """Put some sensors at the top of the list.

        Args:
            sensors: In order. With a fractional rate, the last is on part-time.
            rate: How many sensors to take in a step, on average.
            hold: If given, the schedule starts anew, with turns of this many steps.
        """
        schedule = self._memory
        schedule.order[: len(sensors)] = sensors
        schedule.rate = rate
        if hold is not None:
            schedule.hold = hold
            schedule.steps = 0

    def _new_schedule(self, rate: float, hold: int = 1, **fields: int) -> Schedule:
        """Return a schedule that lists the sensors by number."""
        return Schedule(rate=rate, hold=hold, order=np.arange(self.n_sensors), **fields)


class Uniform(Scheduled):
    """Switches each sensor on independently, with the same chance: the paper's GEM-U."""

    _name = "uniform"

    def _new_memory(self, seed: int) -> Schedule:
        return self._new_schedule(rate=self._default_sensors_per_step, is_random=True, seed=seed)


class RoundRobin(Scheduled):
    """Takes the sensors in turn, as many a step as the budget pays for."""

    _name = "round-robin"

    def _new_memory(self, seed: int) -> Schedule:
        return self._new_schedule(rate=self._default_sensors_per_step, rotates=True)


class AllOn(Scheduled):
    """Reads every sensor, whatever the budget: the paper's GEM-FO."""

    _name = "all"

    def _new_memory(self, seed: int) -> Schedule:
        return self._new_schedule(rate=self.n_sensors)


class AllOff(Scheduled):
    """Reads no sensor, whatever the budget."""

    _name = "none"

    def _new_memory(self, seed: int) -> Schedule:
        return self._new_schedule(rate=0)
