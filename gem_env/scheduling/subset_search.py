"""A local search for the best constant subset, by simulation.

See docs/methods.md, "Best fixed subset".
"""

import math
from functools import partial

import numpy as np

from ..model import SensingModel, costs
from ..simulation import new_log, play, self_simulation
from ..tracking import TrackerSettings
from .blind import Schedule, follow_schedule, set_subset

# The order matters under a budget, where the last member may be on part-time.
Subset = tuple[int, ...]

# All of these constants are empirical.
_SHORT_RUN = 256
_MEDIUM_RUN = 1024
_LONG_RUN = 4096
# Candidates are eliminated in rounds: the steps for each candidate, and how many go on.
_ROUNDS = ((_SHORT_RUN, 12), (_MEDIUM_RUN, 3), (_LONG_RUN, 1))
# Runs are longer by this factor where hardware adds randomness, or many states take long to visit.
_NOISY_RUN_FACTOR = 4
_MANY_STATES = 64
# Beyond so many swaps, each member is swapped only for the best few outsiders.
_MAX_SWAPS = 1000
_BEST_OUTSIDERS = 8


class SubsetSearch:
    """Compares subsets by their mean cost in simulations with common random numbers.

    Args:
        model: The model to simulate, which the simulated tracker knows.
        settings: Gives the filter and the hardware.
        price: λ, or 0 under a budget.
        budget: The mean energy that a subset must spend, if any.
        hold: The steps in each turn of a part-time member. Above 1 only if sensors warm up.
    """

    def __init__(
        self,
        model: SensingModel,
        settings: TrackerSettings,
        price: float,
        budget: float | None,
        hold: int,
    ) -> None:
        self._simulation = self_simulation(model, settings, price)
        self._n_sensors = model.n_sensors
        self._hold = hold
        self._cost_cache: dict[tuple[Subset, float, int], float] = {}

        self._budget = budget
        self._energy_per_reading = costs(model)
        self._mean_energy = self._energy_per_reading  # Of a sensor that is always switched on.
        battery = settings.battery
        if battery:  # A sensor spends at most what it harvests, and nothing if it can never pay.
            mean_harvest = battery.harvest / (2 if battery.spell else 1)
            can_pay = self._energy_per_reading <= battery.capacity
            sustainable = np.minimum(self._energy_per_reading, mean_harvest)
            self._mean_energy = np.where(can_pay, sustainable, 0.0)
            if budget is not None:
                self._budget = min(budget, math.fsum(self._mean_energy))

        # With equal costs and no warm-up, it hardly matters which member is on part-time.
        self._order_matters = hold > 1 or np.ptp(self._mean_energy) > 0
        has_hardware = self._order_matters or battery or settings.faults
        is_noisy = has_hardware or model.n_states > _MANY_STATES
        self._run_factor = _NOISY_RUN_FACTOR if is_noisy else 1

    def extended(self, subset: Subset) -> Subset:
        """Add the best sensors to a subset, until the budget is spent or no other pays."""
        if self._budget is None:
            subset = self._grow_while_it_pays(subset)
        return self._fill_budget(subset)

    def best_from(self, subset: Subset) -> Subset:
        """Grow a subset, then improve it by single changes. Return the local optimum."""
        subset = self.extended(subset)
        while True:
            best = self._best_of(self._neighbours(subset), incumbent=subset)
            if best == subset:
                return self._fill_budget(subset)
            subset = best

    def ranked_outsiders(self, subset: Subset) -> list[int]:
        """Return the sensors that are not in a subset, with the best on its own first."""
        singles: list[Subset] = [(k,) for k in range(self._n_sensors) if k not in subset]
        return [k for (k,) in self._ranked(singles, _MEDIUM_RUN)]

    def rate(self, subset: Subset) -> float:
        """Return how many of a subset's sensors, from the first on, the budget pays for."""
        if self._budget is None or not subset or not self._spends_budget(subset):
            return len(subset)
        *full_time, last = subset
        spare_energy = self._budget - self._mean_energy[full_time].sum()
        if spare_energy >= self._mean_energy[last] - 1e-12:
            return len(subset)
        return float(len(full_time) + spare_energy / self._energy_per_reading[last])

    def _spends_budget(self, subset: Subset) -> bool:
        """Whether a subset, always on, spends at least the budget. True without a budget."""
        return self._budget is None or math.fsum(self._mean_energy[list(subset)]) >= self._budget

    def _grow_while_it_pays(self, subset: Subset) -> Subset:
        """Add the best sensor for as long as that lowers the cost."""
        while True:
            best = self._best_of(self._additions(subset), incumbent=subset)
            if best == subset:
                break
            subset = best
        if self._simulation.sensor_cost == 0:  # Noise may have hidden what the last few add.
            all_sensors = tuple(range(self._n_sensors))
            return self._best_of([all_sensors], incumbent=subset)
        return subset

    def _fill_budget(self, subset: Subset) -> Subset:
        """Add sensors until the budget is spent: the best, or the best for their energy."""
        while not self._spends_budget(subset):
            if self._order_matters:
                subset = max(self._additions(subset), key=partial(self._gain_per_energy, subset))
            else:
                subset = self._best_of(self._additions(subset))
        return subset

    def _gain_per_energy(self, subset: Subset, larger: Subset) -> float:
        """Return what the last sensor of `larger` adds to `subset`, for each unit of energy."""
        gain = self._mean_cost(subset, _MEDIUM_RUN) - self._mean_cost(larger, _MEDIUM_RUN)
        time_on = self.rate(larger) - len(subset)
        return float(gain / (time_on * self._mean_energy[larger[-1]] + 1e-9))  # It may be free.

    def _additions(self, subset: Subset) -> list[Subset]:
        """Return the subset with each outsider appended."""
        return [(*subset, k) for k in range(self._n_sensors) if k not in subset]

    def _neighbours(self, subset: Subset) -> list[Subset]:
        """Return the subsets that are one change away."""
        removals = [subset[:n] + subset[n + 1 :] for n in range(len(subset))]
        additions = self._additions(subset)
        if len(removals) * len(additions) > _MAX_SWAPS:
            additions = self._ranked(additions, _SHORT_RUN)[:_BEST_OUTSIDERS]
        outsiders = [larger[-1] for larger in additions]
        swaps = [(*rest, k) for rest in removals for k in outsiders]
        if self._budget is None:
            return swaps + removals + additions

        neighbours = swaps
        if self._order_matters:
            # An outsider at the front may push members out, and any member may be the last.
            neighbours += [(k, *subset) for k in outsiders]
            neighbours += [(*rest, k) for rest, k in zip(removals, subset, strict=True)]
        return [self._trim_to_budget(neighbour) for neighbour in neighbours]

    def _trim_to_budget(self, subset: Subset) -> Subset:
        """Return the shortest prefix that spends the budget, or else the whole subset."""
        for length in range(len(subset)):
            if self._spends_budget(subset[:length]):
                return subset[:length]
        return subset

    def _best_of(self, candidates: list[Subset], incumbent: Subset | None = None) -> Subset:
        """Return the winner of ever longer runs. An incumbent is in every round, and wins ties."""
        for steps, n_survivors in _ROUNDS:
            if incumbent is not None:
                challengers = [subset for subset in candidates if subset != incumbent]
                candidates = [incumbent, *challengers]
            candidates = self._ranked(candidates, steps)[:n_survivors]
        return candidates[0]

    def _ranked(self, candidates: list[Subset], steps: int) -> list[Subset]:
        """Return the candidates from the lowest mean cost to the highest."""
        return sorted(candidates, key=lambda subset: self._mean_cost(subset, steps))

    def _mean_cost(self, subset: Subset, steps: int) -> float:
        """Simulate a subset, always from the same seed, and return its mean cost for a step."""
        rate = self.rate(subset) if self._order_matters else len(subset)
        n_full_time = int(rate)
        # The order of the full-time members has no effect, so sorting them saves simulations.
        members = (*sorted(subset[:n_full_time]), *subset[n_full_time:])
        key = (members, rate, steps)
        if key not in self._cost_cache:
            self._simulation.restart(seed=0)
            schedule = Schedule(hold=self._hold, order=(self._n_sensors,))
            set_subset(schedule, members, rate)
            log = new_log(self._simulation, steps * self._run_factor)
            play(self._simulation, follow_schedule, schedule, log)
            self._cost_cache[key] = -float(log.series["reward"].mean())
        return self._cost_cache[key]
