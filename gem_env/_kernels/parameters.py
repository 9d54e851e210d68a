"""A model as the kernels see it, and the density g of a reading.

Shapes in this package: q states padded to Q, N sensors, C channels (a Gaussian sensor's
dimensions, a categorical sensor's symbols), T cells of the covariances' lower triangles.
"""

import math

from .jit import inline, kernel, outline
from .lanes import LANES, fma, load, splat, store
from .linalg import add_scaled, cholesky, triangle
from .packed import Indices, Matrix, Packed, Vector

LOG_TWO_PI = math.log(2 * math.pi)


class Parameters(Packed):
    """A categorical sensor is held as its one-hot reading, whose means are its probabilities."""

    n_states: int
    n_sensors: int
    mask: Vector  # (Q,) 1 for a state, 0 for padding
    initial: Vector  # (Q,)
    transition: Matrix  # (q, Q)
    symbols: Indices  # (N,) 0 for a Gaussian sensor
    size: Indices  # (N,) free dimensions; the last symbol follows from the others
    weight: Vector  # (N,) the power to which the density is raised
    slot: Indices  # (N + 1,) where each sensor starts in a row of readings,
    channel: Indices  # among the channels,
    cell: Indices  # among the cells,
    statistic: Indices  # and among the rows of sufficient statistics
    means: Matrix  # (C, Q)
    covariances: Matrix  # (T, Q)
    floors: Vector  # (C,) least variances
    whiteners: Matrix  # (T, Q) inverse Cholesky factors
    log_scales: Matrix  # (N, Q) log of the density at the mean
    log_probabilities: Matrix  # (C, Q), empty without categorical sensors
    factor: Vector  # scratch for one triangle


@outline
def refresh_sensor(model: Parameters, k: int) -> None:
    """Recompute what is derived from sensor k's parameters."""
    channel, cell, size = model.channel[k], model.cell[k], model.size[k]
    means, factor, whiteners = model.means, model.factor, model.whiteners
    for i in range(model.n_states):
        if model.symbols[k]:
            for c in range(channel, channel + model.symbols[k]):
                model.log_probabilities[c, i] = math.log(max(means[c, i], 1e-300))
            for c in range(size):
                for d in range(c + 1):
                    moment = means[channel + c, i] * ((c == d) - means[channel + d, i])
                    model.covariances[cell + triangle(c) + d, i] = moment
            continue
        for t in range(triangle(size)):
            factor[t] = model.covariances[cell + t, i]
        cholesky(factor, size, model.floors[channel:])
        log_scale = -0.5 * size * LOG_TWO_PI
        for c in range(size):
            row = triangle(c)
            log_scale += math.log(factor[row + c])
            for d in range(c + 1):
                value = 1.0 if c == d else 0.0
                for e in range(d, c):
                    value -= factor[row + e] * whiteners[cell + triangle(e) + d, i]
                whiteners[cell + row + d, i] = value * factor[row + c]
        model.log_scales[k, i] = log_scale


@kernel
def refresh(model: Parameters) -> None:
    """Recompute what is derived from the parameters of every sensor."""
    for k in range(model.n_sensors):
        refresh_sensor(model, k)


@inline
def add_log_density(out: Vector, model: Parameters, k: int, values: Vector) -> None:
    """Add log g(state, sensor k's reading) to `out` (Q,). `values` is a row of readings."""
    slot, channel, cell = model.slot[k], model.channel[k], model.cell[k]
    if model.symbols[k]:
        add_scaled(out, model.weight[k], model.log_probabilities[channel + int(values[slot])])
        return
    for j in range(0, len(out), LANES):
        distance = splat(0.0)
        for c in range(model.size[k]):
            z = splat(0.0)
            for d in range(c + 1):
                residual = values[slot + d] - load(model.means[channel + d], j)
                z = fma(load(model.whiteners[cell + triangle(c) + d], j), residual, z)
            distance = fma(z, z, distance)
        log_density = fma(-0.5, distance, load(model.log_scales[k], j))
        store(out, j, fma(model.weight[k], log_density, load(out, j)))
