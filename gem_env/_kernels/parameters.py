"""A model as the kernels see it, and the density g of a reading.

Shapes in this package: q states padded to Q, N sensors, C channels (a Gaussian sensor's
dimensions, a categorical sensor's symbols), T cells of the covariances' lower triangles.
"""

import math

from .jit import inline, kernel, outline
from .lanes import LANES, fma, load, splat, store
from .linalg import add_scaled, cholesky, dot, fill, triangle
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
    log_scales: Matrix  # (N, Q) log of the density at the mean, or of `tempered`'s divisor
    log_probabilities: Matrix  # (C, Q), empty without categorical sensors
    tempered: Matrix  # (C, Q), likewise: the probabilities that the Kalman-like estimator uses
    factor: Vector  # scratch for one triangle


@inline
def _refresh_symbols(model: Parameters, k: int) -> None:
    """A weight moves each state's law, geometrically, towards the mean law of all states."""
    channel, cell, weight = model.channel[k], model.cell[k], model.weight[k]
    tempered = model.tempered[channel : channel + model.symbols[k]]
    for c in range(len(tempered)):
        common = (dot(model.means[channel + c], model.mask) / model.n_states) ** (1.0 - weight)
        for i in range(model.n_states):
            log_probability = math.log(max(model.means[channel + c, i], 1e-300))
            model.log_probabilities[channel + c, i] = log_probability
            tempered[c, i] = common * math.exp(weight * log_probability)
    for i in range(model.n_states):
        mass = 0.0
        for c in range(len(tempered)):
            mass += tempered[c, i]
        for c in range(len(tempered)):
            tempered[c, i] /= mass
        model.log_scales[k, i] = math.log(mass)
        for c in range(model.size[k]):
            for d in range(c + 1):
                moment = tempered[c, i] * ((c == d) - tempered[d, i])
                model.covariances[cell + triangle(c) + d, i] = moment


@outline
def refresh_sensor(model: Parameters, k: int) -> None:
    """Recompute what is derived from sensor k's parameters."""
    if model.symbols[k]:
        _refresh_symbols(model, k)
        return
    channel, cell, size = model.channel[k], model.cell[k], model.size[k]
    factor, whiteners = model.factor, model.whiteners
    for i in range(model.n_states):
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


@kernel
def log_densities(out: Matrix, model: Parameters, k: int, values: Matrix) -> None:
    """Write the log-density of sensor k's reading in each row (T, slots) to `out` (T, Q)."""
    for t in range(len(values)):
        fill(out[t], 0.0)
        if not math.isnan(values[t, model.slot[k]]):
            add_log_density(out[t], model, k, values[t])
