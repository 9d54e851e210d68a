"""The best constant subset, which shows what adapting is worth."""

import math
import zlib

from gem_env.base import Entry
from gem_env.model import model_contents
from gem_env.scheduling import NEVER, Schedule, SubsetSearch, sensor_uncertainty, set_subset

from .blind import Scheduled

_NOT_SEARCHED = -1
# Both are empirical.
_WARMUPS_PER_TURN = 50  # A part-time sensor's turns are long, so that little goes on warming up.
_MIN_SEARCH_INTERVAL = 256  # In steps, while the model is being learned.


def turn_steps(longest_warmup: int) -> int:
    """Return the steps for which a part-time sensor stays on, or off."""
    return 1 + _WARMUPS_PER_TURN * longest_warmup


class BestFixed(Scheduled):
    """Keeps the subset that does best when the tracker's current model is simulated.

    The search adds, drops and swaps one sensor at a time, so its result is a local optimum. It is
    repeated each time the tracker's steps have grown fourfold. While the sensors are still
    unknown, the agent reads them at random. Under a budget, the last member may be on part-time.
    See docs/methods.md, "Best fixed subset".
    """

    _name = "best-fixed"
    _reads_model = True

    def _new_memory(self, seed: int) -> Schedule:
        self._search_checksum = _NOT_SEARCHED  # Of the model and the price in the last search.
        return self._new_schedule(rate=0, hold=turn_steps(self._longest_warmup), seed=seed)

    def _state_entries(self) -> dict[str, Entry]:
        return super()._state_entries() | {
            "chosen_for": Entry(self, "_search_checksum", _NOT_SEARCHED, 2**32),
            "rate": Entry(self._memory, "rate", 0, self.n_sensors),
            "shuffles": Entry(self._memory, "is_random", 0, 1),
            "order": Entry(self._memory, "order", 0, self.n_sensors - 1),
        }

    def _on_budget_change(self) -> None:
        super()._on_budget_change()
        self._search_checksum = _NOT_SEARCHED

    def _prepare_decisions(self, sensor_cost: float) -> int:
        """Choose the subset if the sensors are known, and return the steps until the next look."""
        schedule = self._memory
        sensors_are_unknown = sensor_uncertainty(self._core) == 1
        schedule.is_random = sensors_are_unknown
        if sensors_are_unknown:
            schedule.rate = self._default_sensors_per_step
            return _MIN_SEARCH_INTERVAL
        self._search_if_changed(price=sensor_cost if self.budget is None else 0.0)
        if not self.tracker.learn:
            return NEVER
        return max(_MIN_SEARCH_INTERVAL, 3 * self.tracker.steps)  # Until they are fourfold.

    def _search_if_changed(self, price: float) -> None:
        """Search on from the current subset, unless the model and the price are as they were."""
        model = self.tracker.model
        checksum = zlib.crc32(repr([model_contents(model), price]).encode())
        if checksum == self._search_checksum:
            return
        schedule = self._memory
        n_members = 0 if self._search_checksum == _NOT_SEARCHED else math.ceil(schedule.rate)
        current = tuple(schedule.order[:n_members].tolist())
        search = SubsetSearch(model, self._core.settings, price, self.budget, schedule.hold)
        subset = search.best_from(current)
        set_subset(schedule, subset, search.rate(subset))
        self._search_checksum = checksum
