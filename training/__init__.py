"""Training, evaluation, reports and the `gem-env` command. Most of it needs `gem-env[train]`."""

import os
from typing import TYPE_CHECKING, Any

from gem_env.base import check

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

    from gem_agents import Agent

__all__ = ["load_agent", "make_vec_env"]


def make_vec_env(n_envs: int = 1, seed: int | None = None, **env_arguments: Any) -> "VecEnv":
    """Return a Stable-Baselines3 `VecEnv` over the native vector environment.

    It reports episode statistics, and `set_attr("sensor_cost", value)` takes effect.

    Args:
        n_envs: The number of copies.
        seed: Copy i is seeded with `seed + i` at the first reset.
        **env_arguments: As for `gym.make_vec`, `max_episode_steps` and `num_threads` included.
    """
    with check.needing_extras():
        from .learning.vec_env import SensingVecEnv

    return SensingVecEnv(n_envs, seed, env_arguments)


def load_agent(
    folder: str | os.PathLike[str], env: Any, seed: int | None = None, deterministic: bool = False
) -> "Agent":
    """Return the policy in a folder written by `gem-env train`, as an agent.

    Only weights are read, so nothing in the folder runs as code.

    Args:
        folder: The finished run.
        env: The environment, or a `Tracker` in live use. If it does not suit the policy, the
            error says what differs.
        seed: Seeds the sampling of actions.
        deterministic: Take the likeliest action instead of sampling.
    """
    with check.needing_extras():
        from .learning.policy import TrainedPolicy

    return TrainedPolicy.read(folder).agent(env, seed, deterministic)
