"""Counting the steps that an algorithm takes, and the rewards that it sees."""

from itertools import pairwise
from typing import Any

# An on-policy algorithm ends with a whole rollout, which may take it past the allowance. So it may
# run over by less than Stable-Baselines3's default rollout for each copy, of at most this many.
_ROLLOUT_STEPS = 2048
_MAX_ROLLOUT_COPIES = 128
_CURVE_POINTS = 16  # A learning curve has from this many points to twice as many.


class Meter:
    """The steps of every environment that one training run has made.

    Args:
        allowance: The steps that the algorithm was told it may take.

    Attributes:
        steps: How many it has taken.
    """

    def __init__(self, allowance: int) -> None:
        self.steps = 0
        self._allowance = allowance
        self._limit = allowance
        self._total_reward = 0.0
        self._totals = [(0, 0.0)]  # The steps and the sum of rewards, at intervals.
        self._interval = 1

    def add_environment(self, copies: int) -> None:
        """Allow for the last rollout of an environment with this many copies."""
        rollout = _ROLLOUT_STEPS * min(copies, _MAX_ROLLOUT_COPIES)
        self._limit = max(self._limit, self._allowance + rollout - 1)

    def check(self, steps: int = 0) -> None:
        """Refuse so many more steps, if they would pass the allowance."""
        if self.steps + steps > self._limit:
            self._limit = -1  # So that an algorithm which catches the error still fails.
            raise ValueError(f"it went on training past its allowance of {self._allowance:,} steps")

    def record(self, steps: int, reward: float) -> None:
        """Count some steps, and the sum of their rewards."""
        self.steps += steps
        self._total_reward += reward
        if self.steps >= self._totals[-1][0] + self._interval:
            self._totals.append((self.steps, self._total_reward))
            if len(self._totals) > 2 * _CURVE_POINTS:
                self._totals = self._totals[::2]
                self._interval = self._totals[-1][0] // _CURVE_POINTS

    def curve(self) -> list[tuple[int, float]]:
        """Return the learning curve: the steps so far, and the mean cost since the last point."""
        totals = self._totals
        if self.steps > totals[-1][0]:
            totals = [*totals, (self.steps, self._total_reward)]
        return [
            (steps, (reward_before - reward) / (steps - steps_before))
            for (steps_before, reward_before), (steps, reward) in pairwise(totals)
        ]

    def __deepcopy__(self, memo: Any) -> "Meter":
        return self  # The steps of a copied environment count too.

    def __reduce__(self) -> Any:
        raise ValueError(
            "steps in another process cannot be counted; for many copies use make_env(n), or "
            "make_env(n, sb3=True)"
        )
