"""Memory for each copy, and over a long run."""

import tracemalloc
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import psutil

import gem_agents

from .workloads import ENV_ID, N_SENSORS

_SEGMENTS = 100  # A long run's memory is measured after each of so many.
_EXTRA_COPIES = 256


class Soak(NamedTuple):
    """How a soak test, which is one very long run, ended."""

    bytes_gained: int  # of resident memory, after the first tenth
    finite: bool  # whether every score was
    mse: float  # of the last segment


def bytes_per_copy() -> float:
    """Return what each further copy of the default vector environment allocates."""
    _allocated_bytes(copies=1)  # The first also pays for imports and compiling.
    for_one = _allocated_bytes(copies=1)
    for_many = _allocated_bytes(copies=1 + _EXTRA_COPIES)
    return (for_many - for_one) / _EXTRA_COPIES


def _allocated_bytes(copies: int) -> int:
    """Return the memory that a vector environment holds after its first step."""
    tracemalloc.start()
    envs = gym.make_vec(ENV_ID, copies)
    envs.reset(seed=0)
    envs.step(np.ones((copies, N_SENSORS)))
    allocated, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return allocated


def soak(steps: int, **arguments: Any) -> Soak:
    """Run one episode with five random sensors a step, in an environment with these arguments."""
    env = gym.make(ENV_ID, **arguments)
    agent = gem_agents.make("uniform", env)
    segment_steps = max(steps // _SEGMENTS, 1)
    resident_bytes = []
    finite = True
    for segment in range(_SEGMENTS):
        run = gem_agents.rollout(env, agent, segment_steps, seed=0 if segment == 0 else None)
        finite &= all(np.isfinite(series).all() for series in run)
        resident_bytes.append(psutil.Process().memory_info().rss)
    early_peak = max(resident_bytes[: _SEGMENTS // 10])
    return Soak(
        bytes_gained=max(resident_bytes) - early_peak,
        finite=finite,
        mse=float(run.squared_error.mean()),
    )
