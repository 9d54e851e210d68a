"""One reading as a program hands it over."""

import math
from typing import Any

import numpy as np

from ..base import Floats, check, fold
from .sensor import Sensor
from .sensor_types import encode_reading

_NO_ANSWER = ("unavailable", "unknown")  # What home automation says for a sensor that is away.


def take_reading(sensor: Sensor, reading: Any) -> tuple[Floats | float, float]:
    """Return a reading's slots, or NaN for no answer, and the number behind a bin, or NaN."""
    if isinstance(reading, str) and (word := fold(reading)) in _NO_ANSWER:
        reading = reading if word in map(fold, getattr(sensor, "labels", None) or ()) else None
    if reading is None or (hasattr(reading, "filled") and np.ma.is_masked(reading)):
        return math.nan, math.nan
    if (slots := encode_reading(sensor, reading)) is None:
        return math.nan, math.nan
    return slots, check.array("the reading", reading).item() if is_binned(sensor) else math.nan


def is_binned(sensor: Sensor) -> bool:
    """Whether a sensor's readings are numbers of which the model sees only the bin."""
    return getattr(sensor, "edges", None) is not None
