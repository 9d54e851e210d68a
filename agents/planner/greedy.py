"""The agent that chooses for the coming step, from the belief and the learned model.

The choice itself is the kernel `gem_env.scheduling.plan_step`. This class keeps that kernel's
tables in step with the tracker's model, and stores its state.
"""

from typing import Any

import numpy as np

from gem_env.base import Entry, check
from gem_env.scheduling import (
    INITIAL_LOG_PRICE,
    Plan,
    new_plan,
    pair_overlaps,
    plan_step,
    set_error_weights,
    set_exploration,
    set_overlaps,
)

from ..core import NEVER, CompiledAgent

# All of these constants are empirical.
# While sensors are being learned, the share of random readings is a power of their uncertainty.
_EXPLORATION_POWER = 1.5
_MIN_EXPLORATION_SHARE = 0.01
# While the model is being learned, the tables are refreshed at intervals that grow with the steps.
_MIN_REFRESH_INTERVAL = 16
_MAX_REFRESH_INTERVAL = 512
_STEPS_PER_LENGTHENING = 8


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
    _minds_hardware = False
    _logged_steps = 0  # The rows of the plan's log of marginal gains.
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

    def _new_memory(self, seed: int) -> Plan:
        plan = new_plan(
            self._core,
            self.budget,
            seed,
            minds_hardware=self._minds_hardware,
            max_active=self._max_active,
            logged_steps=self._logged_steps,
        )
        n_pairs = len(plan.selection.now.bayes.pair_weights)  # 0 for the Kalman-like estimator
        self._overlaps = np.zeros((n_pairs, self.n_sensors))
        return plan

    def _stored_options(self) -> dict[str, Any]:
        return {"max_active": self._max_active}

    def _state_entries(self) -> dict[str, Entry]:
        plan = self._memory
        now = plan.selection.now
        if now.is_kalman:
            error_weights = Entry(now.kalman, "trace_weight", 0, 100)
        else:
            error_weights = Entry(now.bayes, "pair_weights", 0, 100)
        entries = super()._state_entries() | {
            "credit": Entry(plan.controller, "credit", -1e18, 1e18),
            "log_price": Entry(plan.controller, "log_price", -100, 100),
            "exploration": Entry(plan, "exploration", 0, self.n_sensors),
            "worth": error_weights,
        }
        if self._core.settings.learns_sensors:  # Otherwise they follow from the model.
            entries["overlaps"] = Entry(self, "_overlaps", 0, 1)
        return entries

    def _load_state(self, state: Any) -> None:
        self._refresh_overlaps()
        super()._load_state(state)  # Stored overlaps, if there are any, replace the model's.
        set_overlaps(self._memory, self._overlaps)

    def _on_budget_change(self) -> None:
        super()._on_budget_change()
        plan = self._memory
        plan.controller.credit = 0.0
        plan.controller.log_price = INITIAL_LOG_PRICE
        plan.steps = 0  # The price moves fastest in the first steps.

    def _on_tracker_restart(self) -> None:
        self._refresh_overlaps()

    def _prepare_decisions(self, sensor_cost: float) -> int:
        """Refresh the plan's tables, and return the steps until that is next due."""
        plan = self._memory
        set_error_weights(plan, self._core)
        set_exploration(plan, self._core, sensors_per_step=self._default_sensors_per_step)
        if self._core.settings.learns_sensors:
            self._refresh_overlaps()
            random_share = max(self._sensor_uncertainty**_EXPLORATION_POWER, _MIN_EXPLORATION_SHARE)
            plan.exploration = max(plan.exploration, self._default_sensors_per_step * random_share)
        if not self.tracker.learn:
            return NEVER
        interval = _MIN_REFRESH_INTERVAL + self.tracker.steps // _STEPS_PER_LENGTHENING
        return min(interval, _MAX_REFRESH_INTERVAL)

    def _refresh_overlaps(self) -> None:
        self._overlaps = pair_overlaps(self._core)
        set_overlaps(self._memory, self._overlaps)
