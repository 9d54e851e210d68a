"""How workloads are timed, and those that need private names and so only this release."""

import os
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from subprocess import PIPE, Popen
from typing import Any, TypeVar

import gymnasium as gym
import numpy as np

import gem_agents
from gem_env import Recording, make_scenario, predict
from gem_env.environment import TASKS

from ..learning import algorithm_settings
from ..runs import Setting
from . import workloads
from .numpy_step import NumpyStep
from .workloads import ENV_ID, N_SENSORS, Workload, random_actions, seconds_per_step

Key = TypeVar("Key", bound=Hashable)
_PREDICTED_ROWS = 10_000


def side_by_side(named_workloads: dict[Key, Workload], rounds: int) -> dict[Key, float]:
    """Time workloads by turns, so that the machine's load affects all alike.

    Args:
        named_workloads: The workloads, under any keys.
        rounds: How many times each is timed, after one round to warm up.

    Returns:
        Each one's median seconds for a step, under its key.
    """
    times: dict[Key, list[float]] = {name: [] for name in named_workloads}
    for _ in range(1 + rounds):
        for name, workload in named_workloads.items():
            times[name].append(seconds_per_step(workload))
    return {name: float(np.median(values[1:])) for name, values in times.items()}


def numpy_steps() -> Workload:
    """Step the plain NumPy version."""
    version = NumpyStep(make_scenario())
    actions = random_actions(300, N_SENSORS)
    return lambda: len([version.step(action) for action in actions])


def planner_rollout(task: str) -> Workload:
    """Run the planner on a task by the compiled loop."""
    env = gym.make(ENV_ID, **TASKS[task])
    agent = gem_agents.make("planner", env, seed=0)
    steps = 40_000 // agent.n_sensors  # Larger tasks take fewer, since each step is slower.
    return lambda: len(gem_agents.rollout(env, agent, steps).reward)


def predict_and_rollout() -> tuple[Workload, Workload]:
    """Filter all the readings of one recording, by `predict` and by `rollout`."""
    model = make_scenario()
    recording = Recording.simulate(model, _PREDICTED_ROWS)
    env = gym.make(ENV_ID, model=model, recording=recording, estimator="bayes", learn=())
    agent = gem_agents.make("all", env)
    return (
        lambda: len(predict(model, recording)),
        lambda: len(gem_agents.rollout(env, agent, _PREDICTED_ROWS, seed=0).reward),
    )


@contextmanager
def release_timer(python: str) -> Iterator[Callable[[str], float]]:
    """Yield a function that times one of `WAITS` in the gem-env that this interpreter has."""
    variables = os.environ | {"OMP_NUM_THREADS": "1"}
    command = [python, "-P", workloads.__file__]
    with Popen(command, stdin=PIPE, stdout=PIPE, bufsize=0, env=variables) as process:
        pipes: Any = process  # The type checker cannot tell that both pipes are open.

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
    from ..learning.repeatable import repeatable_torch
    from ..learning.run import Training

    with repeatable_torch():
        model = Training(Setting(), 0, "ppo", algorithm_settings("ppo", {})).build()
        model.learn(1)  # To warm up.
        step = model.env.step_wait
        seconds_in_env = 0.0

        def timed_step() -> Any:
            nonlocal seconds_in_env
            start = time.perf_counter()
            result = step()
            seconds_in_env += time.perf_counter() - start
            return result

        model.env.step_wait = timed_step
        start = time.perf_counter()
        model.learn(steps, reset_num_timesteps=False)
        return seconds_in_env / (time.perf_counter() - start)
