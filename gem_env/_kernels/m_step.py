"""Sufficient statistics and the M-step, shared by every way of learning.

Statistics form a table with one column for each state, stored flat with a `stride` between
rows. The first q rows count moves from each state. Each sensor then has a row of counts,
followed by its first moments and, if it is Gaussian, the lower triangle of its second moments.
Moments are taken about the guess's means, so means near 1e6 cost no precision.
"""

import math

from .jit import inline, outline
from .lanes import LANES, fma, load, splat, store, total
from .linalg import fill, triangle
from .packed import Matrix, Packed, Vector
from .parameters import Parameters, refresh_sensor

_FADE = 10.0  # Readings over which the pseudo-reading at the guess loses a factor of e.


class Prior(Packed):
    """What is learned, and the guess that holds where there is no evidence."""

    learns_transition: int
    learns_means: int
    learns_covariances: int
    moves: Matrix  # (q, Q) pseudo-counts
    readings: Vector  # (Q,) pseudo-counts that never fade
    means: Matrix  # (C, Q); this and the rest are empty unless sensors are learned
    covariances: Matrix  # (T, Q)
    features: Matrix  # (rows of the largest sensor, Q) scratch


@inline
def learns_sensors(prior: Prior) -> bool:
    """Whether any part of the sensors is learned."""
    return prior.learns_means + prior.learns_covariances > 0


@outline
def describe_reading(prior: Prior, model: Parameters, k: int, values: Vector) -> int:
    """Write what sensor k's reading adds to its statistics, the paper's yᵈ, to `prior.features`.

    Return the number of rows.
    """
    features, slot, size = prior.features, model.slot[k], model.size[k]
    fill(features[0], 1.0)
    if model.symbols[k]:
        for c in range(model.symbols[k]):
            fill(features[1 + c], 1.0 * (values[slot] == c))
    else:
        for j in range(0, features.shape[1], LANES):
            for c in range(size):
                offset = values[slot + c] - load(prior.means[model.channel[k] + c], j)
                store(features[1 + c], j, offset)
                for d in range(c + 1):
                    product = offset * load(features[1 + d], j)
                    store(features[1 + size + triangle(c) + d], j, product)
    return model.statistic[k + 1] - model.statistic[k]


@inline
def maximise_transition(
    model: Parameters, prior: Prior, statistics: Vector, stride: int, steps: float
) -> None:
    """M-step 2. The statistics times `steps` are counts."""
    for i in range(model.n_states):
        row, mass = model.transition[i], splat(0.0)
        for j in range(0, len(row), LANES):
            seen = load(statistics, i * stride + j) * load(model.mask, j)
            counts = fma(steps, seen, load(prior.moves[i], j))
            store(row, j, counts)
            mass = mass + counts
        share = 1.0 / total(mass)
        for j in range(0, len(row), LANES):
            store(row, j, share * load(row, j))


@outline
def maximise_sensor(
    model: Parameters, prior: Prior, k: int, statistics: Vector, stride: int, steps: float
) -> None:
    """M-steps 4 to 6 for sensor k. The statistics times `steps` are counts."""
    channel, cell, size = model.channel[k], model.cell[k], model.size[k]
    for i in range(model.n_states):
        counts = model.statistic[k] * stride + i
        firsts, seconds = counts + stride, counts + (1 + size) * stride
        seen = steps * statistics[counts]
        # A variance guessed a million times too large must not linger, so this prior fades.
        # A probability must never reach zero, so that one stays.
        guessed = prior.readings[i] + (1.0 if model.symbols[k] else math.exp(-seen / _FADE))
        data, guess = steps / (seen + guessed), guessed / (seen + guessed)
        if prior.learns_means:
            kept = guess if model.symbols[k] else 1.0
            for c in range(model.channel[k + 1] - channel):
                moment = data * statistics[firsts + c * stride]
                model.means[channel + c, i] = kept * prior.means[channel + c, i] + moment
        if model.symbols[k] or not prior.learns_covariances:
            continue
        centring = data * data * prior.learns_means
        for c in range(size):
            for d in range(c + 1):
                t = triangle(c) + d
                moment = data * statistics[seconds + t * stride]
                shift = centring * statistics[firsts + c * stride] * statistics[firsts + d * stride]
                value = moment - shift + guess * prior.covariances[cell + t, i]
                if c == d:  # The ridge outweighs the rounding of moment − shift.
                    value += max(model.floors[channel + c] * (1.0 - guess), 1e-12 * moment)
                model.covariances[cell + t, i] = value
    refresh_sensor(model, k)
