"""Sensors that fail and recover. Each is a Markov chain of its own, apart from all the others."""

import numpy as np
from numpy.typing import NDArray

from ..compiled import IndexMatrix, Packed, inline
from ..numerics import branch, uniform
from ..tracking import Faults

# A table of faults has a row for each sensor, with these columns:
KIND = 0  # one of the kinds below
START_TIME = 1  # the step at which the fault began
START_POSITION = 2  # the source's position at that step
FAULT_COLUMNS = 3

WORKING, SILENT, STUCK = range(3)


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
        draw = uniform(branch(stream, k))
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
