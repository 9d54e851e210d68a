"""Times side by side, and the works that need this release."""

import os
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from subprocess import PIPE, Popen
from typing import Any, TypeVar

import gymnasium as gym
import numpy as np

import gem_agents
from gem_env import make_scenario
from gem_env.environment import TASKS

from ..learning import algorithm_settings
from ..runs import Setting
from . import works
from .numpy_step import NumpyStep
from .works import NAME, Work, five_on, seconds_a_step

Key = TypeVar("Key", bound=Hashable)


def side_by_side(pieces: dict[Key, Work], rounds: int) -> dict[Key, float]:
    """Return each work's median seconds a step. They take turns, so that load hits all alike."""
    times: dict[Key, list[float]] = {name: [] for name in pieces}
    for _ in range(1 + rounds):
        for name, work in pieces.items():
            times[name].append(seconds_a_step(work))
    return {name: float(np.median(values[1:])) for name, values in times.items()}


def numpy_stepping() -> Work:
    """Step the plain NumPy version."""
    version, actions = NumpyStep(make_scenario()), five_on(300, 20)
    return lambda: len([version.step(action) for action in actions])


def planning(task: str) -> Work:
    """Run the planner on a task by the compiled loop."""
    env = gym.make(NAME, **TASKS[task])
    agent = gem_agents.make("planner", env, seed=0)
    return lambda: len(gem_agents.rollout(env, agent, 40_000 // agent.n_sensors).reward)


@contextmanager
def release(python: str) -> Iterator[Callable[[str], float]]:
    """Yield a function that times one of `WAITS` in the gem-env that this interpreter has."""
    variables = os.environ | {"OMP_NUM_THREADS": "1"}
    command = [python, "-P", works.__file__]
    with Popen(command, stdin=PIPE, stdout=PIPE, bufsize=0, env=variables) as process:
        pipes: Any = process

        def seconds(name: str) -> float:
            try:
                pipes.stdin.write(f"{name}\n".encode())
                return float(pipes.stdout.readline())
            except (OSError, ValueError):
                raise ValueError(
                    f"{python} could not time {name!r}; it needs gem-env[train]"
                ) from None

        try:
            yield seconds
        finally:
            process.kill()


def share_of_training(steps: int) -> float:
    """Return the part of PPO's training time that the environment takes, its SB3 side included."""
    from ..learning.repeatable import torch_alone
    from ..learning.run import Training

    with torch_alone():
        model = Training(Setting(), 0, "ppo", algorithm_settings("ppo", {})).build().learn(1)
        step, inside = model.env.step_wait, 0.0

        def timed_step() -> Any:
            nonlocal inside
            start = time.perf_counter()
            result = step()
            inside += time.perf_counter() - start
            return result

        model.env.step_wait = timed_step
        start = time.perf_counter()
        model.learn(steps, reset_num_timesteps=False)
        return inside / (time.perf_counter() - start)
