"""Agents that look at nothing."""

from collections.abc import Sequence

import numpy as np

from gem_env.compiled import Float32Vector, Indices, Packed, Vector, kernel, pointer_to
from gem_env.numerics import substream, uniform
from gem_env.tracking import TrackerState

from ..core import CompiledAgent


class Schedule(Packed):
    """Sensors are taken from a list, `rate` a step on average."""

    steps: int
    seed: int
    rate: float
    shuffles: int  # 1: each sensor is on independently, with probability rate / N
    rotates: int  # 1: go on where the last step stopped; 0: start from the top of the list
    hold: int  # the steps for which each choice stands
    order: Indices  # (N,)


_schedule_at = pointer_to(Schedule)


@kernel
def follow_schedule(
    address: int, tracker: TrackerState, observation: Float32Vector, action: Vector
) -> None:
    """Decide one step."""
    schedule, n = _schedule_at(address), len(action)
    turn = schedule.steps // schedule.hold
    stream = substream(schedule.seed, turn)
    for k in range(n):
        action[k] = schedule.shuffles and uniform(substream(stream, k)) * n < schedule.rate
    if not schedule.shuffles:
        used = int(turn * schedule.rate)
        for place in range(int((turn + 1) * schedule.rate) - used):
            action[schedule.order[(place + used * schedule.rotates) % n]] = 1.0
    schedule.steps += 1


class Scheduled(CompiledAgent):
    """Follows a `Schedule`."""

    _decide = staticmethod(follow_schedule)
    _memory: Schedule
    _reads_model = False

    def keep(self, sensors: Sequence[int], rate: float, hold: int | None = None) -> None:
        """Put these sensors first, and take `rate` a step. With a `hold`, start anew."""
        self._memory.order[: len(sensors)], self._memory.rate = sensors, rate
        if hold is not None:
            self._memory.hold, self._memory.steps = hold, 0

    def _schedule(self, rate: float, hold: int = 1, **fields: int) -> Schedule:
        return Schedule(rate=rate, hold=hold, order=np.arange(self.n_sensors), **fields)


class Uniform(Scheduled):
    """Switches each sensor on independently, with the same chance: the paper's GEM-U."""

    _name = "uniform"

    def _new_memory(self, seed: int) -> Schedule:
        return self._schedule(self._blind_rate, shuffles=True, seed=seed)


class RoundRobin(Scheduled):
    """Takes the sensors in turn, as many a step as the budget pays for."""

    _name = "round-robin"

    def _new_memory(self, seed: int) -> Schedule:
        return self._schedule(self._blind_rate, rotates=True)


class AllOn(Scheduled):
    """Reads every sensor, whatever the budget: the paper's GEM-FO."""

    _name = "all"

    def _new_memory(self, seed: int) -> Schedule:
        return self._schedule(self.n_sensors)


class AllOff(Scheduled):
    """Reads no sensor, whatever the budget."""

    _name = "none"

    def _new_memory(self, seed: int) -> Schedule:
        return self._schedule(0)
