"""One training run of a user's algorithm."""

import inspect
import random
import warnings
from typing import Any

import numpy as np

from gem_agents.core import seed_torch, unapplied_wrappers

from .environments import EnvFactory
from .loading import imported
from .metering import Meter


def check_options(name: str, options: dict[str, Any]) -> None:
    """Refuse an algorithm that cannot be called with (make_env, steps, seed) and these options."""
    try:
        inspect.signature(imported(name)).bind(None, 0, 0, **options)
    except TypeError as error:
        raise ValueError(
            f"the algorithm {name} must take make_env, steps, seed and any settings: {error}"
        ) from None


def train_outside(
    name: str,
    arguments: dict[str, Any],
    episode_steps: int,
    steps: int,
    seed: int,
    options: dict[str, Any],
) -> tuple[Any, Meter]:
    """Call a user's algorithm.

    Args:
        name: The algorithm, as `module:function`.
        arguments: Those of the environment that it trains on.
        episode_steps: The length of an episode there.
        steps: Its allowance.
        seed: The training seed.
        options: Its own keyword arguments.

    Returns:
        What it returned, and the count of its steps.

    Raises:
        ValueError: If it took more steps than it was allowed.
    """
    function = imported(name)
    random.seed(seed)
    np.random.seed(seed)
    seed_torch(seed)
    meter = Meter(steps)
    policy = function(EnvFactory(arguments, episode_steps, seed, meter), steps, seed, **options)
    meter.check()
    if wrappers := unapplied_wrappers(policy):
        warnings.warn(
            f"{name} trained under {', '.join(wrappers)}, and is scored without; return a "
            "function that makes the same change to observations and actions",
            stacklevel=1,
        )
    return policy, meter
