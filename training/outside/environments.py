"""The environments that `make_env` gives an algorithm. Each counts its steps.

Every seed is moved above those of evaluation, so no algorithm trains on the path that scores it.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import TimeLimit

from gem_env import ActiveTrackingEnv, ActiveTrackingVectorEnv
from gem_env.adapters import action_mask
from gem_env.base import check
from gem_env.environment import DEFAULT_EPISODE_STEPS

from ..runs import SEED_LIMIT
from .metering import Meter


def _training_seed(seed: Any) -> Any:
    """Return a seed, or a list of them, moved above the seeds of evaluation. None stays."""
    if isinstance(seed, Iterable):
        return [_training_seed(each) for each in seed]
    return None if seed is None else SEED_LIMIT + check.whole("seed", seed)


class MeteredEnv(ActiveTrackingEnv):
    """A single environment that counts its steps."""

    meter: Meter

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        """Start an episode."""
        return super().reset(seed=_training_seed(seed), options=options)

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

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        """Start new episodes."""
        return super().reset(seed=_training_seed(seed), options=options)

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
        seed: The training seed. It fixes the episodes of an environment that is given no seed.
        meter: Counts the steps of every environment that is made.
    """

    def __init__(self, arguments: dict[str, Any], seed: int, meter: Meter) -> None:
        self._arguments = arguments
        self._seeds = np.random.default_rng(seed)
        self._meter = meter

    def __call__(self, n: int | None = None, *, sb3: bool = False) -> Any:
        """Return one environment, or n copies in the native or Stable-Baselines3's vector form."""
        seed = SEED_LIMIT + int(self._seeds.integers(2**62))
        if n is None and not sb3:
            env = MeteredEnv(**self._arguments)
            env.meter = self._meter
            self._meter.add_environment(copies=1)
            env.reset(seed=seed)
            return TimeLimit(env, DEFAULT_EPISODE_STEPS)
        mode = AutoresetMode.DISABLED if sb3 else AutoresetMode.NEXT_STEP
        envs = MeteredVectorEnv(1 if n is None else n, autoreset_mode=mode, **self._arguments)
        envs.meter = self._meter
        self._meter.add_environment(envs.num_envs)
        envs.reset(seed=seed)
        if not sb3:
            return envs
        with check.needing_extras():
            from ..learning.vec_env import SensingVecEnv

        return SensingVecEnv(envs)
