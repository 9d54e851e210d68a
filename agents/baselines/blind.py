"""Agents that follow a schedule, and look at nothing."""

import numpy as np

from gem_env.scheduling import Schedule, follow_schedule

from ..core import CompiledAgent


class Scheduled(CompiledAgent):
    """An agent that follows a `Schedule`, which a subclass makes in `_new_memory`."""

    _decide = staticmethod(follow_schedule)
    _memory: Schedule
    _reads_model = False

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
