"""Tuning the planner's settings for warm-up and batteries, by simulating the tracker's model.

See docs/methods.md, "Warm-up" and "Battery prices".
"""

import functools
import json
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gem_env import ActiveTrackingEnv, SensingModel
from gem_env.base import Floats
from gem_env.hardware import Battery
from gem_env.scheduling import set_forecasts

from ..baselines import SubsetSearch
from ..core import rollout
from .charge import ChargeValues
from .greedy import Greedy

# All of these constants are empirical.
# The steps of each simulation. Large models get fewer, to keep steps · N q² within a limit.
_MAX_STEPS = 2000
_MIN_STEPS = 250
_MAX_OPERATIONS = 2 * 10**7
_CHARGE_ROUNDS = 8  # Of simulating and solving in turn.
_NOISE_MARGIN = 0.02  # A cost that is lower by a smaller share may be so by chance.
# A fixed subset is tried only if the most used sensors give more than this share of the readings.
_STEADY_SHARE = 0.8

# The grid of settings for looking ahead. A point on it is a pair of indices into these.
_LATER_SHARES = (0.2, 0.45, 0.7, 0.9, 0.99)  # The weight of all steps after the longest warm-up.
_GAIN_SCALES = (0.25, 0.4, 0.65, 1.0, 1.5, 2.2)
GridPoint = tuple[int, int]
_DEFAULT_POINT = (_LATER_SHARES.index(0.45), _GAIN_SCALES.index(1.0))
_GRID_MOVES = ((0, 0), (1, 0), (-1, 0), (0, -1), (0, 1), (1, -1))  # The first wins a tie.


class TuningProblem(NamedTuple):
    """All that the tuned settings depend on. It is hashable, so that they can be cached."""

    model_json: str
    estimator: str
    battery: Battery | None
    price: float  # λ, or 0 under a budget
    budget: float | None
    max_active: int | None


class TunedSettings(NamedTuple):
    """What a `Plan` takes from the simulations, named as its fields are."""

    discount: float
    gain_scale: float
    fixed_subset: NDArray[np.int64]
    charge_prices: Floats
    log_price: float  # the one that met the budget


@functools.lru_cache(32)
def tune_by_simulation(problem: TuningProblem) -> TunedSettings:
    """Return the planner's settings for a problem. It takes a few seconds."""
    planner = _SimulatedPlanner(problem)
    plan = planner.plan
    has_warmup = plan.lookahead.longest_warmup > 0
    if has_warmup:
        planner.set_lookahead(_DEFAULT_POINT)
    if problem.battery:
        planner.tune_charge_prices(problem.battery)
    if has_warmup:
        planner.tune_lookahead()
        if problem.battery is None and problem.budget is None and problem.max_active is None:
            planner.try_fixed_subset()
    return TunedSettings(
        discount=plan.lookahead.discount,
        gain_scale=plan.lookahead.gain_scale,
        fixed_subset=plan.fixed_subset.copy(),
        charge_prices=plan.charge_prices.copy(),
        log_price=plan.controller.log_price,
    )


def _neighbourhood(point: GridPoint) -> list[GridPoint]:
    """Return a point of the grid, and then those that are one move from it."""
    moved = [(point[0] + down, point[1] + across) for down, across in _GRID_MOVES]
    return [(i, j) for i, j in moved if 0 <= i < len(_LATER_SHARES) and 0 <= j < len(_GAIN_SCALES)]


class _SimulatedPlanner(Greedy):
    """A planner in an environment of its own, where the tracker's model is the truth."""

    _minds_hardware = True

    def __init__(self, problem: TuningProblem) -> None:
        self.model = SensingModel.from_dict(json.loads(problem.model_json))
        operations_per_step = self.model.n_sensors * self.model.n_states**2
        self._steps = min(max(_MAX_OPERATIONS // operations_per_step, _MIN_STEPS), _MAX_STEPS)
        self._logged_steps = self._steps if problem.battery else 0
        self._env = ActiveTrackingEnv(
            model=self.model,
            learn=(),
            estimator=problem.estimator,
            sensor_cost=problem.price,
            battery=problem.battery._asdict() if problem.battery else None,
            # The exact filter's posterior MSE has the mean of the true error, with less noise.
            error="posterior" if problem.estimator == "bayes" else "true",
        )
        super().__init__(self._env, problem.budget, max_active=problem.max_active)
        rollout(self._env, self, steps=0, seed=0)  # This seeds both, and makes the plan anew.
        self.plan = self._memory

    @property
    def price(self) -> float:
        """λ, or the price to which the budget has led."""
        if self.budget is None:
            return self._env.sensor_cost
        return math.exp(self.plan.controller.log_price)

    def tune_charge_prices(self, battery: Battery) -> None:
        """Simulate and solve in turns, since what each sensor adds depends on the others."""
        values = ChargeValues(self.model, battery)
        # A sensor that must first warm up earns only part of what it would if it were ready.
        warmups = np.array([sensor.warmup for sensor in self.model.sensors])
        earned_shares = self.plan.lookahead.discount**warmups
        for _ in range(_CHARGE_ROUNDS):
            rollout(self._env, self, self._steps)
            estimates = self.plan.gain_log[:, : self.n_states]
            gains = self.plan.gain_log[:, self.n_states :]
            values.add_simulation(estimates, earned_shares * gains)
            self.plan.charge_prices = values.solve(self.price)

    def set_lookahead(self, point: GridPoint) -> None:
        """Take the settings at a point of the grid."""
        share_index, scale_index = point
        lookahead = self.plan.lookahead
        lookahead.discount = _LATER_SHARES[share_index] ** (1 / lookahead.longest_warmup)
        lookahead.gain_scale = _GAIN_SCALES[scale_index]
        set_forecasts(lookahead, self.model.transition)

    def tune_lookahead(self) -> None:
        """Search the grid by steepest descent, with common random numbers."""
        energy_price = 0.0  # Without a budget, the reward includes the price already.
        if self.budget is not None:
            rollout(self._env, self, self._steps)  # This lets the price settle.
            energy_price = self.price

        @functools.cache
        def mean_cost(point: GridPoint) -> float:
            self.set_lookahead(point)
            self._env.reset(seed=0)
            run = rollout(self._env, self, self._steps)
            return float((energy_price * run.energy - run.reward).mean())

        best = _DEFAULT_POINT
        while True:
            neighbour = min(_neighbourhood(best), key=mean_cost)
            if neighbour == best:
                break
            best = neighbour
        is_clearly_better = mean_cost(best) < (1 - _NOISE_MARGIN) * mean_cost(_DEFAULT_POINT)
        self.set_lookahead(best if is_clearly_better else _DEFAULT_POINT)

    def try_fixed_subset(self) -> None:
        """If adapting gains nothing, as on a chain that is hard to follow, keep one subset."""
        if not self._keeps_to_few_sensors():
            return
        # Any hold above 1 tells the search that sensors warm up.
        search = SubsetSearch(self.model, self._core.settings, self.price, budget=None, hold=2)
        members = np.isin(np.arange(self.n_sensors), search.best_from(())).astype(np.int64)
        no_members = np.zeros_like(members)
        adaptive_cost = self._mean_cost_with(no_members)
        fixed_cost = self._mean_cost_with(members)
        fixed_does_as_well = adaptive_cost > (1 - _NOISE_MARGIN / 2) * fixed_cost
        self.plan.fixed_subset = members if fixed_does_as_well else no_members

    def _keeps_to_few_sensors(self) -> bool:
        """Whether most readings come from the m most used sensors, with m on in a mean step."""
        actions = []
        observation, _ = self._env.reset(seed=0)
        for _ in range(self._steps // 2):
            action = self.act(observation)
            actions.append(action)
            observation = self._env.step(action)[0]
        usage = np.sort(np.mean(actions, axis=0))[::-1]
        mean_active = usage.sum()
        return bool(usage[: round(mean_active)].sum() > _STEADY_SHARE * mean_active)

    def _mean_cost_with(self, fixed_subset: NDArray[np.int64]) -> float:
        """Simulate at length, on other random numbers than the searches used."""
        self.plan.fixed_subset = fixed_subset
        self._env.reset(seed=1)
        return -float(rollout(self._env, self, 3 * self._steps).reward.mean())
