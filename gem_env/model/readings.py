"""Converting one reading: from what a caller passes to raw numbers, and from those to bins."""

import math
from typing import Any

import numpy as np

from ..base import Floats, fold_case
from ..compiled import Vector, inline
from .parameters import Parameters
from .sensor import Sensor
from .sensor_types import parse_reading

_NO_ANSWER = ("unavailable", "unknown")  # What home automation says for a sensor that is away.


def checked_reading(sensor: Sensor, reading: Any) -> Floats | float:
    """Check a reading that a caller passed for this sensor.

    Returns:
        The raw values for the sensor's slots, in which a label stands as its index and a number
        is not yet binned. NaN if the sensor did not answer.
    """
    if isinstance(reading, str):
        word = fold_case(reading)
        if word in _NO_ANSWER and not _has_label(sensor, word):
            return math.nan
    # Only a masked array has `filled`. Asking that first is quick, and does not import `np.ma`.
    if reading is None or (hasattr(reading, "filled") and np.ma.is_masked(reading)):
        return math.nan
    raw = parse_reading(sensor, reading)
    return math.nan if raw is None else raw


def _has_label(sensor: Sensor, word: str) -> bool:
    """Return whether a case-folded word is among a sensor's labels."""
    labels = getattr(sensor, "labels", None) or ()
    return word in map(fold_case, labels)


@inline
def bin_reading(values: Vector, model: Parameters, k: int, readings: Vector) -> None:
    """Copy sensor k's slots from the raw `readings` to `values`, binned if it has edges."""
    first = model.slot[k]
    for slot in range(first, model.slot[k + 1]):
        values[slot] = readings[slot]
    if model.binned[k] and not math.isnan(readings[first]):
        symbol = 0
        for edge in range(model.channel[k], model.channel[k + 1] - 1):
            if model.edges[edge] <= readings[first]:
                symbol += 1
        values[first] = symbol


def is_binned(sensor: Sensor) -> bool:
    """Return whether a sensor's readings are numbers of which the model sees only the bin."""
    return getattr(sensor, "edges", None) is not None


def shown_reading(sensor: Sensor, raw: Floats) -> Any:
    """Return a raw reading (dimension,) in the form that `checked_reading` takes."""
    if sensor.dimension > 1:
        return raw.copy()
    labels = getattr(sensor, "labels", None)
    return raw.item() if labels is None else labels[int(raw.item())]
