"""Active sensing as a Gymnasium environment. Importing this registers the tasks' ids."""

import sys

from . import model, recordings, wrappers
from .environment import ActiveTrackingEnv, ActiveTrackingVectorEnv, register_tasks
from .estimators import Estimator
from .fitting import fit
from .model import CategoricalSensor, GaussianSensor, SensingModel, Sensor, make_scenario
from .prediction import predict
from .recordings import Recording
from .tracking import Tracker

__all__ = [
    "ActiveTrackingEnv",
    "ActiveTrackingVectorEnv",
    "CategoricalSensor",
    "Estimator",
    "GaussianSensor",
    "Recording",
    "SensingModel",
    "Sensor",
    "Tracker",
    "fit",
    "make_scenario",
    "predict",
    "wrappers",
]

# The paths by which pickles from the first release name models, sensors and recordings.
sys.modules[f"{__name__}._model"] = model
sys.modules[f"{__name__}._sensors"] = model
sys.modules[f"{__name__}._recording"] = recordings

register_tasks()
