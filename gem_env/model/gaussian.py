"""The Gaussian type of sensor. `sensor_types` says what each function is for."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from ..base import Floats, check, error_context
from ..compiled import Matrix, Vector, inline, outline
from ..compiled.simd import SIMD_WIDTH, fma, larger, largest, load, splat, store, where_positive
from ..numerics import cholesky, fill, normal, substream, triangle
from .parameters import Parameters, Prior, Sampler
from .sensor import Sensor, SensorLayout, altered, subject

_LOG_TWO_PI = math.log(2 * math.pi)
_WILD = 4.0  # How much wider than a healthy sensor's noise a broken one's is taken to be.
_FADE = 10.0  # Readings over which the pseudo-reading at the guess loses a factor of e.


class GaussianSensor(Sensor):
    """A sensor whose reading is normal, with a mean and a covariance for each state.

    Args:
        means: (q, n), or (q,) for a scalar sensor.
        covariances: (q, n, n), or the variances (q,) of a scalar sensor.
        name: Readings may be given by this name.
        weight: How far a tracker trusts the sensor, in [0, 1]: the power to which its
            likelihood is raised. At 0 its readings are ignored.
        cost: The energy of being on for a step.
        warmup: It answers only if it was also on in each of this many previous steps.
        loss: The chance that a paid reading does not arrive, or (q,) that chance in each state.
            Silence is then evidence.
        habits: Set by `fit`: what the healthy sensor did, which is then no sign of a fault.
    """

    means: Floats
    covariances: Floats

    def __init__(
        self,
        means: ArrayLike,
        covariances: ArrayLike,
        name: str | None = None,
        *,
        weight: float = 1.0,
        cost: float = 1.0,
        warmup: int = 0,
        loss: ArrayLike = 0.0,
        habits: Mapping[str, Any] | None = None,
    ) -> None:
        with error_context(subject(name)):
            centres = check.finite("means", means)
            centres = centres[:, None] if centres.ndim == 1 else centres
            if centres.ndim != 2 or not centres.size:
                raise ValueError(f"means must have shape (states, dimension), not {centres.shape}")
            q, n = centres.shape
            check.whole("the dimension", n, 1, check.MAX_DIMENSION)
            spreads = check.finite("covariances", covariances, 1e3 * check.MAX_MAGNITUDE**2)
            if n == 1 and spreads.shape in ((q,), (q, 1)):
                spreads = spreads.reshape(q, 1, 1)
            if spreads.shape != (q, n, n):
                raise ValueError(f"covariances must have shape {(q, n, n)}, not {spreads.shape}")
            self._finish(locals(), means=centres, covariances=_checked_covariances(spreads))

    @property
    def dimension(self) -> int:  # type: ignore[override]
        """The number of values in a reading."""
        return int(self.means.shape[1])

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as they stand in a model file."""
        if self.dimension == 1:
            return self._describe(means=self.means.ravel(), covariances=self.covariances.ravel())
        return self._describe(means=self.means, covariances=self.covariances)

    def __repr__(self) -> str:
        return f"GaussianSensor(name={self.name!r}, dimension={self.dimension})"


def _correlation_form(covariances: Floats) -> tuple[Floats, Floats]:
    """Split covariances (q, n, n) into deviations (q, n, 1) and unitless correlations."""
    deviations = np.sqrt(np.abs(np.diagonal(covariances, axis1=1, axis2=2)))[:, :, None]
    divisor = np.maximum(deviations, 1e-100)
    return deviations, covariances / divisor / divisor.mT


def _checked_covariances(covariances: Floats) -> Floats:
    correlations = _correlation_form(covariances)[1]
    for state in np.flatnonzero(np.abs(correlations - correlations.mT).max(axis=(1, 2)) > 1e-5):
        raise ValueError(f"the covariance of state {state} is not symmetric")
    least = np.linalg.eigvalsh((correlations + correlations.mT) / 2)[:, :1, None]
    for state in np.flatnonzero(least < -1e-6):
        raise ValueError(f"the covariance of state {state} is not positive semi-definite")
    # A singular matrix that was rounded is slightly indefinite, which no factorisation survives.
    ridge = np.where(least < -1e-14, -2 * least, 0) * np.eye(covariances.shape[1])
    return (covariances + covariances.mT) / 2 * (1 + ridge)


CLASS, KEY = GaussianSensor, "means"


def parse_reading(sensor: GaussianSensor, reading: Any) -> Floats | None:
    values = check.array("the reading", reading)
    if values.size and np.isnan(values).all():
        return None
    if values.size != sensor.dimension:
        raise ValueError(f"expected {sensor.dimension} value(s), got {check.show(reading)}")
    if not np.abs(values).max() <= check.MAX_MAGNITUDE:
        raise ValueError(
            f"a reading must be finite and within ±{check.MAX_MAGNITUDE:g}, "
            f"not {check.show(reading)}"
        )
    return values.ravel()


def encode_numbers(sensor: GaussianSensor, values: Floats) -> Floats:
    return values


def sensor_layout(sensor: GaussianSensor) -> SensorLayout:
    """The least variances scale with each channel's units."""
    n, variances = sensor.dimension, np.diagonal(sensor.covariances, axis1=1, axis2=2)
    magnitude = np.abs(sensor.means).max(axis=0)
    scale = np.where(variances > 0, variances, np.inf).min(axis=0)
    for fallback in (np.ptp(sensor.means, axis=0) ** 2, magnitude**2, 1.0):
        scale = np.where((scale > 0) & (scale < np.inf), scale, fallback)
    floors = np.maximum(np.maximum(1e-9 * scale, (1e-13 * magnitude) ** 2), 1e-100)
    cells = sensor.covariances[:, np.tri(n, dtype=bool)]
    return SensorLayout(n, 0, 1 + n + triangle(n), sensor.means, cells, floors)


def sensor_from_layout(sensor: GaussianSensor, means: Floats, cells: Floats) -> Sensor:
    rows, columns = np.tril_indices(sensor.dimension)
    matrices = np.empty((len(cells), sensor.dimension, sensor.dimension))
    matrices[:, rows, columns] = matrices[:, columns, rows] = cells
    return altered(sensor, means=means, covariances=matrices)


def uninformed_sensor(sensor: GaussianSensor, learn: Sequence[str], rng: Generator) -> Sensor:
    units = np.broadcast_to(np.eye(sensor.dimension), sensor.covariances.shape)
    means = rng.uniform(size=sensor.means.shape) if "means" in learn else sensor.means
    spreads = units if "covariances" in learn else sensor.covariances
    return altered(sensor, means=means, covariances=spreads)


def pooled_sensor(sensor: GaussianSensor, seen: Floats, q: int, learn: Sequence[str]) -> Sensor:
    pooled = {"means": np.tile(seen.mean(axis=0), (q, 1))}
    if "covariances" in learn:
        pooled["covariances"] = np.tile(np.diag(seen.var(axis=0)), (q, 1, 1))
    return altered(sensor, **pooled)


def sampling_table(sensor: GaussianSensor) -> Floats:
    """For each channel, the mean and a row of the covariance's square root."""
    # The symmetric root exists for a singular covariance too, and has no arbitrary signs.
    deviations, correlations = _correlation_form(sensor.covariances)
    values, vectors = np.linalg.eigh(correlations)
    roots = deviations * (vectors * np.sqrt(np.maximum(values, 0))[:, None, :]) @ vectors.mT
    return np.concatenate([sensor.means[:, :, None], roots], axis=2).reshape(sensor.n_states, -1)


@inline
def draw(sampler: Sampler, k: int, state: int, noise: int, values: Vector) -> None:
    slot, size = sampler.slot[k], sampler.slot[k + 1] - sampler.slot[k]
    entries = sampler.sensors[state, sampler.entry[k] :]
    for c in range(size):
        values[slot + c] = entries[c * (size + 1)]
    for d in range(size):
        variate = normal(substream(noise, d))
        for c in range(size):
            values[slot + c] += entries[c * (size + 1) + 1 + d] * variate


@outline
def refresh_sensor(model: Parameters, k: int) -> None:
    channel, cell, size = model.channel[k], model.cell[k], model.size[k]
    factor, whiteners = model.factor, model.whiteners
    for i in range(model.n_states):
        for t in range(triangle(size)):
            factor[t] = model.covariances[cell + t, i]
        cholesky(factor, size, model.floors[channel:])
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
def _distance(model: Parameters, k: int, values: Vector, j: int) -> Any:
    """The squared Mahalanobis distance of a reading from the states from j on."""
    slot, channel, cell, distance = model.slot[k], model.channel[k], model.cell[k], splat(0.0)
    for c in range(model.size[k]):
        z = splat(0.0)
        for d in range(c + 1):
            residual = values[slot + d] - load(model.means[channel + d], j)
            z = fma(load(model.whiteners[cell + triangle(c) + d], j), residual, z)
        distance = fma(z, z, distance)
    return distance


@inline
def add_log_density(model: Parameters, k: int, values: Vector, out: Vector) -> None:
    for j in range(0, len(out), SIMD_WIDTH):
        log_density = fma(-0.5, _distance(model, k, values, j), load(model.log_scales[k], j))
        store(out, j, fma(model.weight[k], log_density, load(out, j)))


@inline
def misfit(model: Parameters, k: int, values: Vector) -> float:
    nearest = splat(-math.inf)
    for j in range(0, len(model.mask), SIMD_WIDTH):
        distance = _distance(model, k, values, j)
        nearest = larger(nearest, where_positive(load(model.mask, j), 0.0 - distance, nearest))
    return -largest(nearest) * (1.0 - 1.0 / _WILD**2) / 2 - model.size[k] * math.log(_WILD)


@inline
def moments(model: Parameters, k: int) -> tuple[Matrix, float, bool]:
    return model.means, 1.0 / model.weight[k], False


@inline
def reading_statistics(model: Parameters, k: int, values: Vector, prior: Prior) -> None:
    """First moments, then the lower triangle of second moments.

    They are taken about the guess's means, so means near 1e6 cost no precision.
    """
    features, slot, size = prior.features, model.slot[k], model.size[k]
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
    channel, cell, size = model.channel[k], model.cell[k], model.size[k]
    for i in range(model.n_states):
        counts = model.statistic[k] * stride + i
        firsts, seconds = counts + stride, counts + (1 + size) * stride
        seen = steps * statistics[counts]
        # A variance guessed a million times too large must not linger, so this prior fades.
        guessed = prior.readings[i] + math.exp(-seen / _FADE)
        data, guess = steps / (seen + guessed), guessed / (seen + guessed)
        for c in range(size * prior.learns_means):
            moment = data * statistics[firsts + c * stride]
            model.means[channel + c, i] = prior.means[channel + c, i] + moment
        centring = data * data * prior.learns_means
        for c in range(size * prior.learns_covariances):
            for d in range(c + 1):
                t = triangle(c) + d
                moment = data * statistics[seconds + t * stride]
                shift = centring * statistics[firsts + c * stride] * statistics[firsts + d * stride]
                value = moment - shift + guess * prior.covariances[cell + t, i]
                if c == d:  # The ridge outweighs the rounding of moment − shift.
                    value += max(model.floors[channel + c] * (1.0 - guess), 1e-12 * moment)
                model.covariances[cell + t, i] = value
    refresh_sensor(model, k)


@inline
def log_overlap(model: Parameters, k: int, i: int, j: int, gaps: Vector) -> float:
    channel, size, means, factor = model.channel[k], model.size[k], model.means, model.factor
    for t in range(triangle(size)):
        cell = model.covariances[model.cell[k] + t]
        factor[t] = (cell[i] + cell[j]) / 2
    cholesky(factor, size, model.floors[channel:])
    result = -(model.log_scales[k, i] + model.log_scales[k, j] + size * _LOG_TWO_PI) / 2
    for c in range(size):
        gap = means[channel + c, i] - means[channel + c, j]
        for d in range(c):
            gap -= factor[triangle(c) + d] * gaps[d]
        gaps[c] = gap * factor[triangle(c) + c]
        result += math.log(factor[triangle(c) + c]) - gaps[c] ** 2 / 8
    return result
