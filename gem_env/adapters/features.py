"""What each sensor promises for the coming step, by the tracker's learned model."""

from collections.abc import Sequence

import numpy as np

from ..base import Array, check
from ..model import overlaps
from ..tracking import Tracker, core_of

FEATURES = 8
_PICKS = 5
_REFRESH_STEPS = 256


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
        n, q = trackers[0].n_sensors, trackers[0].n_states
        size = 2 * len(trackers) * n * q * q
        check.memory("the sensors' features", size, check.MAX_TRACKER_BYTES, "use fewer copies")
        self._first, self._second = np.tril_indices(q, -1)
        self.removed = np.zeros((len(trackers), n, len(self._first)), np.float32)
        self.restarts = np.full(len(trackers), -1)  # Each tracker's count at the last refresh,
        self.periods = np.zeros(len(trackers), np.int64)  # and how long it had been learning.

    def __call__(self, observations: Array) -> Array:
        """Return the features (copies, N · 8) for observations (copies, 2q + 1)."""
        self._refresh()
        roots, copies = np.sqrt(observations), np.arange(len(observations))
        doubt = roots[:, self._first] * roots[:, self._second]
        features = np.zeros((*self.removed.shape[:2], FEATURES), np.float32)
        features[..., -1] = doubt.sum(axis=1, keepdims=True)
        places, gains = np.zeros((2, *features.shape[:2]), np.float32)
        for stage in range(_PICKS + 1):
            gains = np.where(places, gains, (self.removed @ doubt[..., None])[..., 0])
            features[..., stage] = gains
            best = np.where(places, -1, gains).argmax(axis=1)
            if stage < min(_PICKS, places.shape[1]):
                places[copies, best] = 1 - stage / _PICKS
                doubt *= 1 - self.removed[copies, best]
        np.sqrt(features, out=features)
        features /= 1 + features
        features[..., -2] = places
        return features.reshape(len(copies), -1)

    def _refresh(self) -> None:
        for n, core in enumerate(self._cores):
            learned = core.settings.learns_sensors and core.state.steps // _REFRESH_STEPS
            if self.restarts[n] != core.restarts or self.periods[n] != learned:
                self.restarts[n], self.periods[n] = core.restarts, learned
                self.removed[n] = 1 - overlaps(core.state.model).T
