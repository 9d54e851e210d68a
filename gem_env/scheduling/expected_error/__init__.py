"""The error that a set of sensors would leave. `periods.py` chooses the file for the filter."""

from .periods import (
    ExpectedError,
    add_sensor,
    copy_weights,
    new_expected_error,
    score_sensors,
    sensor_gain,
    set_weights,
    start,
    tilt,
    unused_expected_error,
    weights_entry,
)
from .surrogate import Surrogate, fit_surrogate

__all__ = [
    "ExpectedError",
    "Surrogate",
    "add_sensor",
    "copy_weights",
    "fit_surrogate",
    "new_expected_error",
    "score_sensors",
    "sensor_gain",
    "set_weights",
    "start",
    "tilt",
    "unused_expected_error",
    "weights_entry",
]
