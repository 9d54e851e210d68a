"""The algorithms that can be trained, and their settings."""

import importlib
import inspect
import tomllib
from importlib import resources
from typing import Any, NamedTuple

from gem_env.adapters import HardwareFeatures, SensorFeatures
from gem_env.base import check


class Algorithm(NamedTuple):
    """A Stable-Baselines3 class, and the form in which it meets the problem."""

    location: str
    policy: str = "MlpPolicy"
    actions: str = "binary"  # a key of `CODINGS`
    shared: bool = False  # Whether one network scores every sensor from its features.
    guided: bool = False  # Whether it is also shown the planner's choice.

    @property
    def serves_any_model(self) -> bool:
        """Whether a policy may be run on a model that it never saw."""
        return self.shared and not self.guided

    def features(self, settings: dict[str, Any]) -> type[SensorFeatures] | None:
        """Return what it is told of each sensor."""
        if not self.shared:
            return None
        return HardwareFeatures if "width" in settings else SensorFeatures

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
    "guided-ppo": Algorithm("stable_baselines3:PPO", shared=True, guided=True),
}
_NETWORK = ("width", "sensor_width", "trust", "first_logit")
_OURS = ("steps", "n_envs", "anneal", "twins", *_NETWORK)
_RESERVED = {"policy", "env", "seed", "device", "verbose", "tensorboard_log", "_init_setup_model"}


def _defaults(name: str, task: str | None) -> dict[str, Any]:
    def read(file: str) -> dict[str, Any]:
        return tomllib.loads(resources.files(__package__).joinpath(file).read_text("utf-8"))

    plain, tasks = read("algorithms.toml"), read("tasks.toml")
    own = tasks.get(task or "", {})
    common = {key: value for key, value in own.items() if not isinstance(value, dict)}
    if name in tasks["family"] and (common or name in own or name not in plain):
        return dict(tasks["all"] | tasks["family"][name] | common | own.get(name, {}))
    return dict(plain[name] | {key: common[key] for key in ["gamma"] if key in common})


def algorithm_settings(
    name: str, overrides: dict[str, Any], task: str | None = None
) -> dict[str, Any]:
    """Return an algorithm's settings for a task, or for ideal sensors, with the user's on top."""
    algorithm = ALGORITHMS[check.one_of("algorithm", name, ALGORITHMS)]
    defaults = _defaults(name, task)
    known = sorted({*defaults, *inspect.signature(algorithm.load()).parameters} - _RESERVED)
    for key, value in overrides.items():
        check.one_of(f"setting of {name}", key, known)
        if isinstance(defaults.get(key), bool):
            check.flag(key, value)
        elif isinstance(defaults.get(key), int) and key != "gradient_steps":
            check.whole(key, value, 0 if key in ("learning_starts", *_NETWORK) else 1)
        elif isinstance(defaults.get(key), float) and (name, key) != ("sac", "ent_coef"):
            most = 1 if key in ("gamma", "gae_lambda") else 1e9
            check.real(key, value, -1e9 if key == "first_logit" else 0, most)
    settings = defaults | overrides
    if settings["n_envs"] % settings.get("twins", 1):
        raise ValueError(f"n_envs must be a multiple of twins, which is {settings['twins']}")
    return settings


def build_model(name: str, settings: dict[str, Any], env: Any, seed: int | None) -> Any:
    """Return an untrained Stable-Baselines3 model."""
    from stable_baselines3.common.utils import LinearSchedule

    from .shared_policy import SharedPolicy
    from .task_policy import TaskPolicy
    from .twins import TwinBuffer

    algorithm = ALGORITHMS[name]
    arguments = {k: v for k, v in settings.items() if k not in _OURS}
    if settings["anneal"]:
        rate = settings["learning_rate"]
        arguments["learning_rate"] = LinearSchedule(rate, rate / 20, 1.0)
    # SB3 writes into this dictionary.
    arguments["policy_kwargs"] = dict(settings.get("policy_kwargs", {}))
    policy: Any = SharedPolicy if algorithm.shared else algorithm.policy
    if "width" in settings:
        network = {key: settings[key] for key in _NETWORK if key in settings}
        policy, arguments["policy_kwargs"]["network"] = TaskPolicy, env.sizes | network
    if (twins := settings.get("twins", 1)) > 1:
        arguments |= {"rollout_buffer_class": TwinBuffer, "rollout_buffer_kwargs": {"twins": twins}}
    try:
        return algorithm.load()(policy, env, seed=seed, device="cpu", **arguments)
    except (AssertionError, TypeError) as error:
        raise ValueError(f"{name} refuses its settings: {error}") from None
