"""What a tracker knows of the hardware: warmth, the chance of an answer, and the gauges."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..base import Floats, about, check, check_fields
from ..compiled import Indices, Matrix, Packed, Vector, inline
from ..compiled.lanes import pad
from ..model import SensingModel, answer_evidence, losses


class Battery(NamedTuple):
    """What each sensor has. It starts full, by day."""

    capacity: float = 10.0
    harvest: float = 0.2  # the chance, by day, of gaining one unit in a step
    spell: float | None = 50.0  # the mean length of a day or a night; None is always day


def checked_battery(given: Any, cost: Floats) -> Battery | None:
    """Check the environment's argument `battery`."""
    if given is None:
        return None
    with about("battery"):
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


class Faults(NamedTuple):
    """How each sensor fails and recovers, apart from all the others."""

    rate: float = 0.002  # the chance that a working sensor fails in a step
    duration: float = 100.0  # the mean steps until it recovers
    stuck: float = 0.5  # the share of failures in which it sticks, and is not silent


def checked_faults(given: Any) -> Faults | None:
    """Check the environment's argument `faults`."""
    if given is None:
        return None
    with about("faults"):
        check_fields(
            fields := dict(given) if isinstance(given, Mapping) else given, [], Faults._fields
        )
        rate, duration, stuck = Faults(**fields)
        rate, stuck = check.real("rate", rate, 0, 1), check.real("stuck", stuck, 0, 1)
        return Faults(rate, check.real("duration", duration, 1), stuck)


class Hardware(Packed):
    """Each part is empty where it is not in play."""

    warmup: Indices  # (N,)
    warmth: Indices  # (N,) the steps for which each has been on, up to its warm-up
    evidence: Matrix  # (2N, Q) in the silence of sensor k, then in its answer, if any is telling
    capacity: float
    day: int  # The world sets this and the charges, as an agent could read them off gauges.
    charge: Vector  # (N,)


def new_hardware(model: SensingModel, battery: Battery | None) -> Hardware:
    """Return the hardware before its first step."""
    n, parts = model.n_sensors, dict[str, Any]()
    if any(warmup := [sensor.warmup for sensor in model.sensors]):
        parts |= {"warmup": warmup, "warmth": (n,)}
    if (evidence := answer_evidence(losses(model))).any():
        parts["evidence"] = pad(evidence.swapaxes(0, 1).reshape(2 * n, -1))
    if battery is not None:
        parts |= {"capacity": battery.capacity, "day": 1, "charge": np.full(n, battery.capacity)}
    return Hardware(**parts)


@inline
def is_ready(hardware: Hardware, k: int) -> bool:
    """Whether sensor k has warmed up, and so can answer in the coming step."""
    return len(hardware.warmup) == 0 or hardware.warmth[k] == hardware.warmup[k]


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
def warm(hardware: Hardware, on: Indices) -> int:
    """Warm the sensors that are on, and cool the rest. Leave in `on` those that were ready."""
    ready, warmth = 0, hardware.warmth
    for n in range(len(on)):
        k = on[ready] = on[n]
        ready += is_ready(hardware, k)
        warmth[k] = -min(warmth[k] + 1, hardware.warmup[k])  # The sign marks it as on.
    for k in range(len(warmth)):
        warmth[k] = max(-warmth[k], 0)
    return ready
