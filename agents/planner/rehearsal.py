"""Simulations of the tracker's model, from which the planner takes its policy for the hardware."""

import functools
import json
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gem_env import ActiveTrackingEnv, SensingModel
from gem_env.base import Floats
from gem_env.hardware import Battery
from gem_env.scheduling import foresee

from ..baselines import Search
from ..core import rollout
from .charge import Values
from .greedy import Greedy

_STEPS, _FEWEST_STEPS = 2000, 250  # Of each simulation: fewer for large models.
_MOST_WORK = 2 * 10**7  # Steps times N q².
_ROUNDS = 8
# The weight of all steps after the longest warm-up.
_PATIENCES = (0.2, 0.45, 0.7, 0.9, 0.99)
_EAGERNESSES = (0.25, 0.4, 0.65, 1.0, 1.5, 2.2)
_START = 1, 3  # Places in those two.
_STEADY = 0.8  # The share of its readings that a policy takes from its favourite sensors.
_NOISE = 0.02  # A simulation that is better by a smaller share may be lucky.


class Goal(NamedTuple):
    """All that a policy depends on."""

    model: str  # in JSON
    estimator: str
    battery: Battery | None
    price: float
    budget: float | None
    cap: int | None


class Policy(NamedTuple):
    """What a `Plan` takes from the simulations."""

    persistence: float
    eagerness: float
    held: NDArray[np.int64]
    charge_prices: Floats
    log_price: float  # that met the budget


class _Rehearsal(Greedy):
    """Plans in a simulation of its own."""

    _looks_ahead = True

    def __init__(self, goal: Goal) -> None:
        self.model = model = SensingModel.from_dict(json.loads(goal.model))
        size = model.n_sensors * model.n_states**2
        self._steps = min(max(_MOST_WORK // size, _FEWEST_STEPS), _STEPS)
        self._surveyed = self._steps if goal.battery else 0
        self._env = ActiveTrackingEnv(
            model=model,
            learn=(),
            estimator=goal.estimator,
            sensor_cost=goal.price,
            battery=goal.battery and goal.battery._asdict(),
            error="posterior" if goal.estimator == "bayes" else "true",  # The former is less noisy.
        )
        super().__init__(self._env, goal.budget, max_active=goal.cap)
        rollout(self._env, self, 0, seed=0)
        self.plan = self._memory

    @property
    def price(self) -> float:
        """λ, or the price to which the budget has led."""
        return self._env.sensor_cost if self.budget is None else math.exp(self.plan.log_price)

    def price_charge(self, battery: Battery) -> None:
        """Simulate and solve in turns, since what each sensor adds depends on the others."""
        values, q = Values(self.model, battery), self.n_states
        # A sensor that must first warm up earns only part of what it would if it were ready.
        waits = np.array([sensor.warmup for sensor in self.model.sensors])
        shares = self.plan.warming.persistence**waits
        for _ in range(_ROUNDS):
            rollout(self._env, self, self._steps)
            values.count(self.plan.survey[:, :q], shares * self.plan.survey[:, q:])
            self.plan.charge_prices = values.prices(self.price)

    def warm_by(self, patience: int, eagerness: int) -> None:
        """Take these entries of the two lists."""
        warming = self.plan.warming
        warming.persistence = _PATIENCES[patience] ** (1 / warming.longest)
        warming.eagerness = _EAGERNESSES[eagerness]
        foresee(warming, self.model.transition)

    def choose_warming(self) -> None:
        """Walk downhill among the entries. Each meets the same luck."""
        if self.budget is not None:
            rollout(self._env, self, self._steps)
        price = self.price * (self.budget is not None)

        @functools.cache
        def cost(place: tuple[int, int]) -> float:
            self.warm_by(*place)
            self._env.reset(seed=0)
            run = rollout(self._env, self, self._steps)
            return float((price * run.energy - run.reward).mean())

        best, place = _START, None
        while best != place:
            i, j = place = best
            near = [(i, j), (i + 1, j), (i - 1, j), (i, j - 1), (i, j + 1), (i + 1, j - 1)]
            inside = range(len(_PATIENCES)), range(len(_EAGERNESSES))
            best = min((x for x in near if x[0] in inside[0] and x[1] in inside[1]), key=cost)
        self.warm_by(*(best if cost(best) < (1 - _NOISE) * cost(_START) else _START))

    def consider_holding(self) -> None:
        """If adapting gains nothing, as on a chain that is hard to follow, keep one subset."""
        env, actions = self._env, []
        observation, _ = env.reset(seed=0)
        for _ in range(self._steps // 2):
            actions.append(self.act(observation))
            observation = env.step(actions[-1])[0]
        use = np.sort(np.mean(actions, axis=0))[::-1]
        if use[: round(use.sum())].sum() <= _STEADY * use.sum():
            return
        subset = Search(self.model, self._core.settings, self.price, None, 2).best_from(())
        members, costs = np.isin(np.arange(self.n_sensors), subset), []
        for held in 0 * members, 1 * members:
            self.plan.held = held
            env.reset(seed=1)
            costs.append(-rollout(env, self, 3 * self._steps).reward.mean())
        self.plan.held = members * (costs[0] > (1 - _NOISE / 2) * costs[1])


@functools.lru_cache(32)
def rehearse(goal: Goal) -> Policy:
    """Return the policy for a goal. It takes a few seconds."""
    rehearsal = _Rehearsal(goal)
    plan, warming = rehearsal.plan, rehearsal.plan.warming
    if warming.longest:
        rehearsal.warm_by(*_START)
    if goal.battery:
        rehearsal.price_charge(goal.battery)
    if warming.longest:
        rehearsal.choose_warming()
    if warming.longest and (goal.battery, goal.budget, goal.cap) == (None, None, None):
        rehearsal.consider_holding()
    tables = plan.held.copy(), plan.charge_prices.copy()
    return Policy(warming.persistence, warming.eagerness, *tables, plan.log_price)
