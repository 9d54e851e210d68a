"""Gymnasium wrappers that fit `ActiveTracking-v0` to algorithms which need other spaces."""

from typing import Any

import gymnasium as gym
import numpy as np

from . import adapters
from .adapters import Coding, DiscreteCoding, Interface, MultiDiscreteCoding, ScoreCoding
from .base import Array, check
from .environment import ActiveTrackingEnv

__all__ = ["DiscreteAction", "MultiDiscreteAction", "ScoreAction", "SensorFeatures"]

_Env = gym.Env[Any, Any]


def _unwrap(env: _Env) -> ActiveTrackingEnv:
    """Return the single environment under any wrappers, and refuse anything else."""
    unwrapped = getattr(env, "unwrapped", None)
    if not isinstance(unwrapped, ActiveTrackingEnv):
        raise ValueError(f"this wrapper needs a single ActiveTracking-v0, not {check.show(env)}")
    return unwrapped


class _Adapter(gym.Wrapper[Array, Any, Array, Any], gym.utils.RecordConstructorArgs):
    """An `Interface` as a Gymnasium wrapper. To the interface, it is a batch of one copy.

    Args:
        env: The environment to wrap.
        coding_class: The new action space. None leaves the actions as they are, and appends the
            sensors' features to the observation instead.
        **options: Arguments of the coding.
    """

    def __init__(self, env: _Env, coding_class: type[Coding] | None, **options: Any) -> None:
        tracker = _unwrap(env).tracker
        gym.utils.RecordConstructorArgs.__init__(self, **options)
        gym.Wrapper.__init__(self, env)
        self._decodes_actions = coding_class is not None
        if coding_class is None:
            coding = Coding(tracker.n_sensors)
            self._interface = Interface([tracker], coding, adapters.SensorFeatures)
        else:
            coding = coding_class(tracker.n_sensors, **options)
            self._interface = Interface([tracker], coding)
            self.action_space = coding.space
        self.observation_space = self._interface.observation_space(env.observation_space)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start an episode, with every sensor off.

        Args:
            seed: Passed to the wrapped environment's `reset`.
            options: Passed likewise.

        Returns:
            The first observation, in this wrapper's observation space, and the info.

        Raises:
            ValueError: If the seed is not a whole number of at least 0.
        """
        observation, info = self.env.reset(seed=seed, options=options)
        self._interface.subsets[:] = 0
        return self._interface.observe(observation[np.newaxis])[0], info

    def step(self, action: Any) -> tuple[Array, Any, bool, bool, dict[str, Any]]:
        """Decode an action, and take one step of the wrapped environment.

        Args:
            action: An action in this wrapper's action space.

        Returns:
            The observation, in this wrapper's observation space, and the wrapped environment's
            reward, `terminated`, `truncated` and info.

        Raises:
            gymnasium.error.ResetNeeded: If `reset` has not been called.
            ValueError: If the action is invalid. Nothing changes then.
        """
        if self._decodes_actions:
            action = check.actions(action, self.action_space.shape or ())
            action = self._interface.decode(action[np.newaxis])[0]
        observation, reward, terminated, truncated, info = self.env.step(action)
        observation = self._interface.observe(observation[np.newaxis])[0]
        return observation, reward, terminated, truncated, info


class MultiDiscreteAction(_Adapter):
    """Presents the same actions as `MultiDiscrete([2] * N)`, which RecurrentPPO needs.

    Args:
        env: A single `ActiveTrackingEnv`, which may be wrapped already.

    Raises:
        ValueError: If `env` is anything else, such as a vector environment.

    Example:
        >>> from gem_env import ActiveTrackingEnv
        >>> from gem_env.wrappers import MultiDiscreteAction
        >>> MultiDiscreteAction(ActiveTrackingEnv(scenario="tiny")).action_space
        MultiDiscrete([2 2 2 2])
    """

    def __init__(self, env: _Env) -> None:
        super().__init__(env, MultiDiscreteCoding)


class DiscreteAction(_Adapter):
    """Makes the action `Discrete`, for DQN.

    With up to eight sensors, action a switches on those whose bits are set in a. With more, action
    k toggles sensor k, action N changes nothing, and the observation ends with the N sensors'
    current zeros and ones.

    Args:
        env: A single `ActiveTrackingEnv`, which may be wrapped already.
        toggle: True for actions that toggle a sensor, and False for an action for each subset.
            None chooses by the number of sensors, as above.

    Raises:
        ValueError: If `env` is anything else, or `toggle` is False with more than 16 sensors.

    Example:
        >>> from gem_env import ActiveTrackingEnv
        >>> from gem_env.wrappers import DiscreteAction
        >>> env = DiscreteAction(ActiveTrackingEnv(scenario="tiny"))
        >>> int(env.action_space.n)
        16
        >>> _ = env.reset(seed=0)
        >>> *_, info = env.step(0b0101)  # Sensors 0 and 2.
        >>> info["active"]
        2
    """

    def __init__(self, env: _Env, toggle: bool | None = None) -> None:
        super().__init__(env, DiscreteCoding, toggle=toggle)


class ScoreAction(_Adapter):
    """Makes the action a score for each sensor, `Box(-1, 1, (N,))`, for SAC and TD3.

    Args:
        env: A single `ActiveTrackingEnv`, which may be wrapped already.
        threshold: Sensors that score above this are on. It is in [-1, 1].
        top_k: If given, at most this many sensors are on: those with the highest scores.

    Raises:
        ValueError: If `env` is anything else, or `threshold` or `top_k` is out of range.

    Example:
        >>> from gem_env import ActiveTrackingEnv
        >>> from gem_env.wrappers import ScoreAction
        >>> env = ScoreAction(ActiveTrackingEnv(scenario="tiny"), top_k=2)
        >>> _ = env.reset(seed=0)
        >>> *_, info = env.step([0.9, 0.1, -0.5, 0.4])  # Sensors 0 and 3.
        >>> info["active"]
        2
    """

    def __init__(self, env: _Env, threshold: float = 0.0, top_k: int | None = None) -> None:
        super().__init__(env, ScoreCoding, threshold=threshold, top_k=top_k)


class SensorFeatures(_Adapter):
    """Appends eight features for each sensor to the observation, from the tracker's learned model.

    They say how much a sensor would lower a bound on the tracker's error, alone and beside the best
    others. They mean the same in any model, so a policy that scores every sensor with the same
    weights carries over to models that it never saw. See docs/methods.md, "Sensor features".

    Args:
        env: A single `ActiveTrackingEnv`, which may be wrapped already.

    Raises:
        ValueError: If `env` is anything else, or the features would need too much memory.

    Example:
        >>> from gem_env import ActiveTrackingEnv
        >>> from gem_env.wrappers import SensorFeatures
        >>> env = SensorFeatures(ActiveTrackingEnv(scenario="tiny"))  # 3 states and 4 sensors.
        >>> observation, _ = env.reset(seed=0)
        >>> observation[2 * 3 + 1 :].reshape(4, -1).shape
        (4, 8)
    """

    def __init__(self, env: _Env) -> None:
        super().__init__(env, coding_class=None)
