"""Memory for each copy, and over a long run."""

import tracemalloc
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import psutil

import gem_agents

from .works import NAME

_PARTS = 100


class Soak(NamedTuple):
    """How a long run ended."""

    growth: int  # bytes of resident memory gained after the first tenth
    finite: bool  # whether every score was
    mse: float  # of the last hundredth


def bytes_per_copy() -> float:
    """Return what each further copy of the default vector environment allocates."""
    sizes = []
    for copies in (1, 1, 257):
        tracemalloc.start()
        envs = gym.make_vec(NAME, copies)
        envs.step(np.ones((len(envs.reset(seed=0)[0]), 20)))
        sizes.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
    return (sizes[2] - sizes[1]) / 256


def soak(steps: int, **arguments: Any) -> Soak:
    """Run one episode with five random sensors a step."""
    env, sizes, finite = gym.make(NAME, **arguments), [], True
    agent = gem_agents.make("uniform", env)
    for part in range(_PARTS):
        run = gem_agents.rollout(env, agent, max(steps // _PARTS, 1), None if part else 0)
        finite &= all(np.isfinite(values).all() for values in run)
        sizes.append(psutil.Process().memory_info().rss)
    return Soak(max(sizes) - max(sizes[: _PARTS // 10]), finite, float(run.squared_error.mean()))
