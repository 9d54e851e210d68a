"""Other action spaces for the choice of sensors.

A coding is an action space, and a way to decode its actions into subsets: zeros and ones that say
which of the N sensors are on. Each works on a batch of n copies.
"""

from typing import Any

import numpy as np
from gymnasium import spaces

from ..base import Array, check

# The most sensors for which every subset is a discrete action: by default (256 actions), and on
# request (65,536).
_DEFAULT_MAX_ENUMERATED = 8
_MAX_ENUMERATED = 16


class Coding:
    """`MultiBinary(N)`, the environment's own space. It is also the base of the other codings."""

    space: spaces.Space[Any]
    shows_subset = False  # Whether actions change the last subset, so that a policy must see it.

    def __init__(self, n_sensors: int) -> None:
        self.space = spaces.MultiBinary(n_sensors)

    def decode(self, actions: Array, last_subsets: Array) -> Array:
        """Return the subsets (n, N) that actions (n, ...) choose, given the last ones (n, N)."""
        return actions


class MultiDiscreteCoding(Coding):
    """`MultiDiscrete([2] * N)`: a choice between off and on for each sensor."""

    def __init__(self, n_sensors: int) -> None:
        self.space = spaces.MultiDiscrete([2] * n_sensors)


class DiscreteCoding(Coding):
    """`Discrete`: one of all subsets, or one sensor to toggle, with N for "no change".

    Args:
        n_sensors: N.
        toggle: Whether an action toggles one sensor. By default it does with more than eight.

    Attributes:
        table: Zeros and ones (actions, N): the sensors that each action switches on, or toggles.
    """

    def __init__(self, n_sensors: int, toggle: bool | None = None) -> None:
        if toggle is None:
            toggle = n_sensors > _DEFAULT_MAX_ENUMERATED
        self.shows_subset = check.flag("toggle", toggle)
        if self.shows_subset:
            self.table = np.eye(n_sensors + 1, n_sensors, dtype=np.int8)
        else:
            check.whole(
                "the number of sensors for a list of all subsets", n_sensors, 1, _MAX_ENUMERATED
            )
            actions = np.arange(2**n_sensors)[:, None]
            bits = (actions >> np.arange(n_sensors)) & 1
            self.table = bits.astype(np.int8)
        self.space = spaces.Discrete(len(self.table))

    def decode(self, actions: Array, last_subsets: Array) -> Array:
        """Return the subsets (n, N) that actions (n,) choose, given the last ones (n, N)."""
        n_actions = len(self.table)
        is_valid = (actions >= 0) & (actions < n_actions) & (actions % 1 == 0)
        invalid = actions[~is_valid]
        if len(invalid):
            raise ValueError(
                f"the action must be a whole number from 0 to {n_actions - 1}, not {invalid[0]:g}"
            )
        rows: Array = self.table[actions.astype(int)]
        return rows ^ last_subsets if self.shows_subset else rows


class ScoreCoding(Coding):
    """`Box(-1, 1, (N,))`: a score for each sensor.

    Args:
        n_sensors: N.
        threshold: Sensors that score above this are on.
        top_k: If given, only so many of the highest scores count. Ties go to the earlier sensor.
    """

    def __init__(self, n_sensors: int, threshold: float = 0.0, top_k: int | None = None) -> None:
        self.space = spaces.Box(-1.0, 1.0, (n_sensors,), np.float32)
        self.threshold = check.real("threshold", threshold, -1, 1)
        self.top_k = None if top_k is None else check.whole("top_k", top_k, 0, n_sensors)

    def decode(self, actions: Array, last_subsets: Array) -> Array:
        """Return the subsets (n, N) that scores (n, N) choose."""
        _, nan_sensors = np.nonzero(np.isnan(actions))
        if len(nan_sensors):
            raise ValueError(f"the action holds nan for sensor {nan_sensors[0]}")
        chosen = actions > self.threshold
        if self.top_k is not None:
            # Unlike a bare minus, the factor also negates bool and unsigned scores.
            best_first = np.argsort(-1.0 * actions, kind="stable")
            ranks = np.argsort(best_first)
            chosen &= ranks < self.top_k
        return chosen


# The codings, by the names that training uses for them.
CODINGS: dict[str, type[Coding]] = {
    "binary": Coding,
    "pairs": MultiDiscreteCoding,
    "choice": DiscreteCoding,
    "scores": ScoreCoding,
}
