"""Other forms of the action and the observation, for the wrappers and for trained policies."""

from .codings import CODINGS, Choice, Coding, Pairs, Scores
from .features import HardwareFeatures, SensorFeatures
from .interface import Interface
from .promise import SENSOR_FEATURES

__all__ = [
    "CODINGS",
    "SENSOR_FEATURES",
    "Choice",
    "Coding",
    "HardwareFeatures",
    "Interface",
    "Pairs",
    "Scores",
    "SensorFeatures",
]
