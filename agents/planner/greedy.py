"""The agent that chooses for the coming step, from the belief and the learned model."""

import math
from typing import Any

import numpy as np

from gem_env.base import Entry, Floats, check
from gem_env.compiled.lanes import LANES, pad
from gem_env.model import Sensor, losses, overlaps
from gem_env.tracking import Hardware

from ..core import NEVER, CompiledAgent
from .charge import charge_levels
from .planning import Plan, plan_step
from .prospect import Prospect, new_prospect
from .selection import Selection
from .warming import new_warming

# The share of a step's error that outlives the next step's readings, or is paid for by them.
# Chosen on instances 0 to 2 of each scenario.
_CARRIED = {"bayes": 0.6, "kalman": 0.75}
_HORIZON = 6
_FIRST_LOG_PRICE = math.log(0.04)
# A weight below 1 admits that the model is wrong, and a wrong sensor can go on confirming the
# belief that has it chosen. This many random readings a step break that circle.
_SECOND_OPINIONS = 0.1
_TRUSTED = 0.1  # Of the largest weight.


class Greedy(CompiledAgent):
    """Switches on the sensors that best resolve the current prediction, while each pays its way.

    A reading is also credited with what it saves in later steps. Under a budget, the price of a
    sensor is steered to meet it. While sensors are being learned, a fading share of the readings
    goes to random ones, and so does a small share if the model has weights below 1.

    It knows the sensors' costs and losses, but not their warm-up, batteries or faults.

    Args:
        max_active: A hard cap on the sensors of each step, with or without a budget.
    """

    _name = "greedy"
    _looks_ahead = False
    _surveyed = 0  # Steps of which a survey is kept.
    _decide = staticmethod(plan_step)
    _memory: Plan

    def __init__(
        self,
        env: Any,
        budget: float | None = None,
        seed: int | None = None,
        *,
        max_active: int | None = None,
    ) -> None:
        cap = self._cap = None if max_active is None else check.whole("max_active", max_active)
        super().__init__(env, budget, seed)
        if cap is not None and (self.budget or 0) > np.sort(self._costs)[::-1][:cap].sum():
            raise ValueError(f"a budget of {self.budget:g} cannot be met with max_active={cap}")

    def _new_memory(self, seed: int) -> Plan:
        state, weight = self._core.state, self._core.state.model.weight
        hardware = state.hardware if self._looks_ahead else Hardware()
        levels = 2 * len(hardware.charge) * charge_levels(hardware.capacity)
        return Plan(
            seed=seed,
            budget=-1 if self.budget is None else self.budget,
            log_price=_FIRST_LOG_PRICE,
            night=3 * (battery.spell or 0) if (battery := self._core.settings.battery) else 0,
            dearest=self._costs.max() or 1,
            looks_ahead=self._looks_ahead,
            hold=1 + 3 * self._longest_warmup * self._looks_ahead,
            trusted=np.flatnonzero(weight >= _TRUSTED * weight.max()),
            selection=self._new_selection(len(hardware.warmup) > 0),
            warming=new_warming(hardware, self.n_states),
            held=hardware.warmup.shape,
            charge_prices=(levels, self.n_states),
            survey=(self._surveyed, self.n_states + self.n_sensors),
        )

    def _new_selection(self, warms: bool) -> Selection:
        model, n, q = self._core.state.model, self.n_sensors, self.n_states
        linear = self.tracker.estimator == "kalman"
        now, soon, later = (new_prospect(model, linear, used) for used in (True, warms, warms))
        self._overlaps = np.zeros((0 if linear else q * (q - 1) // 2, n))
        now.chance = 1 - losses(self._core.guess).min(axis=1)
        return Selection(
            cap=n if self._cap is None else min(self._cap, n),
            cost=self._costs,
            arrival=now.chance,
            able=np.ones(n),
            now=now,
            soon=soon,
            later=later,
            **dict.fromkeys(("surcharge", "insisted", "order", "taken"), (n,)),
        )

    @property
    def _prospects(self) -> list[Prospect]:
        work = self._memory.selection
        return [each for each in (work.now, work.soon, work.later) if len(each.chance)]

    def _arguments(self) -> dict[str, Any]:
        return {"max_active": self._cap}

    def _entries(self) -> dict[str, Entry]:
        plan, work = self._memory, self._memory.selection.now
        entries = super()._entries() | {
            "credit": Entry(plan, "credit", -1e18, 1e18),
            "log_price": Entry(plan, "log_price", -100, 100),
            "exploration": Entry(plan, "exploration", 0, self.n_sensors),
            "worth": Entry(work.variance if work.linear else work.confusion, "worth", 0, 100),
        }
        if self._core.settings.learns_sensors:  # Otherwise they follow from the model.
            entries["overlaps"] = Entry(self, "_overlaps", 0, 1)
        return entries

    def _fill(self, state: Any) -> None:
        self._tabulate()
        super()._fill(state)
        self._lay_out()

    def _change_budget(self) -> None:
        super()._change_budget()
        self._memory.credit, self._memory.log_price = 0.0, _FIRST_LOG_PRICE
        self._memory.steps = 0  # The price moves fastest in the first steps.

    def _begin_episode(self) -> None:
        self._tabulate()

    def _upkeep(self, sensor_cost: float) -> int:
        plan, tracker = self._memory, self.tracker
        worth = self._worth()
        for work in self._prospects:
            if work.linear:
                work.variance.worth = float(worth.mean()) if len(worth) else 1.0
            else:
                work.confusion.worth = worth
        tempered = self._core.state.model.weight.min() < 1
        plan.exploration = _SECOND_OPINIONS * min(self._blind_rate, 1) * tempered
        if self._core.settings.learns_sensors:
            self._tabulate()
            learning = self._blind_rate * max(self._ignorance**1.5, 0.01)
            plan.exploration = max(plan.exploration, learning)
        return min(16 + tracker.steps // 8, 512) if tracker.learn else NEVER

    def _tabulate(self) -> None:
        if not self._memory.selection.now.linear:
            self._overlaps = overlaps(self._core.state.model)
            for k, sensor in enumerate(self._core.guess.sensors):
                if np.ndim(sensor.loss) and sensor.weight:
                    self._overlaps[:, k] = _with_silence(self._overlaps[:, k], sensor)
            self._lay_out()

    def _lay_out(self) -> None:
        if self._overlaps.size:
            table = pad(np.c_[self._overlaps, np.ones(len(self._overlaps))])
            table = table.reshape(len(table), -1, LANES).swapaxes(0, 1)
            for work in self._prospects:
                work.confusion.overlaps = table.reshape(len(table), -1)

    def _worth(self) -> Floats:
        """For each pair of states: 1, plus how far apart their futures lie, discounted."""
        q = self.n_states
        step = math.sqrt(_CARRIED[self.tracker.estimator]) * self._core.state.model.transition
        products = np.zeros((q, q))
        for _ in range(_HORIZON):
            products = step[:, :q] @ (np.eye(q) + products) @ step[:, :q].T
        norms = np.diag(products)
        return np.asarray(1 + (norms[:, None] + norms) / 2 - products)[np.tri(q, k=-1, dtype=bool)]


def _with_silence(overlap: Floats, sensor: Sensor) -> Floats:
    """Count into a sensor's overlaps the part of its loss that depends on the state."""
    loss = (sensor.loss - sensor.loss.min()) / (1 - sensor.loss.min())
    first, second = (loss[each] for each in np.tril_indices(len(loss), -1))
    heard = np.sqrt((1 - first) * (1 - second)) * overlap ** (1 / sensor.weight)
    return np.asarray(np.minimum(np.sqrt(first * second) + heard, 1) ** sensor.weight)
