"""The algorithms that can be trained, and their settings."""

import importlib
import inspect
import tomllib
from importlib import resources
from typing import Any, NamedTuple

from gem_env.base import check


class Algorithm(NamedTuple):
    """A Stable-Baselines3 class, and the form in which it meets the problem."""

    location: str
    policy: str = "MlpPolicy"
    actions: str = "binary"  # a key of `CODINGS`
    shared: bool = False  # Whether one network scores every sensor from its features.

    def load(self) -> Any:
        """Import the class."""
        module, name = self.location.split(":")
        return getattr(importlib.import_module(module), name)


ALGORITHMS = {
    "ppo": Algorithm("stable_baselines3:PPO"),
    "a2c": Algorithm("stable_baselines3:A2C"),
    "trpo": Algorithm("sb3_contrib:TRPO"),
    "recurrent-ppo": Algorithm("sb3_contrib:RecurrentPPO", "MlpLstmPolicy", "pairs"),
    "dqn": Algorithm("stable_baselines3:DQN", actions="choice"),
    "sac": Algorithm("stable_baselines3:SAC", actions="scores"),
    "shared-ppo": Algorithm("stable_baselines3:PPO", shared=True),
}
_RESERVED = {"policy", "env", "seed", "device", "verbose", "tensorboard_log", "_init_setup_model"}


def algorithm_settings(name: str, overrides: dict[str, Any]) -> dict[str, Any]:
    """Return an algorithm's settings, with the user's on top."""
    algorithm = ALGORITHMS[check.one_of("algorithm", name, ALGORITHMS)]
    text = resources.files(__package__).joinpath("algorithms.toml").read_text("utf-8")
    defaults: dict[str, Any] = tomllib.loads(text)[name]
    known = sorted({*defaults, *inspect.signature(algorithm.load()).parameters} - _RESERVED)
    for key, value in overrides.items():
        check.one_of(f"setting of {name}", key, known)
        if isinstance(defaults.get(key), bool):
            check.flag(key, value)
        elif isinstance(defaults.get(key), int) and key != "gradient_steps":
            check.whole(key, value, 0 if key == "learning_starts" else 1)
        elif isinstance(defaults.get(key), float) and (name, key) != ("sac", "ent_coef"):
            check.real(key, value, most=1 if key in ("gamma", "gae_lambda") else 1e9)
    return defaults | overrides


def build_model(name: str, settings: dict[str, Any], env: Any, seed: int | None) -> Any:
    """Return an untrained Stable-Baselines3 model."""
    from stable_baselines3.common.utils import LinearSchedule

    from .shared_policy import SharedPolicy

    algorithm = ALGORITHMS[name]
    arguments = {k: v for k, v in settings.items() if k not in ("steps", "n_envs", "anneal")}
    if settings["anneal"]:
        rate = settings["learning_rate"]
        arguments["learning_rate"] = LinearSchedule(rate, rate / 20, 1.0)
    # SB3 writes into this dictionary.
    arguments["policy_kwargs"] = dict(settings.get("policy_kwargs", {}))
    if algorithm.shared:
        arguments["policy_kwargs"]["gauges"] = env.gauges
    policy = SharedPolicy if algorithm.shared else algorithm.policy
    try:
        return algorithm.load()(policy, env, seed=seed, device="cpu", **arguments)
    except (AssertionError, TypeError) as error:
        raise ValueError(f"{name} refuses its settings: {error}") from None
