"""The paper's Kalman-like estimator, one channel at a time.

The state is a one-hot vector x, and a sensor's reading is linear in it: its table of means times x,
plus noise. Sensors are independent given the state, so once a sensor's channels are whitened each
is a scalar update. That gives the paper's gain without inverting a matrix of all active channels.
The numbered steps are those of the paper's "State Estimation algorithm".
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
from ..model import Parameters, channel_value, condition_on_tempering, moments
from ..numerics import add_scaled, cholesky, dot, fill, scale, triangle

# The least noise in a channel, as a share of the variance of its mean over the states. Less would
# be lost in the rounding of Σ.
_LEAST_NOISE_SHARE = 1e-13


class Linearised(Packed):
    """One sensor as a linear measurement of the state, with unit noise. n is the largest size."""

    rows: Matrix  # (n, Q) the measurement matrix: whitened means, centred on their prediction
    predicted_reading: Vector  # (n,)
    floors: Vector  # (n,) the least variance of each channel's noise
    factor: Vector  # the noise's Cholesky factor L, as `cholesky` leaves it: 1/L on the diagonal


class Kalman(Packed):
    """Scratch space for the estimator."""

    sensor: Linearised
    innovations: Vector  # (n,) whitened
    covariance: Matrix  # (q, Q) Σ
    gain: Vector  # (Q,) Σh for a channel's row h, not yet divided by the innovation's variance
    previous_gain: Vector  # (Q,) the same for the channel before
    correction: Vector  # (Q,) what the channels so far add to the prediction


def new_linearised(model: Parameters) -> Linearised:
    """Return scratch space for the largest sensor."""
    size = int(model.size.max())
    return Linearised(
        rows=(size, len(model.mask)),
        predicted_reading=(size,),
        floors=(size,),
        factor=model.factor.shape,
    )


def new_kalman(model: Parameters) -> Kalman:
    """Return scratch space for the Kalman-like estimator."""
    sensor = new_linearised(model)
    return Kalman(
        sensor=sensor,
        innovations=sensor.predicted_reading.shape,
        covariance=model.transition.shape,
        gain=model.mask.shape,
        previous_gain=model.mask.shape,
        correction=model.mask.shape,
    )


@inline
def linearise(out: Linearised, model: Parameters, k: int, prediction: Vector) -> None:
    """Steps 2 and 4: predict a sensor's reading and its noise, and whiten its means.

    With M the means and p the prediction, the predicted reading is Mp and the noise's covariance is
    LLᵀ = Σᵢ p[i] covariance[i]. The rows are L⁻¹(M − Mp).

    Args:
        out: Receives the result.
        model: The tracker's current model.
        k: The sensor, which must have a positive weight.
        prediction: (Q,) the belief before the readings.
    """
    channel = model.channel[k]
    cell = model.cell[k]
    size = model.size[k]
    rows = out.rows
    factor = out.factor
    means, noise_inflation = moments(model, k)

    for t in range(triangle(size)):
        factor[t] = noise_inflation * dot(prediction, model.covariances[cell + t])

    for c in range(size):
        predicted_reading = dot(prediction, means[channel + c])
        variance = splat(0.0)
        for j in range(0, len(prediction), SIMD_WIDTH):
            centred = load(means[channel + c], j) - predicted_reading
            variance = fma(centred * centred, load(prediction, j), variance)
            store(rows[c], j, centred)
        out.predicted_reading[c] = predicted_reading
        out.floors[c] = max(model.floors[channel + c], _LEAST_NOISE_SHARE * total(variance))

    cholesky(factor, size, out.floors)
    for c in range(size):  # Forward substitution.
        for j in range(0, len(prediction), SIMD_WIDTH):
            row = load(rows[c], j)
            for d in range(c):
                row = fma(-factor[triangle(c) + d], load(rows[d], j), row)
            store(rows[c], j, row * factor[triangle(c) + c])


@inline
def _whiten_innovations(kalman: Kalman, model: Parameters, k: int, values: Vector) -> None:
    """Write L⁻¹(reading − predicted reading) for sensor k, by forward substitution."""
    factor = kalman.sensor.factor
    for c in range(model.size[k]):
        innovation = channel_value(model, k, values, c) - kalman.sensor.predicted_reading[c]
        for d in range(c):
            innovation -= factor[triangle(c) + d] * kalman.innovations[d]
        kalman.innovations[c] = innovation * factor[triangle(c) + c]


@inline
def _update_channel(
    kalman: Kalman, row: Vector, innovation: float, previous_precision: float
) -> float:
    """Steps 5 and 6: the scalar Kalman update for one whitened channel, whose row is h.

        gain = Σh
        precision = 1 / (1 + hᵀ gain)
        correction += precision (innovation − hᵀ correction) gain
        Σ −= precision gain gainᵀ

    The last line is put off until the next channel, so that one pass over Σ both updates it and
    finds the next gain. `previous_precision` is therefore the last call's result, or 0 at first.

    Returns:
        The precision of this channel's innovation.
    """
    covariance = kalman.covariance
    gain = kalman.gain
    previous_gain = kalman.previous_gain
    scale(previous_gain, 1.0, gain)
    for j in range(0, len(gain), SIMD_WIDTH):
        downdate = -previous_precision * load(previous_gain, j)
        new_gain = splat(0.0)
        for i in range(len(covariance)):
            updated = fma(previous_gain[i], downdate, load(covariance[i], j))
            store(covariance[i], j, updated)
            new_gain = fma(row[i], updated, new_gain)
        store(gain, j, new_gain)
    precision = 1.0 / (1.0 + max(dot(gain, row), 0.0))
    residual = innovation - dot(kalman.correction, row)
    add_scaled(kalman.correction, precision * residual, gain)
    return precision


@inline
def project_on_simplex(x: Vector, mask: Vector) -> None:
    """Replace x (Q,) by the nearest distribution, max(x − threshold, 0), by Michelot's method.

    The threshold is raised to (the sum of the entries above it − 1) / their number, until no more
    entries fall below it. `mask` is 1 for a state and 0 for padding.
    """
    peaks = splat(-math.inf)
    for j in range(0, len(x), SIMD_WIDTH):
        peaks = larger(peaks, where_positive(load(mask, j), load(x, j), peaks))
    peak = largest(peaks)
    # With the peak moved to 0 the threshold is at least −1, so padding at −2 is never above it.
    for j in range(0, len(x), SIMD_WIDTH):
        store(x, j, where_positive(load(mask, j), load(x, j) - peak, -2.0))
    threshold = -1.0
    previous_count = math.inf
    while True:
        counts = splat(0.0)
        sums = splat(0.0)
        for j in range(0, len(x), SIMD_WIDTH):
            above = where_positive(load(x, j) - threshold, 1.0, 0.0)
            counts = counts + above
            sums = fma(above, load(x, j), sums)
        count = total(counts)
        if not count < previous_count:
            break
        threshold = (total(sums) - 1.0) / count
        previous_count = count
    for j in range(0, len(x), SIMD_WIDTH):
        store(x, j, larger(load(x, j) - threshold, 0.0))


@outline
def kalman_estimate(
    out: Vector,
    kalman: Kalman,
    model: Parameters,
    prediction: Vector,
    active: Indices,
    values: Vector,
) -> None:
    """The paper's "State Estimation algorithm": x̂(t|t) from x̂(t|t−1) and the readings.

    Args:
        out: (Q,) receives x̂(t|t). It may be the same array as `prediction`.
        kalman: Scratch space.
        model: The tracker's current model.
        prediction: (Q,) x̂(t|t−1).
        active: The sensors whose readings count.
        values: (slots,) the readings as the filter sees them.
    """
    scale(out, 1.0, prediction)
    for n in range(len(active)):
        condition_on_tempering(model, active[n], out)

    # Step 3: Σ = diag(x̂) − x̂x̂ᵀ. The second term is left out, as it vanishes against centred means.
    for i in range(model.n_states):
        fill(kalman.covariance[i], 0.0)
        kalman.covariance[i, i] = out[i]

    fill(kalman.correction, 0.0)
    precision = 0.0
    for n in range(len(active)):
        k = active[n]
        if model.weight[k] > 0:
            linearise(kalman.sensor, model, k, out)
            _whiten_innovations(kalman, model, k, values)
            for c in range(model.size[k]):
                row = kalman.sensor.rows[c]
                precision = _update_channel(kalman, row, kalman.innovations[c], precision)
    add_scaled(out, 1.0, kalman.correction)
    project_on_simplex(out, model.mask)
