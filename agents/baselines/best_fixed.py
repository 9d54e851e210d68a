"""The best constant subset, which shows what adapting is worth."""

import math
import zlib

from gem_env.base import Entry

from ..core import NEVER
from .blind import Schedule, Scheduled
from .search import Search


class BestFixed(Scheduled):
    """Keeps the subset that does best when the tracker's current model is simulated.

    The search adds, drops and swaps one sensor at a time, so its result is a local optimum. It is
    repeated each time the tracker's steps have grown fourfold. While the sensors are still
    unknown, the agent reads them at random. Under a budget, the last member may be on part-time.
    """

    _name = "best-fixed"
    _reads_model = True

    def _new_memory(self, seed: int) -> Schedule:
        self._chosen_for = -1  # A checksum of the model and the price of the last search.
        return self._schedule(0, 1 + 50 * self._longest_warmup, seed=seed)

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
            search = Search(model, self._core.settings, price, self.budget, schedule.hold)
            subset = search.best_from(tuple(map(int, start)))
            self.keep(subset, search.rate(subset))
            self._chosen_for = problem
        return max(256, 3 * tracker.steps) if tracker.learn else NEVER
