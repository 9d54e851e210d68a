"""Other forms of the action and the observation, for the wrappers and for trained policies."""

from .codings import CODINGS, Coding, DiscreteCoding, MultiDiscreteCoding, ScoreCoding
from .feature_kernels import SENSOR_FEATURES
from .features import HardwareFeatures, SensorFeatures
from .interface import Interface
from .masks import action_mask
from .memory import MemoryFeatures, RunningSummaries

__all__ = [
    "CODINGS",
    "SENSOR_FEATURES",
    "Coding",
    "DiscreteCoding",
    "HardwareFeatures",
    "Interface",
    "MemoryFeatures",
    "MultiDiscreteCoding",
    "RunningSummaries",
    "ScoreCoding",
    "SensorFeatures",
    "action_mask",
]
