"""Telling a rising total, such as a meter's, from a measurement. The constants are empirical."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base import Floats

_MIN_RISES = 30  # A measurement may rise fewer times in a row by chance.
_MAX_RESETS_PER_RISE = 0.1
_FIRST_LOOK = 1000  # So many values are enough to rule out most measurements.
_SMOOTH_CORRELATION = 0.995  # Between one rise and the next, on a smooth curve.
_CLOCK_JITTER = 0.01  # The share by which a clock's ticks may differ in size or in spacing,
_CLOCK_SHARE = 0.9  # in all but a few of them.


def is_total(times: NDArray[Any], values: Floats) -> bool:
    """Whether a series rises by fits and starts, and falls only when it is reset.

    Args:
        times: The times of the values, in order.
        values: The numbers, without NaN.

    Returns:
        False too for a clock, which ticks evenly, and for a smooth curve, as of a heating oven.
    """
    if not (_only_resets(values[:_FIRST_LOOK]) and _only_resets(values)):
        return False
    changes = np.diff(values)
    rises = np.flatnonzero(changes > 0)
    if len(rises) < _MIN_RISES or np.sum(changes < 0) > _MAX_RESETS_PER_RISE * len(rises):
        return False
    if _is_even(changes[rises]):
        return not _is_even(np.diff(times[rises]))
    smoothness = np.corrcoef(changes[rises][:-1], changes[rises][1:])[0, 1]
    return bool(smoothness < _SMOOTH_CORRELATION or (changes == 0).any())


def _only_resets(values: Floats) -> bool:
    """Whether no value is negative, and every fall is to less than half."""
    falls = np.flatnonzero(np.diff(values) < 0)
    return bool((values >= 0).all() and (values[falls + 1] < values[falls] / 2).all())


def _is_even(values: NDArray[Any]) -> bool:
    usual = np.median(values)
    return bool(np.mean(np.abs(values - usual) <= _CLOCK_JITTER * usual) >= _CLOCK_SHARE)
