"""Policies that were not written as agents: trained models, and plain functions."""

import inspect
import sys
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from gem_env import Tracker
from gem_env.adapters import action_mask

# A model that was trained under these is run as it was trained.
_HARMLESS_WRAPPERS = (
    "MultiDiscreteAction",
    "VecCheckNan",
    "VecMonitor",
    "VecNormalize",
    "VecVideoRecorder",
)


class ModelAgent:
    """Runs a model that has Stable-Baselines3's `predict`, and carries its recurrent state.

    If it was trained under `VecNormalize`, observations are scaled by those statistics.

    Args:
        model: Its `predict` takes an observation and returns an action and a state.
        tracker: The environment's. A model that takes `action_masks` is given them from it.
        deterministic: Whether to ask for the likeliest action.
    """

    def __init__(self, model: Any, tracker: Tracker, deterministic: bool = False) -> None:
        self._model = model
        self._tracker = tracker
        self._deterministic = deterministic
        self._parameters = inspect.signature(model.predict).parameters
        self._state: Any = None
        self._vec_normalize = getattr(model, "get_vec_normalize_env", lambda: None)()

    def reset(self, seed: int | None = None) -> None:
        """Forget the recurrent state. A seed goes to torch's generator, which models draw from."""
        self._state = None
        seed_torch(seed)

    def act(self, observation: NDArray[Any]) -> Any:
        """Return the model's action."""
        offered = {
            "state": self._state,
            "episode_start": np.array([self._state is None]),
            "deterministic": self._deterministic,
        }
        takes_any = any(each.kind == each.VAR_KEYWORD for each in self._parameters.values())
        options = {k: v for k, v in offered.items() if takes_any or k in self._parameters}
        if "action_masks" in self._parameters:
            options["action_masks"] = action_mask(self._tracker)
        if self._vec_normalize is not None:
            observation = self._vec_normalize.normalize_obs(observation)
        action, self._state = self._model.predict(observation, **options)
        return action


class FunctionAgent:
    """Runs a function from an observation to an action."""

    def __init__(self, function: Callable[[NDArray[Any]], Any]) -> None:
        self.act = function

    def reset(self, seed: int | None = None) -> None:
        """Seed torch's generator, in case the function draws from it."""
        seed_torch(seed)


def unapplied_wrappers(model: Any) -> list[str]:
    """Name the wrappers of a model's training that may have changed what it saw or did.

    Args:
        model: Any policy. Only one that keeps its environment, as Stable-Baselines3's do, has any.

    Returns:
        Their classes' names. `VecNormalize` is not among them, since `ModelAgent` applies it.
    """
    env: Any = getattr(model, "get_env", lambda: None)()
    layers = []
    while hasattr(env, "venv"):  # Stable-Baselines3's wrappers of vector environments.
        layers.append(env)
        env = env.venv
    copies = getattr(env, "envs", None)
    env = copies[0] if isinstance(copies, list) else None
    while isinstance(env, gym.Wrapper):
        if isinstance(env, gym.ObservationWrapper | gym.ActionWrapper):
            layers.append(env)
        env = env.env
    names = (type(layer).__name__ for layer in layers)
    return [name for name in names if name not in _HARMLESS_WRAPPERS]


def seed_torch(seed: int | None) -> None:
    """Seed torch's global generator, if there is a seed and torch is in use."""
    torch = sys.modules.get("torch")  # A policy that needs it has imported it.
    if torch is not None and seed is not None:
        torch.manual_seed(seed % 2**63)


def _missing_methods(policy: Any) -> list[str]:
    """Return those of an agent's two methods that a policy lacks."""
    return [name for name in ("reset", "act") if not callable(getattr(policy, name, None))]


def check_agent(agent: Any) -> None:
    """Refuse an object that lacks `reset` or `act`."""
    missing = _missing_methods(agent)
    if missing:
        class_name = type(agent).__name__
        raise ValueError(
            f"an agent needs reset(seed) and act(observation); {class_name} has no {missing[0]}"
        )


def as_agent(policy: Any, tracker: Tracker, deterministic: bool = False) -> Any:
    """Return a model or a function as an agent, and anything else as it is."""
    if not _missing_methods(policy) or inspect.isclass(policy):
        return policy
    if callable(getattr(policy, "predict", None)):
        return ModelAgent(policy, tracker, deterministic)
    return FunctionAgent(policy) if callable(policy) else policy
