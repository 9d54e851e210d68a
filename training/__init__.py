"""Training, evaluation, reports and the `gem-env` command. Most of it needs `gem-env[train]`."""

import os
from typing import TYPE_CHECKING, Any

from gem_env.base import check
from gem_env.environment import task_spec

from .outside import algorithm

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

    from gem_agents import Agent

__all__ = ["algorithm", "load_agent", "make_vec_env"]


def make_vec_env(
    n_envs: int = 1, seed: int | None = None, *, task: str | None = None, **env_arguments: Any
) -> "VecEnv":
    """Return a Stable-Baselines3 `VecEnv` over the native vector environment.

    Use it in place of Stable-Baselines3's own `make_vec_env`: it gives the same results, and steps
    all copies in one compiled call. A copy is reset in the step that ends its episode, and that
    step's info holds the episode's statistics, as with `Monitor`. The price of energy can be
    changed during training by `set_attr("sensor_cost", value)`. MaskablePPO finds
    `action_masks` here, which rule out the sensors whose batteries are flat.

    Args:
        n_envs: The number of copies of the environment.
        seed: Copy i is seeded with `seed + i` at the first reset.
        task: The name of a task, such as "solar", or `module:Id` for one that you registered. Any
            other arguments change it.
        **env_arguments: As for `gym.make_vec`: the arguments of `ActiveTrackingEnv`, and
            `max_episode_steps` and `num_threads`.

    Returns:
        The vector environment, which any Stable-Baselines3 algorithm for `MultiBinary` actions
        can train on.

    Raises:
        ValueError: If an argument's value is not valid.
        ImportError: If the `train` extra is not installed.

    Example:
        >>> from stable_baselines3 import PPO
        >>> from gem_training import make_vec_env
        >>> envs = make_vec_env(n_envs=2, seed=0, scenario="tiny")
        >>> model = PPO("MlpPolicy", envs, n_steps=32, seed=0, device="cpu").learn(64)
        >>> actions, _ = model.predict(envs.reset())
        >>> actions.shape  # A row for each copy, and a column for each sensor.
        (2, 4)
    """
    with check.needing_extras():
        from .learning.vec_env import SensingVecEnv, native_envs

    if task is not None:
        spec = task_spec(task)
        env_arguments = {"max_episode_steps": spec.max_episode_steps} | spec.kwargs | env_arguments
    envs = SensingVecEnv(native_envs(n_envs, env_arguments))
    if seed is not None:
        envs.seed(seed)
    return envs


def load_agent(
    folder: str | os.PathLike[str], env: Any, seed: int | None = None, deterministic: bool = False
) -> "Agent":
    """Return the policy in a folder written by `gem-env train`, as an agent.

    Only weights are read, so nothing in the folder runs as code. A policy that was trained with a
    budget keeps to that budget.

    Args:
        folder: The output folder of a finished training run.
        env: The environment, or a `Tracker` in live use.
        seed: Seeds the sampling of actions.
        deterministic: Take the likeliest action instead of sampling.

    Returns:
        An agent that works like the built-in ones, with `act` or `gem_agents.rollout`.

    Raises:
        ValueError: If the folder holds no finished run or is damaged, if torch is older than
            2.10, or if `env` does not suit the policy. The message then says what differs.
        ImportError: If the `train` extra is not installed.
    """
    with check.needing_extras():
        from .learning.policy import TrainedPolicy

    return TrainedPolicy.read(folder).agent(env, seed, deterministic)
