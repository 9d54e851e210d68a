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

# The last two kinds are out of calibration, and read too high or too low.
WORKING, SILENT, STUCK, HIGH, LOW = range(5)

_SHARE_TOLERANCE = 1e-9  # For rounding in a sum of shares.


class Faults(NamedTuple):
    """How each sensor fails and recovers, apart from all the others."""

    rate: float = 0.002  # the chance that a working sensor fails in a step
    duration: float = 100.0  # the mean steps until it recovers
    stuck: float = 0.5  # the share of failures in which it sticks
    drift: float = 0.0  # the share in which it goes out of calibration; in the rest it is silent
    offset: float = 0.5  # what is then added to its numbers, or with equal chance taken from them

    def to_dict(self) -> dict[str, float]:
        """Return the fields, without those of drift if there is none, as format 2 has them."""
        fields = self._asdict()
        if not self.drift:
            del fields["drift"], fields["offset"]
        return fields


def checked_faults(argument: Any) -> Faults | None:
    """Check the environment's argument `faults`: None, or a mapping with fields of `Faults`."""
    if argument is None:
        return None
    with error_context("faults"):
        fields = dict(argument) if isinstance(argument, Mapping) else argument
        check_fields(fields, required=[], optional=Faults._fields)
        faults = Faults(**fields)
        drift = check.real("drift", faults.drift, 0, 1)
        # By default, the failures that are not drift are as often stuck as silent.
        stuck = check.real("stuck", fields.get("stuck", (1 - drift) / 2), 0, 1)
        if stuck + drift > 1 + _SHARE_TOLERANCE:
            raise ValueError(f"the shares stuck and drift add up to {stuck + drift:g}, over 1")
        if "offset" in fields and not drift:
            raise ValueError("offset needs a share of drift, as in drift=1")
        return Faults(
            rate=check.real("rate", faults.rate, 0, 1),
            duration=check.real("duration", faults.duration, 1),
            stuck=stuck,
            drift=drift,
            offset=check.real("offset", faults.offset, 0, check.MAX_MAGNITUDE),
        )


class FaultRates(Packed):
    """The chances of a sensor's moves in one step."""

    failure: float  # from working to any fault
    sticking: float  # from working to stuck, which is a part of `failure`
    drifting: float  # from working to out of calibration, which is another part
    recovery: float  # from any fault to working
    offset: float  # not a chance, but the size of a calibration error


def fault_rates(faults: Faults | None) -> FaultRates:
    """Return the chances that the environment's argument `faults` stands for."""
    if faults is None:
        return FaultRates()
    return FaultRates(
        failure=faults.rate,
        sticking=faults.rate * faults.stuck,
        drifting=faults.rate * faults.drift,
        recovery=1 / faults.duration,
        offset=faults.offset,
    )


@inline
def _kind_of_failure(rates: FaultRates, draw: float) -> int:
    """Return the kind of fault for a draw that is uniform from 0 to `rates.failure`."""
    if draw < rates.sticking:
        return STUCK
    if draw < rates.sticking + rates.drifting / 2:
        return HIGH
    if draw < rates.sticking + rates.drifting:
        return LOW
    return SILENT


@inline
def calibration_error(rates: FaultRates, kind: int) -> float:
    """Return what a fault of this kind adds to a sensor's numbers."""
    if kind == HIGH:
        return rates.offset
    return -rates.offset if kind == LOW else 0.0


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
            faults[k, KIND] = _kind_of_failure(rates, draw)
            faults[k, START_TIME] = time
            faults[k, START_POSITION] = position


def broken_sensors(faults: IndexMatrix) -> NDArray[np.bool_]:
    """Return whether each sensor in a table of faults has one now."""
    return np.asarray(faults[:, KIND] != WORKING)


def miscalibrated_sensors(faults: IndexMatrix) -> NDArray[np.bool_]:
    """Return whether each sensor in a table of faults is out of calibration now."""
    return np.isin(faults[:, KIND], (HIGH, LOW))
