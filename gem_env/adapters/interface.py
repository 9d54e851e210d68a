"""A policy's observations and actions, for a batch of n copies.

The Gymnasium wrappers, the SB3 vector environment and a loaded policy all go through this
class, so a policy meets the same observations wherever it runs.
"""

from collections.abc import Callable, Sequence

import numpy as np
from gymnasium import spaces

from ..base import Array
from ..tracking import Tracker
from .codings import Coding
from .features import SensorFeatures


class Interface:
    """Extends the environment's observations for a policy, and decodes the policy's actions.

    Args:
        trackers: The tracker of each copy.
        coding: The policy's action space.
        features: The class of per-sensor features to append to observations, if any.
        advisers: Either none, or for each copy a function from an observation to an action.
            Whether it would switch a sensor on is then that sensor's last feature.

    Attributes:
        subsets: (n, N) the last decoded actions. They are kept only if the coding shows them, and
            the caller clears them when an episode starts.
    """

    def __init__(
        self,
        trackers: Sequence[Tracker],
        coding: Coding,
        features: type[SensorFeatures] | None = None,
        advisers: Sequence[Callable[[Array], Array]] = (),
    ) -> None:
        self.coding = coding
        self.subsets = np.zeros((len(trackers), trackers[0].n_sensors), np.int8)
        self.features = features(trackers) if features else None
        self._advisers = advisers

    def observation_space(self, inner: spaces.Space[Array]) -> spaces.Box:
        """Return the space of one copy's extended observations, given the environment's own."""
        blank_observations = np.zeros((len(self.subsets), *(inner.shape or ())), np.float32)
        # Advisers have a state, so an array of the right shape stands in for their advice.
        blank_advice = self.subsets if self._advisers else None
        shape = self._extend(blank_observations, blank_advice).shape[1:]
        return spaces.Box(0.0, 1.0, shape, np.float32)

    def observe(self, observations: Array) -> Array:
        """Return observations (n, ...) with any features appended, and then any last subsets."""
        advice = None
        if self._advisers:
            pairs = zip(self._advisers, observations, strict=False)
            advice = np.array([advise(observation) for advise, observation in pairs])
        return self._extend(observations, advice)

    def _extend(self, observations: Array, advice: Array | None) -> Array:
        parts = [observations]
        if self.features is not None:
            features = self.features(observations)
            if advice is not None:
                features = np.concatenate([features, advice[..., None]], axis=2)
            parts.append(features.reshape(len(features), -1))
        if self.coding.shows_subset:
            parts.append(self.subsets)
        if len(parts) == 1:
            return observations
        return np.concatenate(parts, axis=1, dtype=np.float32)

    def decode(self, actions: Array) -> Array:
        """Return the subsets (n, N) that actions choose, and keep them if the coding shows them."""
        subsets = self.coding.decode(actions, self.subsets)
        if self.coding.shows_subset:
            self.subsets[:] = subsets
        return subsets
