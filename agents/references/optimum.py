"""The optimal policy's cost for a very small chain, by relative value iteration on beliefs.

See docs/methods.md, "Optimal policy".
"""

import itertools
import math
from typing import Any

import numpy as np

from gem_env import SensingModel
from gem_env.base import Floats
from gem_env.hardware import longest_warmup
from gem_env.model import costs, is_stationary
from gem_env.objectives import Objective, as_objective

from .belief_grid import TINY, BeliefGrid
from .common import (
    Bound,
    OutOfReach,
    checked_price_and_budget,
    checked_scored_steps,
    draw_likelihoods,
)

_MAX_STATES = 3
_MAX_SENSORS = 6

# These trade accuracy against time, and are empirical.
_DRAWS = 300_000
_RESOLUTION = 14  # Of the grid of beliefs. It must be even, so that it can be halved.
_FUNCTION_RESOLUTION = 56  # Of the grid on which a user's objective is tabulated.
_MAX_ITERATIONS = 5000
_TOLERANCE = 1e-8  # Value iteration ends when all values change alike, to within this.
_PRICE_STEP = 1e-4  # Of the finite difference that gives the mean energy.
_MAX_PRICE = 5  # Under a budget, the cheapest sensor's highest price, over the errors' range.
# A run may gain from its start at most this share of the error, plus this slack.
_START_GAIN_SHARE = 0.05
_START_GAIN_SLACK = 1e-3


def is_small(n_sensors: int, n_states: int) -> bool:
    """Return whether `optimal` takes a model of this size."""
    return n_states <= _MAX_STATES and n_sensors <= _MAX_SENSORS


def optimal(
    model: SensingModel,
    sensor_cost: float = 0.04,
    budget: float | None = None,
    *,
    steps: int | None = None,
    skip: int = 0,
    objective: Any = None,
) -> Bound:
    """Return the least long-run cost of any policy that knows the model and filters exactly.

    It solves the decision problem on a grid of beliefs, so it takes only very small models.

    Args:
        model: The true model, with at most three states and six sensors.
        sensor_cost: λ, the price of a unit of energy.
        budget: The mean energy of a step. With one, the result is the least error, through the
            Lagrangian dual.
        steps: The length of a run from the model's `initial`. The result is still the long
            run's, but its `error` includes what so short a run can gain from where it starts.
        skip: How many of the first steps are left out of the mean. It needs `steps`.
        objective: The error to minimise, as for `ActiveTrackingEnv`.

    Returns:
        The optimum. Its `error` is how far it moves when the grid is made half as fine, plus the
        error of sampling the readings, plus any gain from the start.

    Raises:
        OutOfReach: A `ValueError`, if the model is too large, a sensor must warm up, the run can
            gain much from its start, or value iteration does not converge.
        ValueError: If an argument is out of range.
    """
    sensor_cost, budget = checked_price_and_budget(model, sensor_cost, budget)
    if not is_small(model.n_sensors, model.n_states):
        raise OutOfReach(f"it takes at most {_MAX_STATES} states and {_MAX_SENSORS} sensors")
    if longest_warmup(model):
        raise OutOfReach("it does not apply to sensors that warm up")
    scored = checked_scored_steps(steps, skip)
    objective = as_objective(objective, model)

    fine, coarse = _fine_and_coarse_problems(model, objective)
    price = sensor_cost if budget is None else _dual_price(fine, budget)
    cost = fine.solve(price)
    energy = _mean_energy(fine, price, cost) if budget is None else budget
    error = cost - price * energy

    start_gain = _gain_from_start(model, scored, fine.value_range)
    if start_gain > _START_GAIN_SHARE * abs(error) + _START_GAIN_SLACK:
        raise OutOfReach("it is a long-run figure, and these steps still depend on the start")
    grid_error = abs(cost - coarse.solve(price))
    # A variable in [a, b] with mean m has a variance of at most (m − a) · (b − m).
    least, greatest = fine.error_range
    sampling_error = math.sqrt(max((error - least) * (greatest - error), 0) / _DRAWS)
    mse = error
    if not objective.is_squared_error:  # As with the energy, it is the slope in its own price.
        mse = (fine.solve(price, mse_price=_PRICE_STEP) - cost) / _PRICE_STEP
    numerical_error = grid_error + sampling_error + start_gain
    bound = Bound(cost=error + sensor_cost * energy, mse=mse, active=energy, error=numerical_error)
    return bound._replace(estimation_error=error)


class _BeliefMDP:
    """The Markov decision process on a grid of beliefs, whose actions are subsets of sensors.

    All that matters of a subset's readings is their likelihood vector, normalised to sum to 1.
    That is the posterior that they would give from a uniform prior, so it lies on a grid too.

    Args:
        model: Gives the transition matrix.
        objective: The error of a step.
        belief_grid: The process's states.
        likelihood_grid: The normalised likelihood vectors that stand for all readings.
        histograms: (subsets, points of `likelihood_grid`) how often each subset gives each, when
            the hidden state is uniform. A row need not sum to 1.
        energies: (subsets,) each subset's energy.

    Attributes:
        error_range: The least and the greatest error that any posterior expects.
    """

    def __init__(
        self,
        model: SensingModel,
        objective: Objective,
        belief_grid: BeliefGrid,
        likelihood_grid: BeliefGrid,
        histograms: Floats,
        energies: Floats,
    ) -> None:
        predictions = belief_grid.points @ model.transition
        joint = predictions[:, None] * likelihood_grid.points  # (beliefs, likelihoods, q)
        evidence = joint.sum(axis=2)
        posterior_mse = 1 - (joint**2).sum(axis=2) / np.maximum(evidence**2, TINY)
        posterior_error = _expected_errors(objective, joint)
        posterior_indices, posterior_weights = belief_grid.interpolate(joint)

        transitions = []
        expected_mse = []
        expected_errors = []
        for histogram in histograms:
            # The chance of each likelihood vector, from each belief.
            chances = evidence * histogram / (evidence @ histogram)[:, None]
            masses = chances[..., None] * posterior_weights
            transitions.append(belief_grid.accumulate(posterior_indices, masses))
            expected_mse.append((chances * posterior_mse).sum(axis=1))
            expected_errors.append((chances * posterior_error).sum(axis=1))

        self.energies = energies
        self._transitions = np.array(transitions)  # (subsets, beliefs, beliefs)
        self._expected_mse = np.array(expected_mse)  # (subsets, beliefs)
        self._expected_errors = np.array(expected_errors)  # Likewise.
        self.error_range = float(posterior_error.min()), float(posterior_error.max())
        self._values = np.zeros(len(belief_grid.points))

    @property
    def value_range(self) -> float:
        """The largest difference between two beliefs' relative values, at the last price."""
        return float(np.ptp(self._values))

    def solve(self, price: float, mse_price: float = 0.0) -> float:
        """Run relative value iteration, from the values that the last call left.

        Args:
            price: The price of a unit of energy.
            mse_price: That of a unit of MSE, which is paid on top of the objective's error.

        Returns:
            The optimal average cost of a step.

        Raises:
            OutOfReach: If the iteration does not converge.
        """
        step_costs = self._expected_errors + price * self.energies[:, None]
        step_costs += mse_price * self._expected_mse
        for _ in range(_MAX_ITERATIONS):
            action_values = step_costs + self._transitions @ self._values
            change = action_values.min(axis=0) - self._values
            # Half steps make the iteration converge on a periodic chain too.
            self._values += (change - change[0]) / 2
            if np.ptp(change) < _TOLERANCE:
                return float(change.mean())
        raise OutOfReach("value iteration does not settle on this chain")


def _expected_errors(objective: Objective, joint: Floats) -> Floats:
    """Return the error that each of some beliefs (..., q) expects. They need not be normalised."""
    if not objective.runs_in_python:
        return objective.expected_errors(
            (joint + TINY) / (joint + TINY).sum(axis=-1, keepdims=True)
        )
    grid = BeliefGrid(joint.shape[-1], _FUNCTION_RESOLUTION)
    indices, weights = grid.interpolate(joint)
    return np.asarray((objective.expected_errors(grid.points)[indices] * weights).sum(axis=-1))


def _fine_and_coarse_problems(
    model: SensingModel, objective: Objective
) -> tuple[_BeliefMDP, _BeliefMDP]:
    """Return the decision process, and the same on grids that are half as fine."""
    q = model.n_states
    likelihoods = draw_likelihoods(model, prior=np.full(q, 1 / q), draws=_DRAWS, seed=0)
    subsets = [list(mask) for mask in itertools.product([False, True], repeat=model.n_sensors)]
    energies = np.array(subsets) @ costs(model)

    # In each process, the grid of likelihoods is twice as fine as the grid of beliefs.
    finest = BeliefGrid(q, 2 * _RESOLUTION)
    middle = BeliefGrid(q, _RESOLUTION)
    coarsest = BeliefGrid(q, _RESOLUTION // 2)

    rows = []
    for subset in subsets:
        joint_likelihoods = likelihoods[subset].prod(axis=0)  # (draws, q)
        indices, weights = finest.interpolate(joint_likelihoods[None])
        rows.append(finest.accumulate(indices, weights))
    fine_histograms = np.vstack(rows)
    indices, weights = middle.interpolate(finest.points)
    coarse_histograms = middle.accumulate(indices, fine_histograms[..., None] * weights)

    fine = _BeliefMDP(
        model,
        objective,
        belief_grid=middle,
        likelihood_grid=finest,
        histograms=fine_histograms,
        energies=energies,
    )
    coarse = _BeliefMDP(
        model,
        objective,
        belief_grid=coarsest,
        likelihood_grid=middle,
        histograms=coarse_histograms,
        energies=energies,
    )
    return fine, coarse


def _dual_price(problem: _BeliefMDP, budget: float) -> float:
    """Return the price that maximises the Lagrangian dual: the optimal cost less price · budget."""
    from scipy.optimize import minimize_scalar

    def negative_dual(price: float) -> float:
        return price * budget - problem.solve(price)

    cheapest = problem.energies[problem.energies > 0].min(initial=1)
    highest = _MAX_PRICE * max(float(np.ptp(problem.error_range)), 1) / cheapest
    return float(minimize_scalar(negative_dual, bounds=(0, highest)).x)


def _mean_energy(problem: _BeliefMDP, price: float, cost: float) -> float:
    """Return the slope of the optimal cost in the price: the energy, by the envelope theorem."""
    return (problem.solve(price + _PRICE_STEP) - cost) / _PRICE_STEP


def _gain_from_start(model: SensingModel, scored: range | None, value_range: float) -> float:
    """Return the most by which a run's mean cost can fall below the long run's."""
    if scored is None:
        return 0.0
    if scored.start == 0 and is_stationary(model.transition, model.initial):
        return 0.0  # The stationary distribution is the start that knows least.
    # By Bellman's equation, no policy gains more over a whole run than the range of the values.
    return value_range / len(scored)
