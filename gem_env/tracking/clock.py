"""The time of a live reading, and the steps that were missed before it."""

import math
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np

from ..base import check
from .core import TrackerCore
from .state import run_look_ahead, run_track

_STEPPED = 1000  # Missed steps beyond these only move the belief.
LATEST = 1e11  # Seconds. A later time is in another unit.


def checked_time(core: TrackerCore, time: Any) -> float:
    """Return a time in seconds since 1970, if the tracker can go on to it."""
    if core.guess.step is None:
        raise ValueError("a time needs a model that knows its step; fit one to rows with times")
    with suppress(ValueError):
        time = datetime.fromisoformat(time) if isinstance(time, str) else time
    if isinstance(time, np.datetime64):
        time = (time - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    seconds = time.timestamp() if isinstance(time, datetime) else time
    seconds = check.real("the time, in ISO 8601 or in seconds,", seconds, 0, LATEST)
    if seconds < core.time - core.guess.step / 2:
        raise ValueError(
            f"the time is {core.time - seconds:g} s before the last; if the clock was set back, "
            "restart the tracker"
        )
    return seconds


def advance(core: TrackerCore, seconds: float | None) -> None:
    """Predict across the steps between the last reading and one at this time."""
    step, last = core.guess.step or math.nan, core.time
    core.time = last + step if seconds is None else seconds
    if seconds is not None and not math.isnan(last):
        predict_across(core, round((seconds - last) / step) - 1)


def predict_across(core: TrackerCore, missed: int) -> None:
    """Take this many steps with no sensor on."""
    state, q = core.state, core.guess.n_states
    for _ in range(min(missed, _STEPPED)):
        state.n_read = 0
        if run_track(state):
            core.learn_block()
    if missed > _STEPPED:
        leap = np.linalg.matrix_power(state.model.transition[:, :q], min(missed - _STEPPED, 2**40))
        for belief in state.belief, state.estimate:
            belief[:q] = belief[:q] @ leap / (belief[:q] @ leap).sum()
        run_look_ahead(state)
