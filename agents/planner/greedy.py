"""The agent that chooses for the coming step, from the belief and the learned model.

The method is in `gem_env.scheduling`. This class only makes an `Agent` of it.
"""

from typing import Any

import numpy as np

from gem_env.base import Entry, check
from gem_env.scheduling import Plan, Scheduler, plan_step

from ..core import CompiledAgent


class Greedy(CompiledAgent):
    """Adds sensors greedily, and keeps the set with the least expected error plus price.

    A reading is also credited with what it saves in later steps. Under a budget, the price of a
    sensor is steered to meet it. While sensors are being learned, a fading share of the readings
    goes to random ones, and so does a small share if the model has weights below 1.

    It knows the sensors' costs and losses, but not their warm-up, batteries or faults.

    Args:
        env: The environment, or for live use the `Tracker`.
        budget: The mean energy of a step. Without one, the price is the observation's λ.
        seed: Seeds the random readings.
        max_active: A hard cap on the sensors of each step, with or without a budget.

    Raises:
        ValueError: If no `max_active` sensors together cost as much as the budget.
    """

    _name = "greedy"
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
        if max_active is not None:
            max_active = check.whole("max_active", max_active)
        self._max_active = max_active
        super().__init__(env, budget, seed)
        if max_active is not None and self.budget is not None:
            largest_costs = np.sort(self._costs)[::-1][:max_active]
            if self.budget > largest_costs.sum():
                raise ValueError(
                    f"a budget of {self.budget:g} cannot be met with max_active={max_active}"
                )

    def _new_scheduler(self, seed: int) -> Scheduler:
        return Scheduler(
            self._core, self.budget, seed, minds_hardware=False, max_active=self._max_active
        )

    def _new_memory(self, seed: int) -> Plan:
        self._scheduler = self._new_scheduler(seed)
        return self._scheduler.plan

    def _stored_options(self) -> dict[str, Any]:
        return {"max_active": self._max_active}

    def _state_entries(self) -> dict[str, Entry]:
        return super()._state_entries() | self._scheduler.entries()

    def _load_state(self, state: Any) -> None:
        self._scheduler.refresh_overlaps()
        super()._load_state(state)  # Stored overlaps, if there are any, replace the model's.
        self._scheduler.finish_loading()

    def _on_budget_change(self) -> None:
        super()._on_budget_change()
        self._scheduler.restart_controller()

    def _on_tracker_restart(self) -> None:
        self._scheduler.refresh_overlaps()

    def _prepare_decisions(self, sensor_cost: float) -> int:
        return self._scheduler.prepare(sensor_cost)
