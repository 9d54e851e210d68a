"""The density, and what the estimators and the planner derive from it."""

import math
from typing import Any

import numpy as np

from ...base import Floats
from ...compiled import Matrix, Vector, inline, outline
from ...compiled.simd import SIMD_WIDTH, fma, larger, largest, load, splat, store, where_positive
from ...numerics import cholesky, triangle
from ..parameters import Parameters
from ..sensor import SensorLayout
from .fields import GaussianFields

_LOG_TWO_PI = math.log(2 * math.pi)

_FAULTY_NOISE_RATIO = 4.0  # A faulty sensor's standard deviation over a healthy one's. Empirical.


def sensor_layout(sensor: GaussianFields) -> SensorLayout:
    """Lay the sensor out as n channels, with the statistics 1, y and the lower triangle of yyᵀ."""
    n = sensor.dimension
    return SensorLayout(
        size=n,
        symbols=0,
        edges=None,
        may_repeat=not sensor.covariances.any(axis=(1, 2)).all(),  # If a state has no noise.
        statistics=1 + n + triangle(n),
        means=sensor.means,
        covariances=sensor.covariances[:, np.tri(n, dtype=bool)],
        floors=_variance_floors(sensor),
    )


def _variance_floors(sensor: GaussianFields) -> Floats:
    """Return the least variance (n,) that each channel may have, in that channel's units."""
    variances = np.diagonal(sensor.covariances, axis1=1, axis2=2)
    magnitude = np.abs(sensor.means).max(axis=0)
    # A channel's scale is its least positive variance, or else the first fallback that is positive.
    scale = np.where(variances > 0, variances, np.inf).min(axis=0)
    for fallback in (np.ptp(sensor.means, axis=0) ** 2, magnitude**2, 1.0):
        scale = np.where((scale > 0) & (scale < np.inf), scale, fallback)
    # The factors are empirical. The second keeps the noise well above the rounding of the means.
    floors = np.maximum(1e-9 * scale, (1e-13 * magnitude) ** 2)
    return np.maximum(floors, 1e-100)


@outline
def refresh_sensor(model: Parameters, k: int) -> None:
    """Recompute sensor k's whitening matrices and normalising constants from its covariances.

    With the Cholesky factorisation Σᵢ = L Lᵀ,

        whiteners = L⁻¹, by forward substitution
        log_scales = −(n / 2) log 2π − Σ_c log L_cc, the log-density at the mean
    """
    channel = model.channel[k]
    cell = model.cell[k]
    size = model.size[k]
    factor = model.factor
    whiteners = model.whiteners
    for i in range(model.n_states):
        for t in range(triangle(size)):
            factor[t] = model.covariances[cell + t, i]
        cholesky(factor, size, model.floors[channel:])  # Its diagonal holds 1 / L_cc.
        log_scale = -0.5 * size * _LOG_TWO_PI
        for c in range(size):
            row = triangle(c)
            log_scale += math.log(factor[row + c])
            for d in range(c + 1):
                value = 1.0 if c == d else 0.0
                for e in range(d, c):
                    value -= factor[row + e] * whiteners[cell + triangle(e) + d, i]
                whiteners[cell + row + d, i] = value * factor[row + c]
        model.log_scales[k, i] = log_scale


@inline
def _squared_distance(model: Parameters, k: int, values: Vector, j: int) -> Any:
    """Return the squared Mahalanobis distances ‖Lᵢ⁻¹ (y − μᵢ)‖² of `SIMD_WIDTH` states from j."""
    slot = model.slot[k]
    channel = model.channel[k]
    cell = model.cell[k]
    distance = splat(0.0)
    for c in range(model.size[k]):
        whitened = splat(0.0)
        for d in range(c + 1):
            residual = values[slot + d] - load(model.means[channel + d], j)
            whitened = fma(load(model.whiteners[cell + triangle(c) + d], j), residual, whitened)
        distance = fma(whitened, whitened, distance)
    return distance


@inline
def add_log_density(model: Parameters, k: int, values: Vector, out: Vector) -> None:
    """Add w · log N(y; μᵢ, Σᵢ) to out[i] for every state i, where w is the sensor's weight."""
    for j in range(0, len(out), SIMD_WIDTH):
        distance = _squared_distance(model, k, values, j)
        log_density = fma(-0.5, distance, load(model.log_scales[k], j))
        store(out, j, fma(model.weight[k], log_density, load(out, j)))


@inline
def misfit(model: Parameters, k: int, values: Vector) -> float:
    """Weigh the evidence, in one reading, that sensor k is faulty.

    A faulty sensor is modelled as having r = `_FAULTY_NOISE_RATIO` times the standard deviation.
    In the nearest state, whose squared Mahalanobis distance is d²,

        log N(y; μ, r² Σ) − log N(y; μ, Σ) = d² (1 − 1 / r²) / 2 − n log r

    Returns:
        That log-likelihood ratio, in nats.
    """
    # The SIMD operations have a maximum but no minimum, so the distances are negated.
    negated = splat(-math.inf)
    for j in range(0, len(model.mask), SIMD_WIDTH):
        distance = _squared_distance(model, k, values, j)
        negated = larger(negated, where_positive(load(model.mask, j), 0.0 - distance, negated))
    least_distance = -largest(negated)
    ratio = _FAULTY_NOISE_RATIO
    return least_distance * (1.0 - 1.0 / ratio**2) / 2 - model.size[k] * math.log(ratio)


@inline
def moments(model: Parameters, k: int) -> tuple[Matrix, float]:
    """Give the Kalman-like estimator the moments of the tempered density, N(μᵢ, Σᵢ / w).

    See docs/methods.md, "Sensor weights".

    Returns:
        The means of all channels, and the factor 1 / w on the covariances.
    """
    return model.means, 1.0 / model.weight[k]


@inline
def channel_value(model: Parameters, k: int, values: Vector, c: int) -> float:
    """Return a reading's value number c."""
    return float(values[model.slot[k] + c])


@inline
def condition_on_tempering(model: Parameters, k: int, belief: Vector) -> None:
    """Do nothing, since the moments hold all that tempering does to a normal density."""


@inline
def log_overlap(model: Parameters, k: int, i: int, j: int, whitened: Vector) -> float:
    """Compute the log of the Bhattacharyya coefficient of states i and j, without the weight.

    With Σ = (Σᵢ + Σⱼ) / 2 and δ = μᵢ − μⱼ,

        log ∫ √(gᵢ gⱼ) = (log |Σᵢ| + log |Σⱼ|) / 4 − (log |Σ|) / 2 − δᵀ Σ⁻¹ δ / 8

    `whitened` (n,) is scratch space, for δ whitened by Σ.

    Returns:
        The log of the coefficient.
    """
    channel = model.channel[k]
    size = model.size[k]
    factor = model.factor
    for t in range(triangle(size)):
        covariance = model.covariances[model.cell[k] + t]
        factor[t] = (covariance[i] + covariance[j]) / 2
    cholesky(factor, size, model.floors[channel:])  # Its diagonal holds 1 / L_cc.
    result = -(model.log_scales[k, i] + model.log_scales[k, j] + size * _LOG_TWO_PI) / 2
    for c in range(size):
        row = triangle(c)
        difference = model.means[channel + c, i] - model.means[channel + c, j]
        for d in range(c):
            difference -= factor[row + d] * whitened[d]
        whitened[c] = difference * factor[row + c]
        result += math.log(factor[row + c]) - whitened[c] ** 2 / 8
    return result
