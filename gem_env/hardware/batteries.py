"""Batteries that the sun recharges: their parameters, what they can pay, and the harvest."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..base import Floats, check, check_fields, error_context
from ..compiled import Vector, inline
from ..numerics import substream, uniform
from .state import Hardware


class Battery(NamedTuple):
    """What each sensor has. It starts full, by day."""

    capacity: float = 10.0
    harvest: float = 0.2  # the chance, by day, of gaining one unit in a step
    spell: float | None = 50.0  # the mean length of a day or a night; None is always day


def checked_battery(given: Any, cost: Floats) -> Battery | None:
    """Check the environment's argument `battery`."""
    if given is None:
        return None
    with error_context("battery"):
        check_fields(
            fields := dict(given) if isinstance(given, Mapping) else given, [], Battery._fields
        )
        capacity, harvest, spell = Battery(**fields)
        if check.real("capacity", capacity, 0, 1e9) < cost.min() or not capacity:
            raise ValueError(
                f"a capacity of {capacity:g} is too small for any sensor; the cheapest costs "
                f"{cost.min():g}"
            )
        spell = None if spell is None else check.real("spell", spell, 1)
        return Battery(float(capacity), check.real("harvest", harvest, 0, 1), spell)


@inline
def can_pay(hardware: Hardware, k: int, cost: float) -> bool:
    """Whether sensor k can be on for a step. Fractional costs leave a charge slightly off."""
    return len(hardware.charge) == 0 or hardware.charge[k] >= cost - 1e-9


@inline
def energy_paid(hardware: Hardware, cost: Vector, action: Vector) -> float:
    """Return what an action will cost, without the sensors whose batteries are flat."""
    energy = 0.0
    for k in range(len(action)):
        energy += action[k] * cost[k] * can_pay(hardware, k, cost[k])
    return energy


@inline
def recharge(hardware: Hardware, harvest: float, day_change: float, stream: int) -> None:
    """By day, let each battery gain a unit by chance. Then let day and night change by chance."""
    if hardware.day:
        for k in range(len(hardware.charge)):
            gained = uniform(substream(stream, 1 + k)) < harvest
            hardware.charge[k] = min(hardware.charge[k] + gained, hardware.capacity)
    if uniform(substream(stream, 0)) < day_change:
        hardware.day = 1 - hardware.day
