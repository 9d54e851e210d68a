"""Sensors that fail and recover. Each is a Markov chain of its own, apart from all the others."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..base import check, check_fields, error_context
from ..compiled import IndexMatrix, Packed, inline
from ..numerics import substream, uniform

# A table of faults has a row for each sensor, with these columns:
KIND = 0  # one of the kinds below
START_TIME = 1  # the step at which the fault began
START_POSITION = 2  # the source's position at that step
FAULT_COLUMNS = 3

WORKING, SILENT, STUCK = range(3)


class Faults(NamedTuple):
    """How each sensor fails and recovers, apart from all the others."""

    rate: float = 0.002  # the chance that a working sensor fails in a step
    duration: float = 100.0  # the mean steps until it recovers
    stuck: float = 0.5  # the share of failures in which it sticks, and is not silent


def checked_faults(argument: Any) -> Faults | None:
    """Check the environment's argument `faults`: None, or a mapping with fields of `Faults`."""
    if argument is None:
        return None
    with error_context("faults"):
        fields = dict(argument) if isinstance(argument, Mapping) else argument
        check_fields(fields, required=[], optional=Faults._fields)
        faults = Faults(**fields)
        return Faults(
            rate=check.real("rate", faults.rate, 0, 1),
            stuck=check.real("stuck", faults.stuck, 0, 1),
            duration=check.real("duration", faults.duration, 1),
        )


class FaultRates(Packed):
    """The chances of a sensor's moves in one step."""

    failure: float  # from working to any fault
    sticking: float  # from working to stuck, which is a part of `failure`
    recovery: float  # from any fault to working


def fault_rates(faults: Faults | None) -> FaultRates:
    """Return the chances that the environment's argument `faults` stands for."""
    if faults is None:
        return FaultRates()
    return FaultRates(
        failure=faults.rate,
        sticking=faults.rate * faults.stuck,
        recovery=1 / faults.duration,
    )


@inline
def step_faults(
    faults: IndexMatrix, rates: FaultRates, time: int, position: int, stream: int
) -> None:
    """Let each working sensor fail, and each failed one recover, by chance."""
    for k in range(len(faults)):
        draw = uniform(substream(stream, k))
        if faults[k, KIND] != WORKING:
            if draw < rates.recovery:
                faults[k, KIND] = WORKING
        elif draw < rates.failure:
            faults[k, KIND] = STUCK if draw < rates.sticking else SILENT
            faults[k, START_TIME] = time
            faults[k, START_POSITION] = position


def broken_sensors(faults: IndexMatrix) -> NDArray[np.bool_]:
    """Return whether each sensor in a table of faults has one now."""
    return np.asarray(faults[:, KIND] != WORKING)
