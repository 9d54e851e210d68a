"""How alike two states look to a sensor: the Bhattacharyya coefficient, BC = ∫ √(gᵢ gⱼ)."""

import math

import numpy as np

from .jit import inline, kernel
from .linalg import cholesky, triangle
from .packed import Matrix, Vector
from .parameters import LOG_TWO_PI, Parameters


@inline
def _log_overlap(model: Parameters, k: int, i: int, j: int, gaps: Vector) -> float:
    channel, size, means, factor = model.channel[k], model.size[k], model.means, model.factor
    if model.symbols[k]:
        overlap = 1e-300
        for c in range(channel, channel + model.symbols[k]):
            overlap += math.sqrt(means[c, i] * means[c, j])
        return math.log(overlap)
    for t in range(triangle(size)):
        cell = model.covariances[model.cell[k] + t]
        factor[t] = (cell[i] + cell[j]) / 2
    cholesky(factor, size, model.floors[channel:])
    result = -(model.log_scales[k, i] + model.log_scales[k, j] + size * LOG_TWO_PI) / 2
    for c in range(size):
        gap = means[channel + c, i] - means[channel + c, j]
        for d in range(c):
            gap -= factor[triangle(c) + d] * gaps[d]
        gaps[c] = gap * factor[triangle(c) + c]
        result += math.log(factor[triangle(c) + c]) - gaps[c] ** 2 / 8
    return result


@kernel
def _tabulate(out: Matrix, model: Parameters, gaps: Vector) -> None:
    for i in range(model.n_states):
        for j in range(i):
            for k in range(model.n_sensors):
                log_overlap = model.weight[k] * _log_overlap(model, k, i, j, gaps)
                out[triangle(i - 1) + j, k] = math.exp(min(max(log_overlap, -70.0), 0.0))


def overlaps(model: Parameters) -> Matrix:
    """Return BC (pairs, N), tempered by the weights, for the pairs (1, 0), (2, 0), (2, 1), ..."""
    table = np.empty((triangle(model.n_states - 1), model.n_sensors))
    _tabulate(table, model, np.empty(model.size.max()))
    return table
