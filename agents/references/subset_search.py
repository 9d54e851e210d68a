"""The search for the subset of sensors with the least MSE plus price, for one prediction.

A subset's MSE is estimated by Monte Carlo, with common random numbers for all subsets. See
docs/methods.md, "Lower bound".
"""

import math

import numpy as np

from gem_env import SensingModel
from gem_env.base import Floats
from gem_env.compiled import Indices, Matrix, Packed, Vector, kernel, outline
from gem_env.compiled.simd import SIMD_WIDTH, fma, load, splat, total
from gem_env.model import costs

from .common import draw_likelihoods

# The rule for ending an estimate early. Its three constants are empirical.
_BLOCKS_PER_TEST = 4
_STANDARD_ERRORS = 4.0  # By so many must the estimate clear its threshold.
# A rare reading that no draw holds shows no variance. This many are allowed for, as if seen.
_UNSEEN_DRAWS = 6.0

_TINY_MASS = 1e-150  # Keeps a posterior's mass from zero. Its square is still a normal float.


class Samples(Packed):
    """States drawn from one prior, with the likelihoods of every sensor's reading in each."""

    prior: Vector  # (S,) over the states that it allows
    # (blocks, N · S · SIMD_WIDTH). A block is SIMD_WIDTH draws, which are handled together.
    likelihoods: Matrix
    cost: Vector  # (N,) each sensor's energy
    operations_left: int  # the SIMD operations that the search may still take
    standard_error: float  # of the last estimate


def draw_samples(model: SensingModel, prior: Floats, draws: int, seed: int) -> Samples:
    """Return samples from a prior (q,). `draws` must be a multiple of 4 · SIMD_WIDTH."""
    blocks = draws // SIMD_WIDTH
    likelihoods = draw_likelihoods(model, prior, draws, seed)
    by_sensor = likelihoods.reshape(model.n_sensors, blocks, SIMD_WIDTH, -1)
    by_block = by_sensor.transpose(1, 0, 3, 2)  # (blocks, N, S, SIMD_WIDTH)
    return Samples(
        prior=prior[prior > 0],
        likelihoods=by_block.reshape(blocks, -1),
        cost=costs(model),
    )


@outline
def _sequential_mse(samples: Samples, subset: Indices, low: float, high: float) -> float:
    """Estimate a subset's MSE, as the mean of Tr Σ = 1 − ‖posterior‖² over the draws.

    Args:
        samples: Its `standard_error` is set, and its `operations_left` is charged.
        subset: The sensors' indices.
        low: The estimate ends early once it is surely below this,
        high: or surely above this.

    Returns:
        The mean over the draws that were used.
    """
    n_states = len(samples.prior)
    error_sums = splat(0.0)
    error_squares = splat(0.0)
    mean = 0.0
    for block in range(len(samples.likelihoods)):
        likelihoods = samples.likelihoods[block]
        # The sum, and the sum of squares, of the unnormalised posterior.
        mass = splat(_TINY_MASS)
        squared_norm = splat(0.0)
        for i in range(n_states):
            joint = splat(samples.prior[i])
            for n in range(len(subset)):
                joint = joint * load(likelihoods, (subset[n] * n_states + i) * SIMD_WIDTH)
            mass = mass + joint
            squared_norm = fma(joint, joint, squared_norm)
        error = 1.0 - squared_norm / (mass * mass)
        error_sums = error_sums + error
        error_squares = fma(error, error, error_squares)
        samples.operations_left -= n_states * (len(subset) + 2)

        if (block + 1) % _BLOCKS_PER_TEST == 0:
            draws = SIMD_WIDTH * (block + 1)
            mean = total(error_sums) / draws
            variance = max(total(error_squares) / draws - mean * mean, 0.0) + _UNSEEN_DRAWS / draws
            samples.standard_error = math.sqrt(variance / draws)
            margin = _STANDARD_ERRORS * samples.standard_error
            if not low - margin < mean < high + margin:
                break
    return mean


@outline
def _energy(samples: Samples, subset: Indices) -> float:
    energy = 0.0
    for n in range(len(subset)):
        energy += samples.cost[subset[n]]
    return energy


@kernel
def estimate_mse(samples: Samples, subset: Indices, ceiling: float) -> float:
    """Return a subset's MSE. If that is surely above the ceiling, the result is only rough."""
    return _sequential_mse(samples, subset, -math.inf, ceiling)


def greedy_order(samples: Samples) -> tuple[list[int], Floats]:
    """Order the sensors by forward selection: each is the one that then lowers the MSE most.

    Returns:
        The N sensors in that order, and the MSE (N + 1,) of its first 0, 1, ..., N.
    """
    n_sensors = len(samples.cost)
    order: list[int] = []
    errors = [estimate_mse(samples, np.zeros(0, np.int64), math.inf)]
    while len(order) < n_sensors:
        best_mse, best_sensor = math.inf, 0
        for k in sorted(set(range(n_sensors)) - set(order)):
            mse = estimate_mse(samples, np.array([*order, k]), best_mse)
            if mse < best_mse:
                best_mse, best_sensor = mse, k
        errors.append(best_mse)
        order.append(best_sensor)
    return order, np.array(errors)


@kernel
def branch_and_bound(
    samples: Samples, price: float, order: Indices, best: Indices, size: int, scratch: Indices
) -> int:
    """Find the subset with the least MSE + price · energy, by depth-first branch and bound.

    More sensors never raise the error. So a branch ends where it would lose even if it read all
    the sensors that remain, and paid only for the cheapest of them.

    Args:
        samples: The search gives up when its `operations_left` runs out.
        price: The price of a unit of energy.
        order: (N,) the order in which sensors are tried. Good ones should come first.
        best: (N,). It begins with the best subset so far, and is overwritten by a better one.
        size: The size of that subset.
        scratch: (2N,) space for the search's stack.

    Returns:
        The size of the subset with which `best` then begins.
    """
    n_sensors = len(order)
    best_cost = _sequential_mse(samples, best[:size], -math.inf, math.inf)
    best_cost += price * _energy(samples, best[:size])

    # The stack: the current subset is `chosen[:depth]`, from these positions in `order`.
    chosen = scratch[:n_sensors]
    positions = scratch[n_sensors:]
    depth = 0
    position = 0  # The next sensor to try.
    while samples.operations_left > 0:
        # Put all the sensors that remain after the current subset.
        cheapest = math.inf
        for later in range(position, n_sensors):
            chosen[depth + later - position] = order[later]
            cheapest = min(cheapest, samples.cost[order[later]])
        with_all_remaining = chosen[: depth + n_sensors - position]
        mse_to_beat = best_cost - price * (_energy(samples, chosen[:depth]) + cheapest)

        if (
            position < n_sensors
            and mse_to_beat > 0
            and _sequential_mse(samples, with_all_remaining, mse_to_beat, mse_to_beat) < mse_to_beat
        ):
            # Add the next sensor, which is already in its place in `chosen`.
            positions[depth] = position
            depth += 1
            position += 1
            energy_cost = price * _energy(samples, chosen[:depth])
            mse = _sequential_mse(samples, chosen[:depth], -math.inf, best_cost - energy_cost)
            if mse < best_cost - energy_cost:
                best_cost = mse + energy_cost
                size = depth
                for n in range(depth):
                    best[n] = chosen[n]
        elif depth > 0:
            # Backtrack: drop the last sensor, and go on from the one after it.
            depth -= 1
            position = positions[depth] + 1
        else:
            break
    return size
