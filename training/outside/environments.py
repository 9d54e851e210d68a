"""The environments that `make_env` gives an algorithm. Each counts its steps.

Their paths are their own, so no algorithm trains on one that scores it, however it seeds them.
"""

from typing import Any, cast

import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import TimeLimit

from gem_env import ActiveTrackingEnv, ActiveTrackingVectorEnv
from gem_env.adapters import action_mask
from gem_env.base import check
from gem_env.environment import Problem, problem_of

from .metering import Meter


class MeteredEnv(ActiveTrackingEnv):
    """A single environment that counts its steps."""

    meter: Meter

    def step(self, action: Any) -> Any:
        """Take a step, if the allowance has one left."""
        self.meter.check(1)
        result = super().step(action)
        self.meter.record(1, result[1])
        return result

    def action_masks(self) -> Any:
        """Return MaskablePPO's mask, which rules out sensors with flat batteries."""
        return action_mask(self.tracker)


class MeteredVectorEnv(ActiveTrackingVectorEnv):
    """A vector environment that counts its steps. The filler step after an episode is not one."""

    meter: Meter

    def step(self, actions: Any) -> Any:
        """Step every copy, if the allowance has so many steps left."""
        steps = self.num_envs - int(self._views["awaiting_reset"].sum())
        self.meter.check(steps)
        result = super().step(actions)
        self.meter.record(steps, float(np.sum(result[1])))
        return result


class EnvFactory:
    """The `make_env` of one training run.

    Args:
        arguments: Those of `ActiveTrackingEnv`.
        episode_steps: The length of an episode.
        seed: The training seed. It fixes the episodes of an environment that is given no seed.
        meter: Counts the steps of every environment that is made.
    """

    def __init__(
        self, arguments: dict[str, Any], episode_steps: int, seed: int, meter: Meter
    ) -> None:
        self._arguments = arguments
        self._episode_steps = episode_steps
        self._seeds = np.random.default_rng(seed)
        self._meter = meter

    def __call__(self, n: int | None = None, *, sb3: bool = False) -> Any:
        """Return one environment, or n copies in the native or Stable-Baselines3's vector form."""
        if n is None and not sb3:
            env = MeteredEnv(**self._arguments)
            self._start(env, copies=1)
            return TimeLimit(env, self._episode_steps)
        mode = AutoresetMode.DISABLED if sb3 else AutoresetMode.NEXT_STEP
        envs = MeteredVectorEnv(
            1 if n is None else n,
            max_episode_steps=self._episode_steps,
            autoreset_mode=mode,
            **self._arguments,
        )
        self._start(envs, envs.num_envs)
        if not sb3:
            return envs
        with check.needing_extras():
            from ..learning.vec_env import SensingVecEnv

        return SensingVecEnv(envs)

    def _start(self, env: MeteredEnv | MeteredVectorEnv, copies: int) -> None:
        """Give a new environment the meter, paths of its own, and its first seed."""
        env.meter = self._meter
        self._meter.add_environment(copies)
        cast(Problem, problem_of(env)).is_for_training = True
        env.reset(seed=int(self._seeds.integers(2**62)))
