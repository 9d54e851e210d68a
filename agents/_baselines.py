"""Agents that look at nothing."""

import numpy as np

from ._compiled import CompiledAgent
from ._kernels.blind import Schedule, follow_schedule


class Scheduled(CompiledAgent):
    """Follows a `Schedule`."""

    _decide = staticmethod(follow_schedule)
    _memory: Schedule
    _reads_model = False

    def _schedule(self, rate: float, **fields: int) -> Schedule:
        return Schedule(rate=rate, order=np.arange(self.n_sensors), **fields)


class Uniform(Scheduled):
    """Switches each sensor on independently, with probability N̄ / N: the paper's GEM-U."""

    _name = "uniform"

    def _new_memory(self, seed: int) -> Schedule:
        return self._schedule(self._blind_rate, shuffles=True, seed=seed)


class RoundRobin(Scheduled):
    """Takes the sensors in turn, N̄ a step."""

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
