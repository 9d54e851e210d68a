"""Tuning the planner for warm-up, batteries and the objective, by simulating the tracker's model.

See docs/methods.md, "Warm-up" and "Battery prices".
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...base import Floats
from ...hardware import Battery
from ...model import SensingModel
from ...simulation import Log, agent_generator, draw_seed, self_simulation
from ...tracking import TrackerSettings
from ..expected_error import Surrogate
from ..scheduler import Scheduler
from ..subset_search import SubsetSearch
from ..warmup import set_forecasts
from .charge_values import ChargeValues
from .surrogate_search import search_surrogate

# All of these constants are empirical.
# The steps of each simulation. Large models get fewer, to keep steps · N q² within a limit.
_MAX_STEPS = 2000
_MIN_STEPS = 250
_MAX_SURROGATE_STEPS = 20_000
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

    model: SensingModel
    settings: TrackerSettings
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
    surrogate: Surrogate


@functools.lru_cache(32)
def tune_by_simulation(problem: TuningProblem) -> TunedSettings:
    """Return the planner's settings for a problem. It takes a few seconds."""
    planner = _SimulatedPlanner(problem)
    plan = planner.plan
    has_warmup = plan.lookahead.longest_warmup > 0
    if has_warmup:
        planner.set_lookahead(_DEFAULT_POINT)
    battery = problem.settings.battery
    if battery:
        planner.tune_charge_prices(battery)
    if len(plan.state_weights):
        planner.tune_surrogate()
    if has_warmup:
        planner.tune_lookahead()
        if battery is None and problem.budget is None and problem.max_active is None:
            planner.try_fixed_subset()
    return TunedSettings(
        discount=plan.lookahead.discount,
        gain_scale=plan.lookahead.gain_scale,
        fixed_subset=plan.fixed_subset.copy(),
        charge_prices=plan.charge_prices.copy(),
        log_price=plan.controller.log_price,
        surrogate=Surrogate(plan.state_weights.copy(), plan.pair_scales.copy()),
    )


def _neighbourhood(point: GridPoint) -> list[GridPoint]:
    """Return a point of the grid, and then those that are one move from it."""
    moved = [(point[0] + down, point[1] + across) for down, across in _GRID_MOVES]
    return [(i, j) for i, j in moved if 0 <= i < len(_LATER_SHARES) and 0 <= j < len(_GAIN_SCALES)]


class _SimulatedPlanner:
    """A planner in a simulation of its own, where the tracker's model is the truth."""

    def __init__(self, problem: TuningProblem) -> None:
        self.model = problem.model
        self._budget = problem.budget
        self._operations_per_step = self.model.n_sensors * self.model.n_states**2
        self._steps = min(max(_MAX_OPERATIONS // self._operations_per_step, _MIN_STEPS), _MAX_STEPS)
        self._simulation = self_simulation(self.model, problem.settings, problem.price)
        self._scheduler = Scheduler(
            self._simulation.core,
            problem.budget,
            seed=draw_seed(agent_generator(0)),
            max_active=problem.max_active,
            logged_steps=self._steps if problem.settings.battery else 0,
        )
        self._scheduler.refresh_overlaps()
        self._scheduler.prepare(problem.price)
        self.plan = self._scheduler.plan

    def _play(self, steps: int, seed: int | None = None, record: bool = False) -> Log:
        """Simulate from a seed, or else go on from the last step."""
        if seed is not None:
            self._simulation.restart(seed)
        return self._scheduler.play(self._simulation, steps, record)

    @property
    def price(self) -> float:
        """λ, or the price to which the budget has led."""
        if self._budget is None:
            return self._simulation.sensor_cost
        return math.exp(self.plan.controller.log_price)

    def tune_charge_prices(self, battery: Battery) -> None:
        """Simulate and solve in turns, since what each sensor adds depends on the others."""
        values = ChargeValues(self.model, battery)
        # A sensor that must first warm up earns only part of what it would if it were ready.
        warmups = np.array([sensor.warmup for sensor in self.model.sensors])
        earned_shares = self.plan.lookahead.discount**warmups
        for _ in range(_CHARGE_ROUNDS):
            self._play(self._steps)
            estimates = self.plan.gain_log[:, : self.model.n_states]
            gains = self.plan.gain_log[:, self.model.n_states :]
            values.add_simulation(estimates, earned_shares * gains)
            self.plan.charge_prices = values.solve(self.price)

    def _energy_price(self) -> float:
        """Return what a run's energy costs on top of its reward, which includes any λ."""
        if self._budget is None:
            return 0.0
        self._play(self._steps)  # This lets the price settle.
        return self.price

    def _mean_cost(self, steps: int, energy_price: float) -> float:
        """Simulate, always on the same random numbers."""
        series = self._play(steps, seed=0).series
        return float((energy_price * series["energy"] - series["reward"]).mean())

    def tune_surrogate(self) -> None:
        """Improve the weights that stand in for the objective. A rare state needs long runs."""
        energy_price = self._energy_price()
        steps = self._steps
        if not self._simulation.core.calls_python:
            steps = min(
                max(_MAX_OPERATIONS // self._operations_per_step, steps), _MAX_SURROGATE_STEPS
            )

        def mean_cost(surrogate: Surrogate) -> float:
            self._set_surrogate(surrogate)
            return self._mean_cost(steps, energy_price)

        start = Surrogate(self.plan.state_weights.copy(), self.plan.pair_scales.copy())
        self._set_surrogate(search_surrogate(start, mean_cost))

    def _set_surrogate(self, surrogate: Surrogate) -> None:
        self.plan.state_weights, self.plan.pair_scales = surrogate
        self._scheduler.prepare(self._simulation.sensor_cost)

    def set_lookahead(self, point: GridPoint) -> None:
        """Take the settings at a point of the grid."""
        share_index, scale_index = point
        lookahead = self.plan.lookahead
        lookahead.discount = _LATER_SHARES[share_index] ** (1 / lookahead.longest_warmup)
        lookahead.gain_scale = _GAIN_SCALES[scale_index]
        set_forecasts(lookahead, self.model.transition)

    def tune_lookahead(self) -> None:
        """Search the grid by steepest descent, with common random numbers."""
        energy_price = self._energy_price()

        @functools.cache
        def mean_cost(point: GridPoint) -> float:
            self.set_lookahead(point)
            return self._mean_cost(self._steps, energy_price)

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
        search = SubsetSearch(
            self.model, self._simulation.core.settings, self.price, budget=None, hold=2
        )
        members = np.isin(np.arange(self.model.n_sensors), search.best_from(())).astype(np.int64)
        no_members = np.zeros_like(members)
        adaptive_cost = self._mean_cost_with(no_members)
        fixed_cost = self._mean_cost_with(members)
        fixed_does_as_well = adaptive_cost > (1 - _NOISE_MARGIN / 2) * fixed_cost
        self.plan.fixed_subset = members if fixed_does_as_well else no_members

    def _keeps_to_few_sensors(self) -> bool:
        """Whether most readings come from the m most used sensors, with m on in a mean step."""
        actions = self._play(self._steps // 2, seed=0, record=True).actions
        usage = np.sort(np.mean(actions, axis=0))[::-1]
        mean_active = usage.sum()
        return bool(usage[: round(mean_active)].sum() > _STEADY_SHARE * mean_active)

    def _mean_cost_with(self, fixed_subset: NDArray[np.int64]) -> float:
        """Simulate at length, on other random numbers than the searches used."""
        self.plan.fixed_subset = fixed_subset
        return -float(self._play(3 * self._steps, seed=1).series["reward"].mean())
