"""The agent that plans from the belief and the learned model."""

import math
from typing import Any

import numpy as np

from gem_env.base import Entry, Floats, check
from gem_env.compiled.lanes import LANES, pad, padded
from gem_env.estimators import Linearised, new_linearised
from gem_env.model import overlaps

from ..core import NEVER, CompiledAgent
from .confusion import Confusion
from .planning import Plan, plan_step
from .variance import Variance

# The share of a step's error that outlives the next step's readings, or is paid for by them.
# Chosen on instances 0 to 2 of each scenario.
_CARRIED = {"bayes": 0.6, "kalman": 0.75}
_HORIZON = 6
_FIRST_LOG_PRICE = math.log(0.04)
# A weight below 1 admits that the model is wrong, and a wrong sensor can go on confirming the
# belief that has it chosen. This many random readings a step break that circle.
_SECOND_OPINIONS = 0.1
_TRUSTED = 0.1  # Of the largest weight.


class Planner(CompiledAgent):
    """Switches on the sensors that best resolve the current prediction, while each pays its way.

    A reading is also credited with what it saves in later steps. Under a budget, the price of a
    sensor is steered to meet it. While sensors are being learned, a fading share of the readings
    goes to random ones, and so does a small share if the model has weights below 1.

    Args:
        max_active: A hard cap on the sensors of each step, with or without a budget.
    """

    _name = "planner"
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
        if cap is not None and self.budget is not None and self.budget > cap:
            raise ValueError(f"a budget of {self.budget:g} cannot be met with max_active={cap}")

    def _new_memory(self, seed: int) -> Plan:
        model, n, q = self._core.state.model, self.n_sensors, self.n_states
        linear, cap = self.tracker.estimator == "kalman", self._cap
        confusion, variance = Confusion(), Variance(sensor=Linearised())
        self._overlaps = np.zeros((0, n))
        if linear:
            table = (q, padded(len(model.means)))
            variance = Variance(
                sensor=new_linearised(model), rows=table, gains=table, gain=(q,), channels=table[1:]
            )
        else:
            pairs = q * (q - 1) // 2
            size = 16 * pairs * (padded(n) + LANES)
            check.memory("the planner", size, check.MAX_TRACKER_BYTES, "use fewer states")
            self._overlaps = np.zeros((pairs, n))
            confusion = Confusion(
                overlaps=(padded(n) // LANES, pairs * LANES),
                alike=(pairs * LANES,),
                mass=(q * LANES,),
                **dict.fromkeys(("worth", "pair", "first", "second", "left"), (pairs,)),
            )
        return Plan(
            seed=seed,
            budget=-1 if self.budget is None else self.budget,
            log_price=_FIRST_LOG_PRICE,
            cap=n if cap is None else min(cap, n),
            linear=linear,
            prediction=model.mask.shape,
            errors=(padded(n),),
            order=(n,),
            trusted=np.flatnonzero(model.weight >= _TRUSTED * model.weight.max()),
            confusion=confusion,
            variance=variance,
        )

    def _arguments(self) -> dict[str, Any]:
        return {"max_active": self._cap}

    def _entries(self) -> dict[str, Entry]:
        plan = self._memory
        entries = super()._entries() | {
            "credit": Entry(plan, "credit", -1e9, 1e9),
            "log_price": Entry(plan, "log_price", -100, 100),
            "exploration": Entry(plan, "exploration", 0, self.n_sensors),
            "worth": Entry(plan.variance if plan.linear else plan.confusion, "worth", 0, 100),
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
        if plan.linear:
            plan.variance.worth = float(worth.mean()) if len(worth) else 1.0
        else:
            plan.confusion.worth = worth
        tempered = self._core.state.model.weight.min() < 1
        plan.exploration = _SECOND_OPINIONS * min(self._blind_rate, 1) * tempered
        if self._core.settings.learns_sensors:
            self._tabulate()
            learning = self._blind_rate * max(self._ignorance**1.5, 0.01)
            plan.exploration = max(plan.exploration, learning)
        return min(16 + tracker.steps // 8, 512) if tracker.learn else NEVER

    def _tabulate(self) -> None:
        if not self._memory.linear:
            self._overlaps = overlaps(self._core.state.model)
            self._lay_out()

    def _lay_out(self) -> None:
        if self._overlaps.size:
            blocks = self._memory.confusion.overlaps
            table = pad(self._overlaps).reshape(-1, len(blocks), LANES)
            blocks[:] = table.swapaxes(0, 1).reshape(blocks.shape)

    def _worth(self) -> Floats:
        """For each pair of states: 1, plus how far apart their futures lie, discounted."""
        q = self.n_states
        step = math.sqrt(_CARRIED[self.tracker.estimator]) * self._core.state.model.transition
        products = np.zeros((q, q))
        for _ in range(_HORIZON):
            products = step[:, :q] @ (np.eye(q) + products) @ step[:, :q].T
        norms = np.diag(products)
        return np.asarray(1 + (norms[:, None] + norms) / 2 - products)[np.tri(q, k=-1, dtype=bool)]
