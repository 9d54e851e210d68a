"""The paper's Kalman-like estimator, one channel at a time.

Sensors are independent given the state, so once a sensor's channels are whitened each is a
scalar update. That gives the paper's gain without inverting a matrix of all active channels.
"""

import math

from ..compiled import Indices, Matrix, Packed, Vector, inline, outline
from ..compiled.simd import (
    SIMD_WIDTH,
    fma,
    larger,
    largest,
    load,
    splat,
    store,
    total,
    where_positive,
)
from ..model import Parameters, moments
from ..numerics import add_scaled, cholesky, dot, fill, scale, triangle


class Linearised(Packed):
    """One sensor as a linear measurement of the state, with unit noise. n is the largest size."""

    rows: Matrix  # (n, Q) whitened means, centred on their prediction
    expected: Vector  # (n,) the predicted reading
    floors: Vector  # (n,)
    factor: Vector  # Cholesky factor of the mixed noise covariance


class Kalman(Packed):
    """Scratch space for the estimator."""

    sensor: Linearised
    innovations: Vector  # (n,)
    covariance: Matrix  # (q, Q) Σ
    gain: Vector  # (Q,) unnormalised
    last: Vector  # (Q,) the gain of the channel before
    correction: Vector  # (Q,)


def new_linearised(packed: Parameters) -> Linearised:
    """Return scratch space for the largest sensor."""
    size = int(packed.size.max())
    return Linearised(
        rows=(size, len(packed.mask)), expected=(size,), floors=(size,), factor=packed.factor.shape
    )


def new_kalman(packed: Parameters) -> Kalman:
    """Return scratch space for the Kalman-like estimator."""
    rows = dict.fromkeys(("gain", "last", "correction"), packed.mask.shape)
    sensor, square = new_linearised(packed), packed.transition.shape
    return Kalman(sensor=sensor, innovations=sensor.expected.shape, covariance=square, **rows)


@inline
def linearise(out: Linearised, model: Parameters, k: int, prediction: Vector) -> None:
    """Steps 2 and 4 of the paper's estimator for sensor k, which must have a positive weight."""
    channel, size, rows, factor = model.channel[k], model.size[k], out.rows, out.factor
    cell, (means, inflation, _) = model.cell[k], moments(model, k)
    for t in range(triangle(size)):
        factor[t] = inflation * dot(prediction, model.covariances[cell + t])
    for c in range(size):
        expected, spread = dot(prediction, means[channel + c]), splat(0.0)
        for j in range(0, len(prediction), SIMD_WIDTH):
            centred = load(means[channel + c], j) - expected
            spread = fma(centred * centred, load(prediction, j), spread)
            store(rows[c], j, centred)
        out.expected[c] = expected
        # Less noise than this would be lost in the rounding of Σ.
        out.floors[c] = max(model.floors[channel + c], 1e-13 * total(spread))
    cholesky(factor, size, out.floors)
    for c in range(size):
        for j in range(0, len(prediction), SIMD_WIDTH):
            row = load(rows[c], j)
            for d in range(c):
                row = fma(-factor[triangle(c) + d], load(rows[d], j), row)
            store(rows[c], j, row * factor[triangle(c) + c])


@inline
def _innovate(work: Kalman, model: Parameters, k: int, values: Vector) -> None:
    """Whiten the difference between sensor k's reading and its prediction."""
    slot, factor, one_hot = model.slot[k], work.sensor.factor, moments(model, k)[2]
    for c in range(model.size[k]):
        reading = 1.0 * (values[slot] == c) if one_hot else values[slot + c]
        innovation = reading - work.sensor.expected[c]
        for d in range(c):
            innovation -= factor[triangle(c) + d] * work.innovations[d]
        work.innovations[c] = innovation * factor[triangle(c) + c]


@inline
def _absorb(work: Kalman, row: Vector, innovation: float, precision: float) -> float:
    """Steps 5 and 6 for one whitened channel. Take the last one's precision, and return its own.

    The last channel's update of Σ is made here, in the same pass that finds this one's gain.
    """
    covariance, gain, last, correction = work.covariance, work.gain, work.last, work.correction
    scale(last, 1.0, gain)
    for j in range(0, len(gain), SIMD_WIDTH):
        step, mixed = -precision * load(last, j), splat(0.0)
        for i in range(len(covariance)):
            updated = fma(last[i], step, load(covariance[i], j))
            store(covariance[i], j, updated)
            mixed = fma(row[i], updated, mixed)
        store(gain, j, mixed)
    precision = 1.0 / (1.0 + max(dot(gain, row), 0.0))
    add_scaled(correction, precision * (innovation - dot(correction, row)), gain)
    return precision


@inline
def project_on_simplex(x: Vector, mask: Vector) -> None:
    """Euclidean projection, by Michelot's method: raise a threshold until the support settles."""
    peaks = splat(-math.inf)
    for j in range(0, len(x), SIMD_WIDTH):
        peaks = larger(peaks, where_positive(load(mask, j), load(x, j), peaks))
    peak = largest(peaks)
    for j in range(0, len(x), SIMD_WIDTH):
        store(x, j, where_positive(load(mask, j), load(x, j) - peak, -2.0))
    threshold, previous = -1.0, math.inf
    while True:
        counts, sums = splat(0.0), splat(0.0)
        for j in range(0, len(x), SIMD_WIDTH):
            inside = where_positive(load(x, j) - threshold, 1.0, 0.0)
            counts, sums = counts + inside, fma(inside, load(x, j), sums)
        support = total(counts)
        if not support < previous:
            break
        threshold, previous = (total(sums) - 1.0) / support, support
    for j in range(0, len(x), SIMD_WIDTH):
        store(x, j, larger(load(x, j) - threshold, 0.0))


@inline
def _restore_scale(belief: Vector, model: Parameters, k: int) -> None:
    """Put back the factor that was divided out of a tempered sensor's probabilities."""
    for i in range(model.n_states):
        belief[i] *= math.exp(model.log_scales[k, i])
    scale(belief, 1.0 / dot(belief, model.mask), belief)


@outline
def kalman_estimate(
    out: Vector,
    work: Kalman,
    model: Parameters,
    prediction: Vector,
    active: Indices,
    values: Vector,
) -> None:
    """The paper's "State Estimation algorithm": x̂(t|t) from x̂(t|t−1) and the readings."""
    scale(out, 1.0, prediction)
    for n in range(len(active) if len(model.tempered) else 0):
        if 0 < model.weight[active[n]] < 1 and moments(model, active[n])[2]:
            _restore_scale(out, model, active[n])
    # Step 3. The term −x̂x̂ᵀ is left out, because it vanishes against centred means.
    for i in range(model.n_states):
        fill(work.covariance[i], 0.0)
        work.covariance[i, i] = out[i]
    fill(work.correction, 0.0)
    precision = 0.0
    for n in range(len(active)):
        k = active[n]
        if model.weight[k] > 0:
            linearise(work.sensor, model, k, out)
            _innovate(work, model, k, values)
            for c in range(model.size[k]):
                precision = _absorb(work, work.sensor.rows[c], work.innovations[c], precision)
    add_scaled(out, 1.0, work.correction)
    project_on_simplex(out, model.mask)
