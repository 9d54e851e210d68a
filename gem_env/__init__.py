"""Active sensing as a Gymnasium environment. Importing this registers `ActiveTracking-v0`."""

import gymnasium

from . import wrappers
from ._env import ActiveTrackingEnv
from ._fit import fit
from ._model import SensingModel
from ._recording import Recording
from ._scenarios import make_scenario
from ._sensors import CategoricalSensor, GaussianSensor
from ._tracker import Tracker
from ._vector import ActiveTrackingVectorEnv

__all__ = [
    "ActiveTrackingEnv",
    "ActiveTrackingVectorEnv",
    "CategoricalSensor",
    "GaussianSensor",
    "Recording",
    "SensingModel",
    "Tracker",
    "fit",
    "make_scenario",
    "wrappers",
]

gymnasium.register(
    "ActiveTracking-v0",
    entry_point="gem_env:ActiveTrackingEnv",
    vector_entry_point="gem_env:ActiveTrackingVectorEnv",
    max_episode_steps=2000,
)
