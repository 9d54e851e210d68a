"""A whole log of one sensor's messages, passed through a mailbox."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base import Floats
from ..compiled import Vector, kernel
from .mailbox import end_step, new_mailbox, receive


def readings_at_steps(
    reports: str,
    times: NDArray[Any],
    values: NDArray[Any],
    is_on: NDArray[Any],
    grid: NDArray[Any],
    quiet: float = math.nan,
) -> Floats:
    """Turn timed messages into a reading for each step. A step ends at its time.

    Args:
        reports: How the sensor reports.
        times: The messages' times, in order. All up to the first step's belong to that step.
        values: What each says.
        is_on: Whether each is an on/off sensor's "on".
        grid: The times of the steps, in order.
        quiet: For events, the value of a step with none.

    Returns:
        A reading for each step, or NaN.
    """
    readings = np.empty(len(grid))
    arrays = (np.array(array, float) for array in (times, values, is_on, grid))
    _deliver(readings, new_mailbox(reports, quiet), *arrays)
    return readings


def readings_of_rows(
    reports: str,
    values: Floats,
    starts: Sequence[int],
    on: float = math.nan,
    quiet: float = math.nan,
) -> Floats:
    """Take each filled row of a sensor as the one message of its step.

    Args:
        reports: How the sensor reports.
        values: (T, dimension), with NaN where there was no message.
        starts: The rows at which segments begin, each with an empty mailbox.
        on: For events, the value that is one.
        quiet: For events, the value of a step with none.

    Returns:
        (T, dimension) the readings. One that lacks any channel is NaN in all.
    """
    readings = np.empty(values.shape)
    for steps in np.split(np.arange(len(values)), starts[1:]):
        rows = steps[~np.isnan(values[steps, 0])]
        for channel, messages in enumerate(values[rows].T):
            is_on = messages == on
            readings[steps, channel] = readings_at_steps(
                reports, rows, messages, is_on, steps, quiet
            )
    readings[np.isnan(readings).any(axis=1)] = math.nan
    return readings


@kernel
def _deliver(
    readings: Vector, mailbox: Vector, times: Vector, values: Vector, is_on: Vector, grid: Vector
) -> None:
    n = 0
    for step in range(len(grid)):
        while n < len(times) and times[n] <= grid[step]:
            receive(mailbox, values[n], is_on[n] != 0, times[n] < grid[step])
            n += 1
        readings[step] = end_step(mailbox)
