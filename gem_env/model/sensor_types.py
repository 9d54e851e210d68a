"""The types of sensor. Each is a file with a `CLASS`, a `KEY` and every function named here.

The rest of the package calls these, and never asks which type a sensor is.
"""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

from ..base import check_fields
from ..compiled import Function, switch
from . import categorical, gaussian
from .sensor import Sensor

TYPES = (gaussian, categorical)
Result = TypeVar("Result")


def type_index(sensor: Sensor) -> int:
    """Return the place of a sensor's type in `TYPES`."""
    return next(n for n, each in enumerate(TYPES) if isinstance(sensor, each.CLASS))


def sensor_from_dict(fields: Any) -> Sensor:
    """Build a sensor from its entry in a model file: of the type whose `KEY` it holds."""
    marked = [each for each in TYPES if isinstance(fields, dict) and each.KEY in fields]
    build: Callable[..., Sensor] = (marked or TYPES[:1])[-1].CLASS
    arguments = inspect.signature(build).parameters
    required = [name for name, each in arguments.items() if each.default is each.empty]
    check_fields(fields, required, [name for name in arguments if name not in required])
    return build(**fields)


def _by_class(example: Callable[..., Result]) -> Callable[..., Result]:
    versions = [getattr(each, example.__name__) for each in TYPES]
    return lambda sensor, *rest: versions[type_index(sensor)](sensor, *rest)


def _by_kind(example: Function) -> Function:
    return cast(Function, switch([getattr(each, example.__name__) for each in TYPES]))


parse_reading = _by_class(gaussian.parse_reading)  # one raw reading's slots, or None for no answer
encode_numbers = _by_class(gaussian.encode_numbers)  # rows of numbers as symbols, if it has any
sensor_layout = _by_class(gaussian.sensor_layout)
sensor_from_layout = _by_class(
    gaussian.sensor_from_layout
)  # the sensor with these laid-out means and covariances
uninformed_sensor = _by_class(
    gaussian.uninformed_sensor
)  # a guess that owes nothing to the learned parts
pooled_sensor = _by_class(gaussian.pooled_sensor)  # learned parts that fit all states alike
sampling_table = _by_class(gaussian.sampling_table)  # (q, entries) for `draw`

draw = _by_kind(gaussian.draw)  # a raw reading, into the sensor's slots
refresh_sensor = _by_kind(gaussian.refresh_sensor)  # what is derived from the parameters
add_log_density = _by_kind(gaussian.add_log_density)  # log g(state, reading), tempered
# The log-odds, from one reading, that the sensor is broken and not in its best-fitting state.
misfit = _by_kind(gaussian.misfit)
# For the Kalman-like estimator: the tempered means, the factor on the covariances, and whether
# the channels are one-hot, in which case tempering divided exp(`log_scales`) out.
moments = _by_kind(gaussian.moments)
reading_statistics = _by_kind(
    gaussian.reading_statistics
)  # 1 and the paper's yᵈ, in `prior.features`
maximise_sensor = _by_kind(gaussian.maximise_sensor)  # M-steps 4 to 6; statistics · steps = counts
log_overlap = _by_kind(gaussian.log_overlap)  # log ∫ √(gᵢ gⱼ)
