"""Pieces of work to time. Other releases run this file too, so it uses only public names."""

import importlib.util
import io
import os
import runpy
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from functools import cache, partial
from typing import Any

import gymnasium as gym
import numpy as np

import gem_agents
import gem_training

Work = Callable[[], int]  # Does some steps, and returns how many.
NAME = "ActiveTracking-v0"


def five_on(*shape: int) -> list[Any]:
    """Return random actions, each with five sensors on."""
    actions = np.broadcast_to(np.arange(shape[-1]) < 5, shape).astype(np.int8)
    return list(np.random.default_rng(0).permuted(actions, axis=-1))


def stepping(name: str = NAME, steps: int = 4096, **arguments: Any) -> Work:
    """Step through `gym.make`. CartPole's frequent resets would flatter us, so it balances."""
    env = gym.make(name, **arguments)
    if name == NAME:
        actions = five_on(steps, *(env.action_space.shape or ()))
    else:
        actions, observation = [], env.reset(seed=0)[0]
        for _ in range(400):
            actions.append(int(observation @ [0.1, 0.3, 3, 0.7] > 0))
            observation = env.step(actions[-1])[0]

    def work() -> int:
        for _ in range(steps // len(actions)):
            env.reset(seed=0)
            for action in actions:
                env.step(action)
        return steps // len(actions) * len(actions)

    return work


def vector_stepping(copies: int, threads: int = 1) -> Work:
    """Step through `gym.make_vec`, resets included."""
    envs = gym.make_vec(NAME, copies, num_threads=threads)
    envs.reset(seed=0)
    actions = five_on(min(200, 51_200 // copies), copies, 20)

    def work() -> int:
        for action in actions:
            envs.step(action)
        return copies * len(actions)

    return work


def rolling_out(name: str, **arguments: Any) -> Work:
    """Run an agent at a budget of five by the compiled loop."""
    env = gym.make(NAME, **arguments)
    agent = gem_agents.make(name, env, 5, seed=0)
    return lambda: len(gem_agents.rollout(env, agent, 20_000).reward)


def deciding(steps: int = 600, **arguments: Any) -> Work:
    """Call the planner's `act` on the observations of one of its own runs."""
    env, observations = gym.make(NAME, **arguments), []
    agent, observation = gem_agents.make("planner", env, 5), env.reset(seed=0)[0]
    for _ in range(2 * steps):
        observation = env.step(agent.act(observation))[0]
        observations.append(observation)
    return lambda: len([agent.act(observation) for observation in observations[steps:]])


def starting(cold: bool) -> Work:
    """Have a new interpreter import, make and step."""
    program = f"import gymnasium as g; e = g.make('gem_env:{NAME}'); e.reset(); e.step([1] * 20)"

    def work() -> int:
        with tempfile.TemporaryDirectory() as empty:
            variables = os.environ | ({"NUMBA_CACHE_DIR": empty} if cold else {})
            subprocess.run([sys.executable, "-P", "-c", program], env=variables, check=True)
        return 1

    return work


@contextmanager
def _finished(command: str) -> Iterator[str]:
    """Run `gem-env` in this process, and yield the folder that it wrote."""
    with tempfile.TemporaryDirectory() as folder:
        sys.argv[1:], printed = [*command.split(), "--out", folder], io.StringIO()
        try:
            with redirect_stdout(printed), redirect_stderr(printed):
                runpy.run_module("gem_training", run_name="__main__")
        except SystemExit as end:
            if end.code:
                raise ValueError(printed.getvalue()) from None
        yield folder


def commanding(command: str) -> Work:
    """Run a command."""

    def work() -> int:
        with _finished(command):
            return 1

    return work


def _trained(command: str, env: Any) -> Any:
    with _finished(command) as folder:
        return gem_training.load_agent(folder, env)


def evaluating() -> Work:
    """Run a policy from `train`."""
    env = gym.make(NAME)
    agent = _trained("train --steps 4096", env)
    return lambda: len(gem_agents.rollout(env, agent, 4000).reward)


def catching_up() -> Work:
    """Train PPO for the first of 25,000 · √2ᵏ steps that brings it within 2% of the planner."""
    env = gym.make(NAME)

    def cost(agent: Any) -> float:
        return -float(gem_agents.rollout(env, agent, 20_000, 0).reward[10_000:].mean())

    enough = 1.02 * cost(gem_agents.make("planner", env))
    task = "--task paper" * (importlib.util.find_spec("gem_training.suite") is not None)
    for k in range(12):
        command = f"train {task} --steps {round(25_000 * 2 ** (k / 2))}"
        if cost(_trained(command, env)) <= enough:
            return commanding(command)
    raise ValueError("PPO never came within 2% of the planner")


_LARGE = {"n_sensors": 200, "n_states": 100, "estimator": "bayes", "learn": ()}
# What `--against` measures: how each is made, and its rounds.
WAITS: dict[str, tuple[Callable[[], Work], int]] = {
    **{f"vector step, {n:,} copies": (partial(vector_stepping, n), 21) for n in (64, 256, 4096)},
    "first step, cold cache": (partial(starting, True), 3),
    "step of a trained policy": (evaluating, 5),
    "PPO to within 2% of the planner": (catching_up, 3),
    "planner, N = 200, q = 100": (partial(deciding, 20, **_LARGE), 21),
    "reproduce, two instances": (partial(commanding, "reproduce --instances 0,1"), 1),
}


def seconds_a_step(work: Work) -> float:
    """Do the work once."""
    start = time.perf_counter()
    steps = work()
    return (time.perf_counter() - start) / steps


def _serve() -> None:
    """Answer each name from `WAITS` on standard input with its time."""
    made = cache(lambda name: WAITS[name][0]())
    for agent in "gem", "uniform", "all":  # So that `reproduce` need not compile.
        gem_agents.rollout(env := gym.make(NAME), gem_agents.make(agent, env), 100)
    for line in sys.stdin:
        print(seconds_a_step(made(line.strip())), flush=True)


if __name__ == "__main__":
    _serve()
