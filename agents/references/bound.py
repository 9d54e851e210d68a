"""A cost that no agent can beat: that of a genie who is told the previous state.

See docs/methods.md, "Lower bound".
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gem_env import SensingModel
from gem_env.base import Floats
from gem_env.compiled import Indices
from gem_env.model import costs
from gem_env.objectives import as_objective

from .common import Bound, OutOfReach, checked_price_and_budget, checked_scored_steps
from .genie import genie_predictions
from .subset_search import Samples, branch_and_bound, draw_samples, estimate_mse, greedy_order

_DRAWS = 4096  # For each of the genie's predictions.
_MAX_SENSORS = 40
_MAX_STATES = 40
_MAX_OPERATIONS = 10**10  # SIMD operations in all the searches: about half a minute.

# Paths vary too much for the bound to say anything of a few runs if one run's standard deviation
# is above this share of the bound, plus this slack. Both are empirical.
_PATH_NOISE_SHARE = 0.5
_PATH_NOISE_SLACK = 1e-3


def lower_bound(
    model: SensingModel,
    sensor_cost: float = 0.04,
    budget: float | None = None,
    *,
    steps: int | None = None,
    skip: int = 0,
) -> Bound:
    """Return the expected cost of a policy that is told the previous state and the true model.

    That policy takes the best of all subsets and filters exactly, so no real one does better. The
    bound is tight on a fast chain, where the previous state says little, and loose on a slow one.
    It counts costs and losses. Warm-up, batteries and faults can only add to an agent's cost, so
    it holds under them too. It bounds the mean over paths: a single run can fall below it.

    Args:
        model: The true model.
        sensor_cost: λ, the price of a unit of energy.
        budget: The mean energy of a step. With one, the bound is on the MSE, through the
            Lagrangian dual.
        steps: The length of a run from the model's `initial`. By default, the long run.
        skip: How many of the first steps are left out of the mean. It needs `steps`.

    Returns:
        The bound, whose `error` is the Monte Carlo standard error. Taking the least of noisy
        estimates errs on the low side, which keeps the bound valid.

    Raises:
        ValueError: If an argument is out of range, the model has another objective than the MSE,
            there are more than 40 sensors or 40 states, or the search over subsets would take more
            than about half a minute.

    Example:
        One perfect sensor watches a fair coin. Reading it costs 0.1, and guessing costs 0.5.

        >>> from gem_agents import lower_bound
        >>> from gem_env import CategoricalSensor, SensingModel
        >>> coin = SensingModel([[0.5, 0.5], [0.5, 0.5]], [CategoricalSensor([[1, 0], [0, 1]])])
        >>> bound = lower_bound(coin, sensor_cost=0.1)
        >>> round(bound.cost, 3), round(bound.active, 3)
        (0.1, 1.0)
    """
    return bound_for_runs(model, sensor_cost, budget, checked_scored_steps(steps, skip)).bound


class RunBound(NamedTuple):
    """The lower bound, with what it takes to set a few runs beside it.

    Attributes:
        bound: What `lower_bound` returns.
        price: Of a unit of energy: λ, or the Lagrange multiplier of a budget. At this price,
            nothing beats the bound's MSE + price · energy, whatever it spends.
        path_deviation: The standard deviation, over paths, of one run's mean of that cost.
    """

    bound: Bound
    price: float
    path_deviation: float

    @property
    def is_noisy(self) -> bool:
        """Whether the chain's path matters too much for the bound to say anything of a few runs."""
        cost = self.bound.mse + self.price * self.bound.active
        return self.path_deviation > _PATH_NOISE_SHARE * cost + _PATH_NOISE_SLACK


def bound_for_runs(
    model: SensingModel, sensor_cost: float, budget: float | None, scored: range | None
) -> RunBound:
    """Compute `lower_bound`, and how much it varies with the chain's path.

    Args:
        model: The true model.
        sensor_cost: λ, the price of a unit of energy.
        budget: The mean energy of a step, or None.
        scored: The steps that are scored, or None for the long run.

    Returns:
        The bound, its price and its deviation over paths.

    Raises:
        OutOfReach: If the model is too large, or the search too long.
    """
    sensor_cost, budget = checked_price_and_budget(model, sensor_cost, budget)
    objective = as_objective(None, model)
    if not objective.is_squared_error:
        raise OutOfReach(f"it bounds the MSE, and this model's objective is {objective.title}")
    if model.n_sensors > _MAX_SENSORS or model.n_states > _MAX_STATES:
        raise OutOfReach(
            f"the exact search takes at most {_MAX_SENSORS} sensors and {_MAX_STATES} states"
        )

    # Equal predictions need only one search.
    predictions, prediction_shares = genie_predictions(model, scored)
    priors, prior_of_prediction = np.unique(predictions, axis=0, return_inverse=True)
    prior_of_prediction = prior_of_prediction.ravel()
    shares = prediction_shares @ np.eye(len(priors))[prior_of_prediction]

    price, results = _best_subsets(model, priors, shares, sensor_cost, budget)
    mse, energy, _ = (shares @ results).tolist()
    _, _, standard_errors = results.T
    error = float(np.linalg.norm(shares * standard_errors))

    path_deviation = 0.0
    if scored is not None:
        cost_by_prior = results @ [1, price, 0]  # MSE + price · energy
        cost_by_state = cost_by_prior[prior_of_prediction[: model.n_states]]
        path_deviation = _path_deviation(model, scored, cost_by_state)

    if budget is not None:
        mse = max(mse + price * (energy - budget), 0.0)  # The Lagrangian dual at this price.
        energy = budget
    bound = Bound(cost=mse + sensor_cost * energy, mse=mse, active=energy, error=error)
    return RunBound(bound, price, path_deviation)


def _best_subsets(
    model: SensingModel, priors: Floats, shares: Floats, sensor_cost: float, budget: float | None
) -> tuple[float, Floats]:
    """Find the best subset for each prior: first greedily, and from there exactly.

    Args:
        model: The true model.
        priors: (n, q) the genie's distinct predictions.
        shares: (n,) how often it makes each.
        sensor_cost: The price of energy, if there is no budget.
        budget: The mean energy of a step, or None.

    Returns:
        The price that was used, and an array (n, 3) with each subset's MSE, its energy and the
        standard error of its MSE.

    Raises:
        OutOfReach: If the searches take too long.
    """
    greedy = [greedy_order(samples) for samples in _samples_of(model, priors)]
    orders = np.array([order for order, _ in greedy])
    # The MSE and the energy (n, N + 1) of the first 0, 1, ..., N sensors of each order.
    greedy_mse = np.array([errors for _, errors in greedy])
    greedy_energy = np.cumsum(np.c_[np.zeros(len(priors)), costs(model)[orders]], axis=1)
    if budget is None:
        price = sensor_cost
    else:
        price = _dual_price(greedy_mse, greedy_energy, shares, budget)

    operations_left = _MAX_OPERATIONS
    results = []
    for n, samples in enumerate(_samples_of(model, priors)):
        samples.operations_left = operations_left
        greedy_size = int(np.argmin(greedy_mse[n] + price * greedy_energy[n]))
        subset = _best_subset(samples, orders[n], greedy_size, price, budget)
        operations_left = samples.operations_left
        if operations_left <= 0:
            raise OutOfReach("the exact search over subsets is too costly at so low a price")
        mse = estimate_mse(samples, subset, math.inf)
        results.append((mse, samples.cost[subset].sum(), samples.standard_error))
    return price, np.array(results)


def _samples_of(model: SensingModel, priors: Floats) -> Iterator[Samples]:
    """Yield each prior's samples, the same at every call. Together they could take gigabytes."""
    for seed, prior in enumerate(priors):
        yield draw_samples(model, prior, _DRAWS, seed)


def _best_subset(
    samples: Samples, order: Indices, greedy_size: int, price: float, budget: float | None
) -> Indices:
    """Return the best subset at a price, searching from the first `greedy_size` of `order`."""
    if price == 0:
        return order  # Energy is free, and more sensors never raise the error.
    if budget == 0 and samples.cost.all():
        return order[:greedy_size]  # No sensor can be afforded, so there is nothing to search.
    best = order.copy()
    scratch = np.zeros(2 * len(order), np.int64)
    size = branch_and_bound(samples, price, order, best, greedy_size, scratch)
    return best[:size]


def _dual_price(mse: Floats, energy: Floats, shares: Floats, budget: float) -> float:
    """Maximise the Lagrangian dual of the greedy subsets, over a grid of prices.

    The bound is valid at any price, so the grid only affects how tight it is.

    Args:
        mse: (n, N + 1) for each prior, the MSE of the first 0, 1, ..., N sensors in greedy order.
        energy: (n, N + 1) their energy.
        shares: (n,) each prior's share of the steps.
        budget: The mean energy of a step.

    Returns:
        The best price on the grid.
    """
    prices = np.concatenate([[0], np.geomspace(1e-5, 1, 500)])
    n_sensors = energy.shape[1] - 1
    mean_cost = energy[0, -1] / n_sensors
    if mean_cost > 0:
        prices /= mean_cost
    lagrangians = mse + prices[:, None, None] * (energy - budget)  # (prices, n, N + 1)
    duals = lagrangians.min(axis=2) @ shares
    return float(prices[duals.argmax()])


def _path_deviation(model: SensingModel, scored: range, cost_by_state: Floats) -> float:
    """Return the standard deviation, over paths, of a run's mean of a cost (q,) for each state."""
    transition, q = model.transition, model.n_states
    # The moment generating function of the summed cost S is a power of the matrix
    # transition · diag(exp(z · cost)). A block-triangular matrix holds that one's Taylor series up
    # to z², and its powers hold the series of the powers: 1, E[S] and E[S²] / 2.
    series = sum(
        np.kron(np.eye(3, k=n), transition * cost_by_state**n / math.factorial(n)) for n in range(3)
    )
    start = model.initial @ np.linalg.matrix_power(transition, scored.start)
    coefficients = start @ np.linalg.matrix_power(series, len(scored))[:q]
    _, mean, half_mean_square = coefficients.reshape(3, q).sum(axis=1)
    variance = max(2 * half_mean_square - mean**2, 0)
    return float(np.sqrt(variance) / len(scored))
