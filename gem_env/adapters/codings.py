"""Other action spaces for the choice of sensors. Each works on a batch of copies."""

from typing import Any

import numpy as np
from gymnasium import spaces

from ..base import Array, check

MAX_SUBSET_SENSORS = 8


class Coding:
    """`MultiBinary` as it is, and the base of the others."""

    space: spaces.Space[Any]
    shows_subset = False  # Whether a policy needs to see which sensors are on.

    def __init__(self, n_sensors: int) -> None:
        self.space = spaces.MultiBinary(n_sensors)

    def decode(self, actions: Array, current: Array) -> Array:
        """Return the subsets (n, N) that actions (n, ...) choose, given the current ones."""
        return actions


class Pairs(Coding):
    """`MultiDiscrete([2] * N)`."""

    def __init__(self, n_sensors: int) -> None:
        self.space = spaces.MultiDiscrete([2] * n_sensors)


class Choice(Coding):
    """`Discrete`: one of all subsets, or one sensor to toggle, with N for "no change"."""

    def __init__(self, n_sensors: int, toggle: bool | None = None) -> None:
        small = n_sensors <= MAX_SUBSET_SENSORS
        self.shows_subset = not small if toggle is None else check.flag("toggle", toggle)
        if self.shows_subset:
            self.table = np.eye(n_sensors + 1, n_sensors, dtype=np.int8)
        else:
            check.whole("the number of sensors for a list of all subsets", n_sensors, 1, 16)
            codes = np.arange(2**n_sensors)[:, None]
            self.table = (codes >> np.arange(n_sensors) & 1).astype(np.int8)
        self.space = spaces.Discrete(len(self.table))

    def decode(self, actions: Array, current: Array) -> Array:
        """Return the subsets (n, N) that actions (n,) choose, given the current ones."""
        for bad in actions[~((actions >= 0) & (actions < len(self.table)) & (actions % 1 == 0))]:
            raise ValueError(
                f"the action must be a whole number from 0 to {len(self.table) - 1}, not {bad:g}"
            )
        rows: Array = self.table[actions.astype(int)]
        return rows ^ current if self.shows_subset else rows


class Scores(Coding):
    """`Box(-1, 1, (N,))`: sensors that score above a threshold are on, the best `top_k` at most."""

    def __init__(self, n_sensors: int, threshold: float = 0.0, top_k: int | None = None) -> None:
        self.space = spaces.Box(-1.0, 1.0, (n_sensors,), np.float32)
        self.threshold = check.real("threshold", threshold, -1, 1)
        self.top_k = None if top_k is None else check.whole("top_k", top_k, 0, n_sensors)

    def decode(self, actions: Array, current: Array) -> Array:
        """Return the subsets (n, N) that scores (n, N) choose."""
        for _, k in np.argwhere(np.isnan(actions)):
            raise ValueError(f"the action holds nan for sensor {k}")
        chosen = actions > self.threshold
        if self.top_k is not None:
            chosen &= np.argsort(np.argsort(-1.0 * actions, kind="stable")) < self.top_k
        return chosen


CODINGS: dict[str, type[Coding]] = {
    "binary": Coding,
    "pairs": Pairs,
    "choice": Choice,
    "scores": Scores,
}
