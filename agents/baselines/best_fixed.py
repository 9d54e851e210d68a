"""The best constant subset, which shows what adapting is worth."""

import math
import zlib
from collections.abc import Iterable
from functools import cache

from gem_env import ActiveTrackingEnv, SensingModel
from gem_env.base import Entry

from ..core import NEVER, rollout
from .blind import AllOff, Schedule, Scheduled

Subset = tuple[int, ...]
_HEATS = ((256, 12), (1024, 3), (4096, 1))  # Steps for each candidate, and how many go on.


class BestFixed(Scheduled):
    """Keeps the subset that does best when the tracker's current model is simulated.

    The search adds, drops and swaps one sensor at a time, so its result is a local optimum. It is
    repeated each time the tracker's steps have grown fourfold. While the sensors are still
    unknown, the agent reads them at random.
    """

    _name = "best-fixed"
    _reads_model = True

    def _new_memory(self, seed: int) -> Schedule:
        self._chosen_for = -1  # A checksum of the model and the price of the last search.
        return self._schedule(0, seed=seed)

    def _entries(self) -> dict[str, Entry]:
        return super()._entries() | {
            "chosen_for": Entry(self, "_chosen_for", -1, 2**32),
            "rate": Entry(self._memory, "rate", 0, self.n_sensors),
            "shuffles": Entry(self._memory, "shuffles", 0, 1),
            "order": Entry(self._memory, "order", 0, self.n_sensors - 1),
        }

    def _change_budget(self) -> None:
        super()._change_budget()
        self._chosen_for = -1

    def _upkeep(self, sensor_cost: float) -> int:
        schedule, tracker = self._memory, self.tracker
        schedule.shuffles = self._ignorance == 1
        if schedule.shuffles:
            schedule.rate = self._blind_rate
            return 256
        model, price = tracker.model, sensor_cost if self.budget is None else 0.0
        if (problem := zlib.crc32(repr([model.to_dict(), price]).encode())) != self._chosen_for:
            start = () if self._chosen_for < 0 else schedule.order[: math.ceil(schedule.rate)]
            size = None if self.budget is None else math.ceil(self.budget)
            subset = _search(model, price, tracker.estimator, size, tuple(map(int, start)))
            self.keep(subset, len(subset) if self.budget is None else self.budget)
            self._chosen_for = problem
        return max(256, 3 * tracker.steps) if tracker.learn else NEVER


def _search(
    model: SensingModel, sensor_cost: float, estimator: str, size: int | None, subset: Subset
) -> Subset:
    """Grow a subset, then improve it by single changes. Every candidate meets the same luck."""
    error = "posterior" if estimator == "bayes" else "true"  # The former is less noisy.
    env = ActiveTrackingEnv(model=model, learn=(), estimator=estimator, error=error)
    env.sensor_cost = sensor_cost
    agent, sensors = AllOff(env), range(model.n_sensors)

    @cache
    def cost(members: frozenset[int], steps: int) -> float:
        env.reset(seed=0)
        agent.keep(sorted(members), len(members))
        return -float(rollout(env, agent, steps).reward.mean())

    def best(candidates: Iterable[Subset], *holder: Subset) -> Subset:
        for steps, places in _HEATS:
            field = [*holder, *(each for each in candidates if each not in holder)]
            candidates = sorted(field, key=lambda each: cost(frozenset(each), steps))[:places]
        return next(iter(candidates))

    def grown(base: Subset) -> list[Subset]:
        return [(*base, k) for k in sensors if k not in base]

    while size is not None and len(subset) < size:
        subset = best(grown(subset))
    while size is None and (larger := best(grown(subset), subset)) != subset:
        subset = larger
    while True:
        smaller = [subset[:n] + subset[n + 1 :] for n in range(len(subset))]
        changes = [each for base in smaller for each in grown(base) if set(each) != set(subset)]
        changes += [*smaller, *grown(subset)] if size is None else []
        if (better := best(changes, subset)) == subset:
            return subset
        subset = better
