"""A local search for the best constant subset, by simulation."""

import math
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from gem_env import ActiveTrackingEnv, SensingModel
from gem_env.model import costs
from gem_env.tracking import TrackerSettings, hardware_arguments

from ..core import rollout
from .blind import AllOff

Subset = tuple[int, ...]
_HEATS = ((256, 12), (1024, 3), (4096, 1))  # Steps for each candidate, and how many go on.
_MOST_SWAPS = 1000  # Beyond so many, each member is swapped only for the best few outsiders.


class Search:
    """Every candidate meets the same luck."""

    def __init__(
        self,
        model: SensingModel,
        settings: TrackerSettings,
        price: float,
        budget: float | None,
        hold: int,
    ) -> None:
        exact = settings.filter == "bayes" and settings.faults is None
        self._env = ActiveTrackingEnv(
            model=model,
            learn=(),
            estimator=settings.filter,
            sensor_cost=price,
            error="posterior" if exact else "true",  # The former is less noisy.
            **hardware_arguments(settings),
        )
        self._agent, self._costs, self._budget = AllOff(self._env), costs(model), budget
        self._full_costs = self._costs
        if battery := settings.battery:  # One that is always on spends what it harvests, at most.
            income = battery.harvest / (2 if battery.spell else 1)
            self._costs = np.minimum(self._costs, income) * (self._costs <= battery.capacity)
            self._budget = budget and min(budget, math.fsum(self._costs))
        self._hold, self._known = hold, dict[Any, float]()
        # With equal costs and no warm-up, a subset's merit hardly depends on its part-timer.
        self._even = not np.ptp(self._costs) and hold == 1
        # Hardware has luck of its own, and many states take long to visit.
        slow = hold > 1 or settings.battery or settings.faults or np.ptp(self._costs)
        self._patience = 4 if slow or model.n_states > 64 else 1

    def rate(self, subset: Subset) -> float:
        """Return how many of a subset's sensors, from the first on, the budget pays for."""
        if self._budget is None or not self._is_full(subset):
            return len(subset)
        spare = self._budget - self._costs[list(subset[:-1])].sum()
        if not subset or spare >= self._costs[subset[-1]] - 1e-12:
            return len(subset)
        return float(len(subset) - 1 + spare / self._full_costs[subset[-1]])

    def best_from(self, subset: Subset) -> Subset:
        """Grow a subset, then improve it by single changes."""
        if self._budget is None:
            while (larger := self._best(self._grown(subset), subset)) != subset:
                subset = larger
            if not self._env.sensor_cost:  # Noise may have hidden what the last few add.
                subset = self._best([tuple(range(len(self._costs)))], subset)
        subset = self._filled(subset)
        while (better := self._best(self._changes(subset), subset)) != subset:
            subset = better
        return self._filled(subset)

    def _is_full(self, subset: Subset) -> bool:
        return self._budget is None or math.fsum(self._costs[list(subset)]) >= self._budget

    def _filled(self, subset: Subset) -> Subset:
        """Add sensors until the budget is spent: the best, or the best for their cost."""
        while not self._is_full(subset):
            if self._even:
                subset = self._best(self._grown(subset))
            else:
                subset = max(self._grown(subset), key=partial(self._yield, subset))
        return subset

    def _yield(self, subset: Subset, larger: Subset) -> float:
        gain = self._cost(subset, _HEATS[1][0]) - self._cost(larger, _HEATS[1][0])
        share = self.rate(larger) - len(subset)
        return float(gain / (share * self._costs[larger[-1]] + 1e-9))

    def _grown(self, base: Subset) -> list[Subset]:
        return [(*base, k) for k in range(len(self._costs)) if k not in base]

    def _changes(self, subset: Subset) -> list[Subset]:
        smaller = [subset[:n] + subset[n + 1 :] for n in range(len(subset))]
        larger = self._grown(subset)
        if len(subset) * len(larger) > _MOST_SWAPS:
            larger = sorted(larger, key=lambda each: self._cost(each, _HEATS[0][0]))[:8]
        changes = [(*base, each[-1]) for base in smaller for each in larger]
        if self._budget is None:
            return [*changes, *smaller, *larger]
        if not self._even:  # A newcomer may push others out, and any member may be the part-timer.
            changes += [(each[-1], *subset) for each in larger]
            changes += [(*base, k) for base, k in zip(smaller, subset, strict=True)]
        return [self._trimmed(each) for each in changes]

    def _trimmed(self, subset: Subset) -> Subset:
        return next((subset[:n] for n in range(len(subset)) if self._is_full(subset[:n])), subset)

    def _best(self, candidates: Iterable[Subset], *holder: Subset) -> Subset:
        for steps, places in _HEATS:
            field = [*holder, *(each for each in candidates if each not in holder)]
            candidates = sorted(field, key=lambda each: self._cost(each, steps))[:places]
        return next(iter(candidates))

    def _cost(self, subset: Subset, steps: int) -> float:
        rate = len(subset) if self._even else self.rate(subset)
        members = (*sorted(subset[: int(rate)]), *subset[int(rate) :])
        if (key := (members, rate, steps)) not in self._known:
            self._env.reset(seed=0)
            self._agent.keep(members, rate, self._hold)
            run = rollout(self._env, self._agent, steps * self._patience)
            self._known[key] = -float(run.reward.mean())
        return self._known[key]
