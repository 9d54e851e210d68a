"""Batteries that the sun recharges: their parameters, what they can pay, and the harvest."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..base import Floats, check, check_fields, error_context
from ..compiled import Vector, inline
from ..numerics import substream, uniform
from .state import Hardware

_MAX_CAPACITY = 1e9
_CHARGE_TOLERANCE = 1e-9  # Rounding leaves a charge slightly off after fractional costs.


class Battery(NamedTuple):
    """The battery that each sensor has. It starts full, by day."""

    capacity: float = 10.0
    harvest: float = 0.2  # the chance, by day, of gaining one unit in a step
    spell: float | None = 50.0  # the mean length of a day or a night; None is always day


def checked_battery(argument: Any, cost: Floats) -> Battery | None:
    """Check the environment's argument `battery`.

    Args:
        argument: None, or a mapping with any of the fields of `Battery`.
        cost: (N,) each sensor's energy for a step.

    Returns:
        The battery, or None if there is none.

    Raises:
        ValueError: If a field is unknown or out of range, or a full battery can run no sensor.
    """
    if argument is None:
        return None
    with error_context("battery"):
        fields = dict(argument) if isinstance(argument, Mapping) else argument
        check_fields(fields, required=[], optional=Battery._fields)
        battery = Battery(**fields)
        capacity = check.real("capacity", battery.capacity, 0, _MAX_CAPACITY)
        if capacity == 0 or capacity < cost.min():
            raise ValueError(
                f"a capacity of {capacity:g} is too small for any sensor; the cheapest costs "
                f"{cost.min():g}"
            )
        day_length = None if battery.spell is None else check.real("spell", battery.spell, 1)
        harvest = check.real("harvest", battery.harvest, 0, 1)
        return Battery(capacity=capacity, harvest=harvest, spell=day_length)


@inline
def can_pay(hardware: Hardware, k: int, cost: float) -> bool:
    """Whether sensor k has the charge to be on for a step. Without batteries it always has."""
    return len(hardware.charge) == 0 or hardware.charge[k] >= cost - _CHARGE_TOLERANCE


def affordable_sensors(hardware: Hardware, cost: Vector) -> NDArray[np.bool_]:
    """Return `can_pay` for every sensor (N,), for use from Python."""
    if len(hardware.charge) == 0:
        return np.ones(len(cost), bool)
    return np.asarray(hardware.charge >= cost - _CHARGE_TOLERANCE)


@inline
def energy_paid(hardware: Hardware, cost: Vector, action: Vector) -> float:
    """Return what an action will cost, without the sensors whose batteries are flat."""
    energy = 0.0
    for k in range(len(action)):
        if can_pay(hardware, k, cost[k]):
            energy += action[k] * cost[k]
    return energy


@inline
def recharge(hardware: Hardware, harvest: float, day_change: float, stream: int) -> None:
    """By day, let each battery gain a unit by chance. Then let day and night change by chance.

    Args:
        hardware: Its `charge` and `day` are updated.
        harvest: The chance that a battery gains a unit.
        day_change: The chance that day turns to night, or night to day.
        stream: This step's random stream. Substream 0 is the day's, and 1 + k is battery k's.
    """
    if hardware.day:
        for k in range(len(hardware.charge)):
            if uniform(substream(stream, 1 + k)) < harvest:
                hardware.charge[k] = min(hardware.charge[k] + 1.0, hardware.capacity)
    if uniform(substream(stream, 0)) < day_change:
        hardware.day = 1 - hardware.day
