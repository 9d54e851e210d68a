"""Advantages with a baseline from common random numbers.

See docs/methods.md, "Common random numbers in training". Users' policy.zip files name this module,
its class and the argument `twins`, so none of them may be renamed.
"""

from typing import Any

from stable_baselines3.common.buffers import RolloutBuffer

# The share of a group's mean advantage that stays in the critic's targets. Empirical.
_CRITIC_SHARE = 0.2


class TwinBuffer(RolloutBuffer):
    """A rollout buffer that subtracts from each advantage the mean over its group of copies.

    The copies of a group are neighbours in the vector environment, and have the same seed. The
    path, the noise and the weather do not depend on actions, so the group's mean is a baseline that
    removes most of the variance. It includes the copy's own advantage, which only scales the
    gradient.

    Args:
        *args: As for `RolloutBuffer`.
        twins: The number of copies in a group.
        **kwargs: As for `RolloutBuffer`.
    """

    def __init__(self, *args: Any, twins: int, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._group_size = twins

    def compute_returns_and_advantage(self, *args: Any, **kwargs: Any) -> None:
        """Estimate advantages as usual, and then subtract each group's mean."""
        self.rewards -= self.rewards.mean()  # Values then stay small at any discount.
        super().compute_returns_and_advantage(*args, **kwargs)
        groups = self.advantages.reshape(self.buffer_size, -1, self._group_size)
        baseline = groups.mean(axis=2).repeat(self._group_size, axis=1)
        self.advantages -= baseline
        self.returns -= (1 - _CRITIC_SHARE) * baseline
