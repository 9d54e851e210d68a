"""One reading: from what a program hands over to raw numbers, and from those to the filter's."""

import math
from typing import Any

import numpy as np

from ..base import Floats, fold_case
from ..compiled import Vector, inline
from .parameters import Parameters
from .sensor import Sensor
from .sensor_types import parse_reading

_NO_ANSWER = ("unavailable", "unknown")  # What home automation says for a sensor that is away.


def take_reading(sensor: Sensor, reading: Any) -> Floats | float:
    """Return the raw reading, in which a label stands as its index, or NaN for no answer."""
    if isinstance(reading, str) and (word := fold_case(reading)) in _NO_ANSWER:
        reading = reading if word in map(fold_case, getattr(sensor, "labels", None) or ()) else None
    if reading is None or (hasattr(reading, "filled") and np.ma.is_masked(reading)):
        return math.nan
    raw = parse_reading(sensor, reading)
    return math.nan if raw is None else raw


@inline
def bin_reading(values: Vector, model: Parameters, k: int, readings: Vector) -> None:
    """Write sensor k's raw reading as the filter sees it: a binned number becomes its bin."""
    first = model.slot[k]
    for slot in range(first, model.slot[k + 1]):
        values[slot] = readings[slot]
    if model.binned[k] and not math.isnan(readings[first]):
        symbol = 0
        for edge in range(model.channel[k], model.channel[k + 1] - 1):
            symbol += model.edges[edge] <= readings[first]
        values[first] = symbol


def is_binned(sensor: Sensor) -> bool:
    """Whether a sensor's readings are numbers of which the model sees only the bin."""
    return getattr(sensor, "edges", None) is not None
