"""What each sensor promises, by the tracker's learned model."""

from collections.abc import Sequence

import numpy as np

from ..base import Array, check
from ..compiled.simd import padded
from ..hardware import longest_warmup
from ..model import bhattacharyya_coefficients, costs
from ..tracking import Tracker, core_of, hardware_indices
from .promise import SENSOR_FEATURES, Scratch, describe_sensors

_REFRESH_STEPS = 256
_LEAST_LEAD = 2


class SensorFeatures:
    """Eight numbers in [0, 1] for each sensor, which mean the same in any model.

    The doubt between states i and j is √(pᵢ pⱼ), and a sensor leaves the share BC(i, j) of it.
    All but the last two features are the square root of the doubt that a sensor removes, over
    1 plus that: alone, and then beside the best one, two, ... five sensors as picked greedily (or,
    for one of those, beside the ones picked before it). Then come its place among those picks,
    and the doubt that there is in all.
    """

    def __init__(self, trackers: Sequence[Tracker]) -> None:
        self._cores = [core_of(tracker) for tracker in trackers]
        copies, n, q = len(trackers), trackers[0].n_sensors, trackers[0].n_states
        self._n, self._q, pairs = n, q, q * (q - 1) // 2
        size = 8 * copies * pairs * padded(n)
        check.memory("the sensors' features", size, 2 * check.MAX_TRACKER_BYTES, "use fewer copies")
        self._tables = np.zeros((copies, pairs, padded(n)))
        self._table = np.arange(copies)  # Copies with the same sensors share one.
        self._work = Scratch(roots=(q,), pair=(pairs,), doubt=(pairs,), gains=(padded(n),))
        self.restarts = np.full(copies, -1)  # Each tracker's count at the last refresh,
        self.periods = np.zeros(copies, np.int64)  # and how long it had been learning.

    @property
    def removed(self) -> Array:
        """A view (copies, N, pairs) of the share of each doubt that each sensor removes."""
        return self._tables[..., : self._n].swapaxes(1, 2)

    def __call__(self, observations: Array) -> Array:
        """Return the features (copies, N, 8) for the copies' observations."""
        self._refresh()
        return self._describe(observations[:, : self._q], np.ones((len(observations), self._n)))

    def _describe(self, predictions: Array, favour: Array) -> Array:
        out = np.empty((favour.size, SENSOR_FEATURES), np.float32)
        tables = self._tables.reshape(-1, self._tables.shape[2])
        inputs = (np.ascontiguousarray(each, np.float32) for each in (predictions, favour))
        describe_sensors(out, self._work, tables, self._table, *inputs)
        return out.reshape(*favour.shape, SENSOR_FEATURES)

    def _refresh(self) -> None:
        learns = self._cores[0].settings.learns_sensors
        restarts = [core.restarts for core in self._cores]
        periods = [learns and core.state.steps // _REFRESH_STEPS for core in self._cores]
        stale = (self.restarts != restarts) | (self.periods != periods)
        if stale.any():
            self.restarts[:], self.periods[:] = restarts, periods
            if not learns:
                guesses = [id(core.guess) for core in self._cores]
                self._table[:] = [guesses.index(guess) for guess in guesses]
                stale = self._table == np.arange(len(stale))
            for n in np.flatnonzero(stale):
                self.removed[n] = 1 - bhattacharyya_coefficients(self._cores[n].state.model).T


class HardwareFeatures(SensorFeatures):
    """All that a network which is shared between sensors needs to know of each.

    First come the eight features, where only sensors that can answer now are picked, the cheap and
    well charged first. Then the same for the step at which a cold sensor would answer. Then its
    cost, λ, and its own warmth, charge and health and the time of day, where those are in play.
    """

    def __init__(self, trackers: Sequence[Tracker]) -> None:
        super().__init__(trackers)
        core = self._cores[0]
        self._places, self._capacity = hardware_indices(core.state), core.state.hardware.capacity
        self._lead = max(longest_warmup(core.guess), _LEAST_LEAD)
        self._cost = costs(core.guess).astype(np.float32)
        self._dearness = np.maximum(self._cost / (self._cost.max() or 1), 1e-3)

    def __call__(self, observations: Array) -> Array:
        """Return the features (copies, N, 18 or more) for the copies' observations."""
        self._refresh()
        ones = np.ones((len(observations), self._n), np.float32)
        gauges = {name: observations[:, places] for name, places in self._places.items()}
        warmth, favour = gauges.get("warmth", ones), gauges.get("health", ones) / self._dearness
        marks = [gauges[name] == 1 for name in ("warmth", "charge", "health") if name in gauges]
        if "charge" in gauges:
            able = gauges["charge"] * self._capacity >= self._cost * (1 - 1e-6)
            favour = favour * able * np.exp(2 * gauges["charge"])
            marks.append(np.sqrt(gauges["charge"]))
        prediction = later = observations[:, : self._q]
        chains = self._chains()
        for _ in range(self._lead):
            later = (later[:, None] @ chains)[:, 0]
        parts = [
            self._describe(prediction, favour * (warmth == 1)),
            self._describe(later, (1 + warmth) / np.sqrt(self._dearness)),
            np.stack([self._dearness * ones, *gauges.values(), *marks], axis=2),
        ]
        return np.concatenate(parts, axis=2)

    def _chains(self) -> Array:
        """Return each copy's transition matrix, as learned so far."""
        q = self._q
        if "transition" in self._cores[0].settings.learn:
            return np.array([core.state.model.transition[:q, :q] for core in self._cores])
        return np.array([core.guess.transition for core in self._cores])
