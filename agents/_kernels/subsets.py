"""The exact filter's error for any subset, on drawn readings, and the search for the best one."""

import math

from gem_env._kernels.jit import kernel, outline
from gem_env._kernels.lanes import LANES, fma, load, splat, total
from gem_env._kernels.packed import Indices, Matrix, Packed, Vector

_SURE = 4.0  # Standard errors by which a subset must lose to be dropped early.


class Trials(Packed):
    """Draws of a state from one law, with the readings of every sensor."""

    law: Vector  # (S,) over the states that it allows
    likelihoods: Matrix  # (draws / LANES, N · S · LANES)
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
                posterior = posterior * load(row, (subset[n] * states + i) * LANES)
            mass, norm = mass + posterior, fma(posterior, posterior, norm)
        error = 1.0 - norm / (mass * mass)
        sums, squares = sums + error, fma(error, error, squares)
        trials.work_left -= states * (len(subset) + 2)
        if block % 4 == 3:
            draws = LANES * (block + 1)
            mean = total(sums) / draws
            trials.deviation = math.sqrt(max(total(squares) / draws - mean * mean, 0.0) / draws)
            if not low - _SURE * trials.deviation < mean < high + _SURE * trials.deviation:
                break
    return mean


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
    remain, paying for one. `order` lists the best sensors first. `path` (2N,) is scratch.
    """
    n = len(order)
    lowest = _estimate(trials, best[:size], -math.inf, math.inf) + price * size
    members, places, depth, place = path[:n], path[n:], 0, 0
    while trials.work_left > 0:
        room = lowest - price * (depth + 1)
        for later in range(place, n):
            members[depth + later - place] = order[later]
        if (
            place < n
            and room > 0
            and _estimate(trials, members[: depth + n - place], room, room) < room
        ):
            places[depth], depth, place = place, depth + 1, place + 1
            error = _estimate(trials, members[:depth], -math.inf, room)
            if error < room:
                lowest, size = error + price * depth, depth
                for m in range(depth):
                    best[m] = members[m]
        elif depth:
            depth -= 1
            place = places[depth] + 1
        else:
            break
    return size
