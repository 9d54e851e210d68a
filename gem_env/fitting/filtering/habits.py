"""Fitting a sensor's `habits`: the thresholds beyond which the health checks call it faulty.

Healthy real sensors saturate, repeat themselves and stray from their model. So each threshold is
the most that the fitted rows show, times a safety factor, and is never below its default.
"""

import math

import numpy as np

from ...base import Floats
from ...model import (
    Habits,
    SensingModel,
    Sensor,
    encode_numbers,
    is_binned,
    misfits,
    pack_parameters,
)
from .glitches import equal_runs

# The safety factors are empirical.
_REPEAT_FACTOR = 2  # On the longest run of equal readings.
_TAIL_FACTOR = 4  # On the range and the misfit, whose tails are heavier.
_MAX_MISFIT = 1e6  # Of one reading. It keeps the sums finite.
_DEFAULTS = Habits()


def fit_habits(sensor: Sensor, values: Floats, reads_words: bool) -> Habits | None:
    """Fit the thresholds of a sensor's health checks.

    Args:
        sensor: The fitted sensor.
        values: (T, dimension) its raw readings, with NaN where there was none.
        reads_words: Whether the readings are indices of words, rather than numbers.

    Returns:
        The thresholds, or None if the sensor never answered.
    """
    values = values[~np.isnan(values[:, 0])]
    if not len(values):
        return None
    longest_run, resting_value = _longest_repeat(sensor, values, reads_words)
    encoded = values if reads_words else encode_numbers(sensor, values)
    habits = Habits(
        repeats=max(_DEFAULTS.repeats, _REPEAT_FACTOR * longest_run),
        rest=resting_value,
        misfit=max(_DEFAULTS.misfit, _TAIL_FACTOR * math.ceil(_peak_misfit(sensor, encoded))),
    )
    low = float(values.min())
    high = float(values.max())
    if is_binned(sensor) and high > low:  # The outer bins would hide an absurd reading.
        margin = _TAIL_FACTOR * (high - low)
        return habits._replace(low=low - margin, high=high + margin)
    return habits


def fitted_range(sensor: Sensor) -> tuple[float, float] | None:
    """Return the least and the greatest number that a binned sensor was fitted to, if known."""
    if sensor.habits is None or sensor.habits.low is None or sensor.habits.high is None:
        return None
    margin = _TAIL_FACTOR * (sensor.habits.high - sensor.habits.low) / (1 + 2 * _TAIL_FACTOR)
    low, high = sensor.habits.low + margin, sensor.habits.high - margin
    return round(low, 9), round(high, 9)


def _longest_repeat(sensor: Sensor, values: Floats, reads_words: bool) -> tuple[int, float | None]:
    """Find the longest run of equal readings that the check for a stuck sensor must allow.

    Returns:
        Its length, and the value at which the sensor rests, if it has one. That is a value whose
        runs are far longer than any other's, as where it saturates. They are not counted.
    """
    starts, lengths = equal_runs(values)
    longest = int(lengths.max())
    if reads_words:
        # Symbols that follow their model may repeat until other sensors refute them.
        return (longest if sensor.weight < 1 else 0), None
    if _REPEAT_FACTOR * longest > _DEFAULTS.repeats:
        resting_value = float(values[starts[lengths.argmax()], 0])
        longest_other = int(lengths[values[starts, 0] != resting_value].max(initial=0))
        if longest > _REPEAT_FACTOR * longest_other:
            return longest_other, resting_value
    return longest, None


def _peak_misfit(sensor: Sensor, encoded: Floats) -> float:
    """Return the peak of the CUSUM of `misfit`: its greatest sum over consecutive readings."""
    q = sensor.n_states
    alone = pack_parameters(SensingModel(np.eye(q), [sensor], np.full(q, 1 / q)))
    increments = np.zeros(len(encoded) + 1)  # The sums start from 0.
    misfits(increments[1:], alone, 0, np.array(encoded))
    sums = np.cumsum(np.minimum(increments, _MAX_MISFIT))
    return float((sums - np.minimum.accumulate(sums)).max())
