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
    unused_expected_error,
    weights_entry,
)

__all__ = [
    "ExpectedError",
    "add_sensor",
    "copy_weights",
    "new_expected_error",
    "score_sensors",
    "sensor_gain",
    "set_weights",
    "start",
    "unused_expected_error",
    "weights_entry",
]
