"""A cost that no agent can beat."""

import math
from collections.abc import Iterator

import numpy as np

from gem_env import SensingModel
from gem_env.base import Floats
from gem_env.compiled import Indices, Matrix, Packed, Vector, kernel, outline
from gem_env.compiled.simd import SIMD_WIDTH, fma, load, splat, total
from gem_env.model import costs

from .oracle import (
    Bound,
    OutOfReach,
    checked_goal,
    checked_span,
    draw_likelihoods,
    luck,
    predictions,
)

_DRAWS = 4096  # For each previous state.
_MAX_SENSORS, _MAX_STATES = 40, 40
_MAX_WORK = 10**10  # Products of sixteen numbers: about half a minute.

_SURE = 4.0  # Standard errors by which a subset must lose to be dropped early.
# A rare reading that no draw holds shows no variance. This many are allowed for, as if seen.
_UNSEEN = 6.0


class Trials(Packed):
    """Draws of a state from one law, with the readings of every sensor."""

    law: Vector  # (S,) over the states that it allows
    likelihoods: Matrix  # (draws / LANES, N · S · LANES)
    cost: Vector  # (N,) energy
    work_left: int
    deviation: float  # of the last estimate


@outline
def _estimate(trials: Trials, subset: Indices, low: float, high: float) -> float:
    """Average Tr Σ over the draws, or over as few as show it to be below `low` or above `high`."""
    states, sums, squares, mean = len(trials.law), splat(0.0), splat(0.0), 0.0
    for block in range(len(trials.likelihoods)):
        row, mass, norm = trials.likelihoods[block], splat(1e-150), splat(0.0)
        for i in range(states):
            posterior = splat(trials.law[i])
            for n in range(len(subset)):
                posterior = posterior * load(row, (subset[n] * states + i) * SIMD_WIDTH)
            mass, norm = mass + posterior, fma(posterior, posterior, norm)
        error = 1.0 - norm / (mass * mass)
        sums, squares = sums + error, fma(error, error, squares)
        trials.work_left -= states * (len(subset) + 2)
        if block % 4 == 3:
            draws = SIMD_WIDTH * (block + 1)
            mean = total(sums) / draws
            variance = max(total(squares) / draws - mean * mean, 0.0) + _UNSEEN / draws
            trials.deviation = math.sqrt(variance / draws)
            if not low - _SURE * trials.deviation < mean < high + _SURE * trials.deviation:
                break
    return mean


@outline
def _energy(trials: Trials, subset: Indices) -> float:
    spent = 0.0
    for n in range(len(subset)):
        spent += trials.cost[subset[n]]
    return spent


@kernel
def estimate(trials: Trials, subset: Indices, ceiling: float) -> float:
    """Return a subset's MSE, roughly if it is above the ceiling."""
    return _estimate(trials, subset, -math.inf, ceiling)


@kernel
def branch_and_bound(
    trials: Trials, price: float, order: Indices, best: Indices, size: int, path: Indices
) -> int:
    """Replace `best[:size]` by the subset of least cost, and return its size.

    More sensors never raise the error, so a branch ends where it would lose even with all that
    remain, paying for the cheapest. `order` lists the best sensors first. `path` (2N,) is scratch.
    """
    n = len(order)
    lowest = _estimate(trials, best[:size], -math.inf, math.inf) + price * _energy(
        trials, best[:size]
    )
    members, places, depth, place = path[:n], path[n:], 0, 0
    while trials.work_left > 0:
        cheapest = math.inf
        for later in range(place, n):
            members[depth + later - place] = order[later]
            cheapest = min(cheapest, trials.cost[order[later]])
        room = lowest - price * (_energy(trials, members[:depth]) + cheapest)
        if (
            place < n
            and room > 0
            and _estimate(trials, members[: depth + n - place], room, room) < room
        ):
            places[depth], depth, place = place, depth + 1, place + 1
            paid = price * _energy(trials, members[:depth])
            error = _estimate(trials, members[:depth], -math.inf, lowest - paid)
            if error < lowest - paid:
                lowest, size = error + paid, depth
                for m in range(depth):
                    best[m] = members[m]
        elif depth:
            depth -= 1
            place = places[depth] + 1
        else:
            break
    return size


def lower_bound(
    model: SensingModel,
    sensor_cost: float = 0.04,
    budget: float | None = None,
    *,
    steps: int | None = None,
    skip: int = 0,
) -> Bound:
    """Return the expected cost of a policy that is told the previous state and the true model.

    It takes the best of all subsets and filters exactly, so no real policy does better. Under a
    budget the bound is on the MSE, through the Lagrangian dual. It is tight on a fast chain, where
    the previous state says little, and loose on a slow one. It counts costs and losses. Warm-up,
    batteries and faults can only add to an agent's cost, so it holds under them too.

    It holds in the long run or, given `steps`, for a run of that length from the model's `initial`,
    with the first `skip` steps left out. It bounds the mean over paths: one run can be lucky.

    `error` is the Monte Carlo standard error. Taking the least of noisy estimates errs on the low
    side, which keeps the bound valid. A search that would take too long raises a `ValueError`.
    """
    return bound_and_path_noise(model, sensor_cost, budget, checked_span(steps, skip))[0]


def bound_and_path_noise(
    model: SensingModel, sensor_cost: float, budget: float | None, span: range | None
) -> tuple[Bound, bool]:
    """Return the bound, and whether the luck of one run's path is over half of it."""
    sensor_cost, budget = checked_goal(model, sensor_cost, budget)
    if model.n_sensors > _MAX_SENSORS or model.n_states > _MAX_STATES:
        raise OutOfReach(
            f"the exact search takes at most {_MAX_SENSORS} sensors and {_MAX_STATES} states"
        )
    rows, weights = predictions(model, span)
    laws, kinds = np.unique(rows, axis=0, return_inverse=True)
    shares = weights @ np.eye(len(laws))[kinds.ravel()]

    def trials() -> Iterator[Trials]:  # One at a time: together they can take gigabytes.
        return (_trials(model, law, seed) for seed, law in enumerate(laws))

    orders, errors = zip(*(_greedy(each, model.n_sensors) for each in trials()), strict=True)
    spent = np.cumsum(np.c_[np.zeros(len(laws)), costs(model)[np.array(orders)]], axis=1)
    price = sensor_cost if budget is None else _price(np.array(errors), spent, shares, budget)
    work, results = _MAX_WORK, []
    for each, order, along, paid in zip(trials(), orders, errors, spent, strict=True):
        best, each.work_left = np.array(order), work
        size = int(np.argmin(along + price * paid))
        if price == 0:
            size = len(order)
        elif budget != 0 or not each.cost.all():
            size = branch_and_bound(each, price, best.copy(), best, size, np.tile(best, 2))
        if (work := each.work_left) <= 0:
            raise OutOfReach("the exact search over subsets is too costly at so low a price")
        mse = estimate(each, best[:size], math.inf)
        results.append((mse, each.cost[best[:size]].sum(), each.deviation))
    mse, active, _ = (shares @ results).tolist()
    error = float(np.linalg.norm(shares * np.array(results)[:, 2]))
    by_state = (np.array(results) @ [1, price, 0])[kinds.ravel()[: model.n_states]]
    lucky = span is not None and luck(model, span, by_state) > (mse + price * active) / 2 + 1e-3
    if budget is not None:
        mse, active = max(mse + price * (active - budget), 0.0), budget
    return Bound(mse + sensor_cost * active, mse, active, error), lucky


def _trials(model: SensingModel, law: Floats, seed: int) -> Trials:
    blocks = _DRAWS // SIMD_WIDTH
    drawn = draw_likelihoods(model, law, _DRAWS, seed).reshape(
        model.n_sensors, blocks, SIMD_WIDTH, -1
    )
    return Trials(
        law=law[law > 0],
        likelihoods=drawn.transpose(1, 0, 3, 2).reshape(blocks, -1),
        cost=costs(model),
    )


def _greedy(trials: Trials, n_sensors: int) -> tuple[list[int], Floats]:
    """Return the sensors in greedy order, and the MSE of each beginning of that order."""
    order: list[int] = []
    errors = [estimate(trials, np.zeros(0, np.int64), math.inf)]
    while len(order) < n_sensors:
        best = math.inf, 0
        for k in sorted(set(range(n_sensors)) - set(order)):
            best = min(best, (estimate(trials, np.array([*order, k]), best[0]), k))
        errors.append(best[0])
        order.append(best[1])
    return order, np.array(errors)


def _price(errors: Floats, spent: Floats, shares: Floats, budget: float) -> float:
    """Return the λ that is best for the greedy subsets. The bound is valid at any."""
    prices = np.concatenate([[0], np.geomspace(1e-5, 1, 500)])
    prices /= spent[0, -1] / (spent.shape[1] - 1) or 1  # The mean cost of a sensor.
    duals = errors + prices[:, None, None] * (spent - budget)
    return float(prices[(duals.min(axis=2) @ shares).argmax()])
