"""Reading costs, budgets and batteries with units, through Pint, into a model's one unit."""

import functools
import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..base import check, list_briefly
from .power import CURRENT, POWER, Power, describe_energy, describe_life

# Only a number and a plain unit reach Pint, which would otherwise evaluate any expression.
_QUANTITY = re.compile(
    r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*([^\W\d]{1,20}(?: ?[*·] ?[a-z]{1,9})?)?\s*"
)
_MICRO = 1e-6  # Draws are in uA or uW.
_LIFE_MARGIN = 0.999  # A life's budget is this much of what it allows, for rounding in the C.


class Spending(NamedTuple):
    """The arguments of `fit` on energy, as plain numbers."""

    costs: dict[int, float]  # By the sensors' indices.
    budget: float | None
    power: Power | None  # None if they had no units. Without a budget, it has that of all sensors.

    @property
    def is_budget_open(self) -> bool:
        """Whether there is a battery, and `fit` is to choose the budget."""
        return self.budget is None and bool(self.power and self.power.capacity)


@functools.cache
def _registry() -> Any:
    import pint  # It takes a third of a second, which only users of units should pay.

    return pint.UnitRegistry()


def _quantity(name: str, value: Any) -> Any:
    """Return a float if a value has no unit, and otherwise a quantity of Pint's."""
    if hasattr(value, "units"):
        value = f"{value.magnitude} {value.units}".replace(" * ", "*")
    if not isinstance(value, str):
        return check.real(name, value, 0)
    match = _QUANTITY.fullmatch(value)
    if not match:
        raise ValueError(
            f"{name} must be a number, with any unit, as 40uA is; got {check.show(value)}"
        )
    number = check.real(name, float(match[1]), 0)
    if not match[2]:
        return number
    try:
        return _registry().Quantity(number, match[2])
    except (AttributeError, ValueError, TypeError):  # Pint's errors derive from these.
        raise ValueError(f"{name}: {check.show(match[2])} is no unit that is known") from None


def _has_unit(value: Any) -> bool:
    return hasattr(value, "units")


def _is(value: Any, *units: str) -> bool:
    return _has_unit(value) and any(value.is_compatible_with(unit) for unit in units)


def _in_unit(name: str, value: Any, unit: str, voltage: float | None) -> float:
    """Convert between amperes and watts, or their products with time, if that is needed."""
    if not value.is_compatible_with(unit):
        if voltage is None:
            raise ValueError(
                f"{name} is {value:~g}, and amperes cannot be added to watts; give --voltage"
            )
        volts = _registry().Quantity(voltage, "V")
        value = value * volts if unit.startswith(POWER) else value / volts
    return float(f"{value.m_as(unit):.12g}")  # So that 2 mA is exactly 2000 uA.


def _draw(name: str, value: Any, unit: str, step: float | None, voltage: float | None) -> float:
    """Return the mean draw over a step, given that or what one step takes in all."""
    if _is(value, "C", "J"):
        if step is None:
            raise ValueError(
                f"{name} is {value:~g} for each step, and the log does not show how long a step "
                "is; give --step or --time-unit, or give a current or a power"
            )
        value = value / _registry().Quantity(step, "s")
    if not _is(value, "A", "W"):
        shown = f"{value:~g}" if _has_unit(value) else f"{value:g}, with no unit"
        raise ValueError(
            f"{name} must be a current, a power, a charge or an energy, as the others are; got "
            f"{shown}"
        )
    return _in_unit(name, value, unit, voltage)


def budget_in_unit(budget: Any, power: Power | None, step: float | None) -> float:
    """Return a budget, with or without a unit, in the unit of a model's costs."""
    value = _quantity("the budget", budget)
    if not _has_unit(value):
        return float(value)
    if power is None:
        raise ValueError(
            f"the budget is {value:~g}, but the costs have no unit; fit with costs such as --cost "
            "mic=2mA"
        )
    return _draw("the budget", value, power.unit, step, power.voltage)


def spending_in_one_unit(
    names: Sequence[str], costs: dict[int, Any], step: float | None, budget: Any, **supply: Any
) -> Spending:
    """Check the arguments of `fit` on energy, and put them in one unit.

    Args:
        names: The sensors' names.
        costs: The costs that were given, by the sensors' indices.
        step: The seconds of a step, if they are known.
        budget: As for `fit`.
        **supply: `base`, `capacity`, `life` and `voltage`, as for `fit`.

    Returns:
        The costs, the budget, and what the model keeps.

    Raises:
        ValueError: If units cannot be added, one needs a step, or the life is out of reach.
    """
    given = {k: _quantity(f"the cost of {check.show(names[k])}", cost) for k, cost in costs.items()}
    supply = {
        key: _quantity(f"--{key}", value) for key, value in supply.items() if value is not None
    }
    with_units = list(filter(_has_unit, given.values()))
    if not with_units:
        if supply:
            raise ValueError(f"--{next(iter(supply))} needs costs with units, as in --cost mic=2mA")
        return Spending(given, None if budget is None else budget_in_unit(budget, None, step), None)
    if unpriced := [name for k, name in enumerate(names) if k not in given]:
        raise ValueError(
            "costs with units are needed for all sensors, or 0; give one for "
            f"{list_briefly(unpriced)}"
        )

    unit = POWER if _is(with_units[0], "W", "J") else CURRENT
    voltage = _voltage(supply.get("voltage"))

    def draw(name: str, value: Any) -> float:
        return _draw(name, value, unit, step, voltage) if _has_unit(value) or value else 0.0

    draws = {k: draw(f"the cost of {check.show(names[k])}", cost) for k, cost in given.items()}
    for k, each in draws.items():
        if each > check.MAX_COST:
            raise ValueError(
                f"{check.show(names[k])} draws {each * _MICRO:g} {unit[1:]}, but the limit for a "
                f"sensor is {check.MAX_COST * _MICRO:g} {unit[1:]}; give bare numbers instead"
            )
    all_on = math.fsum(draws.values())
    power = Power(unit, all_on, base=draw("--base", supply.get("base", 0)), voltage=voltage)
    if "capacity" in supply:
        if not _is(supply["capacity"], "C", "J") or not supply["capacity"].magnitude:
            raise ValueError(
                "--capacity must be a charge or an energy above 0, as 220mAh or 3Wh is"
            )
        power = power._replace(
            capacity=_in_unit("--capacity", supply["capacity"], f"{unit}*h", voltage)
        )
    if "life" in supply:
        if budget is not None:
            raise ValueError("--life sets the budget, so give only one of them")
        budget = min(_budget_for_life(supply["life"], power), all_on)
        power = power._replace(is_ceiling=True)
    elif budget is None:  # Any budget that `fit` chooses for a battery is a ceiling.
        power = power._replace(is_ceiling=bool(power.capacity))
    else:
        budget = budget_in_unit(budget, power, step)
        if budget > all_on:
            raise ValueError(
                f"the budget is more than all the sensors draw, {describe_energy(all_on, power)}"
            )
    return Spending(draws, budget, power if budget is None else power._replace(budget=budget))


def _voltage(value: Any) -> float | None:
    if value is None:
        return None
    if _has_unit(value) and not _is(value, "V"):
        raise ValueError(f"--voltage must be in volts, not {value:~g}")
    return check.real("--voltage", value.m_as("V") if _has_unit(value) else value, 1e-3)


def _budget_for_life(life: Any, power: Power) -> float:
    """Return what the sensors may draw if the battery is to last so long."""
    if power.capacity is None:
        raise ValueError("--life needs the battery's --capacity")
    if not _is(life, "s") or not life.magnitude:
        raise ValueError("--life must be a length of time above 0, as 6months or 90days is")
    hours = float(life.m_as("h"))
    budget = _LIFE_MARGIN * (power.capacity / hours - power.base)
    if budget <= 0:
        raise ValueError(
            f"a life of {describe_life(hours)} is out of reach: with every sensor off, a base "
            f"draw of {describe_energy(power.base, power)} empties the battery in "
            f"{describe_life(power.hours(0))}"
        )
    return budget
