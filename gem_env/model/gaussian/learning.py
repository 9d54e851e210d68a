"""First guesses, sufficient statistics and the M-step."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from ...base import Floats
from ...compiled import Vector, inline, outline
from ...compiled.simd import SIMD_WIDTH, load, store
from ...numerics import fill, triangle
from ..parameters import Parameters, Prior
from ..sensor import Sensor, altered
from .fields import GaussianFields
from .likelihood import refresh_sensor

# The readings over which the prior's pseudo-count falls by a factor of e. Empirical.
_PRIOR_DECAY_READINGS = 10.0


def sensor_from_layout(sensor: GaussianFields, means: Floats, cells: Floats) -> Sensor:
    """Return the sensor with these means (q, n) and lower triangles of covariances (q, cells)."""
    rows, columns = np.tril_indices(sensor.dimension)
    covariances = np.empty((len(cells), sensor.dimension, sensor.dimension))
    covariances[:, rows, columns] = cells
    covariances[:, columns, rows] = cells
    return altered(sensor, means=means, covariances=covariances)


def uninformed_sensor(sensor: GaussianFields, learn: Sequence[str], rng: Generator) -> Sensor:
    """Return a first guess at the parts in `learn`: μᵢ drawn from U[0, 1]ⁿ, and Σᵢ = I."""
    means = sensor.means
    if "means" in learn:
        means = rng.uniform(size=means.shape)
    covariances = sensor.covariances
    if "covariances" in learn:
        covariances = np.broadcast_to(np.eye(sensor.dimension), covariances.shape)
    return altered(sensor, means=means, covariances=covariances)


def pooled_sensor(sensor: GaussianFields, seen: Floats, q: int, learn: Sequence[str]) -> Sensor:
    """Give every state the mean of the readings `seen` (T, n), and their variances if learned."""
    pooled = {"means": np.tile(seen.mean(axis=0), (q, 1))}
    if "covariances" in learn:
        pooled["covariances"] = np.tile(np.diag(seen.var(axis=0)), (q, 1, 1))
    return altered(sensor, **pooled)


@inline
def reading_statistics(model: Parameters, k: int, values: Vector, prior: Prior) -> None:
    """Write one reading's sufficient statistics, for every state, to rows of `prior.features`.

    The rows are 1, then u, then the lower triangle of u uᵀ, where u = y − μ⁰ᵢ and μ⁰ᵢ is the
    prior's mean. Taking moments about μ⁰ᵢ means that readings near 1e6 cost no precision.
    """
    features = prior.features
    slot = model.slot[k]
    size = model.size[k]
    fill(features[0], 1.0)
    for j in range(0, features.shape[1], SIMD_WIDTH):
        for c in range(size):
            offset = values[slot + c] - load(prior.means[model.channel[k] + c], j)
            store(features[1 + c], j, offset)
            for d in range(c + 1):
                product = offset * load(features[1 + d], j)
                store(features[1 + size + triangle(c) + d], j, product)


@outline
def maximise_sensor(
    model: Parameters, k: int, prior: Prior, statistics: Vector, stride: int, steps: float
) -> None:
    """Apply the M-step to sensor k's means and covariances, where they are learned.

    For one state, let S₀, S₁ and S₂ be the expected sums of 1, u and u uᵀ, as defined in
    `reading_statistics`. The prior (μ⁰, Σ⁰) counts as m readings:

        m = prior.readings + exp(−S₀ / `_PRIOR_DECAY_READINGS`)
        μ = μ⁰ + S₁ / (S₀ + m)
        Σ = (S₂ + m Σ⁰) / (S₀ + m) − (μ − μ⁰)(μ − μ⁰)ᵀ

    Args:
        model: The parameters, which are updated in place.
        k: The sensor.
        prior: What is learned, and the prior's values.
        statistics: The expected statistics. Row r, for state i, is at r · stride + i.
        stride: The distance between rows of `statistics`.
        steps: The factor that turns `statistics` into sums.
    """
    channel = model.channel[k]
    cell = model.cell[k]
    size = model.size[k]
    for i in range(model.n_states):
        count_at = model.statistic[k] * stride + i
        first_at = count_at + stride
        second_at = count_at + (1 + size) * stride

        count = steps * statistics[count_at]
        # A variance guessed a million times too large must not linger, so this prior decays.
        prior_count = prior.readings[i] + math.exp(-count / _PRIOR_DECAY_READINGS)
        data_scale = steps / (count + prior_count)
        prior_share = prior_count / (count + prior_count)

        centring = 0.0  # With known means, μ − μ⁰ is zero.
        if prior.learns_means:
            centring = data_scale * data_scale
            for c in range(size):
                shift = data_scale * statistics[first_at + c * stride]
                model.means[channel + c, i] = prior.means[channel + c, i] + shift

        if prior.learns_covariances:
            for c in range(size):
                first_c = statistics[first_at + c * stride]
                for d in range(c + 1):
                    t = triangle(c) + d
                    moment = data_scale * statistics[second_at + t * stride]
                    shift_product = centring * first_c * statistics[first_at + d * stride]
                    value = moment - shift_product + prior_share * prior.covariances[cell + t, i]
                    if c == d:  # A ridge, which outweighs the rounding of the subtraction.
                        floor = model.floors[channel + c] * (1.0 - prior_share)
                        value += max(floor, 1e-12 * moment)
                    model.covariances[cell + t, i] = value
    refresh_sensor(model, k)
