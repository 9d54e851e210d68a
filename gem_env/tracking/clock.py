"""The time of a live reading, and the steps that were missed before it."""

import math
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np

from ..base import check
from ..estimators import NO_SLOT
from .core import TrackerCore
from .step import run_predict_next, run_track

# Seconds since 1970, in about the year 5100. A larger time is in another unit, such as ms.
MAX_TIME = 1e11
# So that a long gap takes little time, only this many missed steps are taken in full.
_MAX_FULL_STEPS = 1000
# The rounding error of a matrix power grows with its exponent, so a longer gap counts as this.
_MAX_EXPONENT = 2**40


def checked_time(core: TrackerCore, time: Any) -> float:
    """Check the time of a reading.

    Args:
        core: The tracker that is to take the reading.
        time: Seconds since 1970, a datetime of Python or NumPy, or ISO 8601 text.

    Returns:
        The time in seconds since 1970.

    Raises:
        ValueError: If the model has no step, or the time cannot be read or is more than half a
            step before the last.
    """
    if core.guess.step is None:
        raise ValueError("a time needs a model that knows its step; fit one to rows with times")
    if isinstance(time, str):
        with suppress(ValueError):  # Other text is refused below.
            time = datetime.fromisoformat(time)
    if isinstance(time, np.datetime64):
        time = (time - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    if isinstance(time, datetime):
        time = time.timestamp()
    seconds = check.real("the time, in ISO 8601 or in seconds,", time, 0, MAX_TIME)
    if seconds < core.time - core.guess.step / 2:
        raise ValueError(
            f"the time is {core.time - seconds:g} s before the last; if the clock was set back, "
            "restart the tracker"
        )
    return seconds


def advance_clock(core: TrackerCore, seconds: float | None) -> None:
    """Go on to a reading's time, predicting across any steps missed. None is one step on."""
    step_seconds = core.guess.step or math.nan
    last_time = core.time
    if seconds is None:
        core.time = last_time + step_seconds
        return
    core.time = seconds
    if not math.isnan(last_time):
        elapsed_steps = round((seconds - last_time) / step_seconds)
        predict_across(core, missed=elapsed_steps - 1)


def predict_across(core: TrackerCore, missed: int) -> None:
    """Take this many steps with no sensor on.

    Steps beyond the first `_MAX_FULL_STEPS` only move the beliefs, by a power of the transition
    matrix. They are not counted, and the learners do not see them.
    """
    if core.mailboxes:
        core.mailboxes.skip_steps(missed)
    state = core.state
    if missed > 0 and len(state.learned.clock):
        state.learned.clock_slot = NO_SLOT
    for _ in range(min(missed, _MAX_FULL_STEPS)):
        state.n_read = 0
        state.readings[:] = math.nan
        if run_track(state):
            core.learn_block()
    if missed > _MAX_FULL_STEPS:
        q = core.guess.n_states
        exponent = min(missed - _MAX_FULL_STEPS, _MAX_EXPONENT)
        transition = np.linalg.matrix_power(state.model.transition[:, :q], exponent)
        for belief in state.belief, state.estimate:
            predicted = belief[:q] @ transition
            belief[:q] = predicted / predicted.sum()
        run_predict_next(state)
