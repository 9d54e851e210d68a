"""The Gaussian type of sensor: in state i, a reading y of n values is N(μᵢ, Σᵢ).

Its channels are the n values. `sensor_types.py` lists the functions that every type of sensor
defines, and `parameters.py` gives the layout of the arrays that the kernels use.
"""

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
from .sensor import Sensor, SensorLayout, altered, error_prefix

_LIMIT_DEVIATIONS = 4  # A healthy reading lies further from its mean once in 16,000.
_LOG_TWO_PI = math.log(2 * math.pi)
_MAX_COVARIANCE = 1e3 * check.MAX_MAGNITUDE**2  # The square of the largest reading, with a margin.

# These two are empirical.
_FAULTY_NOISE_RATIO = 4.0  # A faulty sensor's standard deviation over a healthy one's.
_PRIOR_DECAY_READINGS = 10.0  # Readings over which the prior's pseudo-count falls by a factor of e.

# Tolerances for a correlation matrix that was rounded, as in a file. They are empirical.
_MAX_ASYMMETRY = 1e-5
_MIN_EIGENVALUE = -1e-6


class GaussianSensor(Sensor):
    """A sensor whose reading is normal, with a mean and a covariance for each of the q states.

    A sensor is immutable. Each argument becomes an attribute of the same name, with `means` of
    shape (q, n) and `covariances` of shape (q, n, n) even for a scalar sensor.

    Args:
        means: The mean reading in each state: (q, n), or (q,) for a scalar sensor.
        covariances: The covariance in each state: (q, n, n), or the variances (q,) of a scalar
            sensor. They may be singular.
        name: The sensor's name, by which a tracker may be given its readings.
        weight: How far a tracker trusts the sensor, in [0, 1]: the power to which its
            likelihood is raised. At 0 its readings are ignored.
        cost: The energy of being on for a step.
        warmup: The sensor answers only if it was also on in each of this many previous steps.
        loss: The probability that a reading which was paid for does not arrive, or (q,) that
            probability in each state. In the second form, silence is evidence of the state.
        habits: Set by `fit`: what the healthy sensor was seen to do, which the health check then
            does not take for a fault. The keys are `repeats`, `rest`, `misfit`, `low` and `high`;
            see docs/file-formats.md.
        reports: What a message from it means: "samples", the value now; "changes", the value
            from now on; "events", that something happened; or "total", a rising count, whose
            rise in a step is the reading. See docs/live.md.

    Raises:
        ValueError: If an argument has the wrong shape or is out of range, or a covariance is not
            symmetric and positive semi-definite.

    Example:
        >>> from gem_env import GaussianSensor
        >>> sensor = GaussianSensor(means=[20, 22], covariances=[1, 1.5], name="temperature")
        >>> sensor.n_states, sensor.dimension
        (2, 1)
        >>> sensor.to_dict()
        {'name': 'temperature', 'means': [20.0, 22.0], 'covariances': [1.0, 1.5]}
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
        reports: str = "samples",
    ) -> None:
        with error_context(error_prefix(name)):
            means = _checked_means(means)
            covariances = _checked_covariances(covariances, *means.shape)
            self._set_fields(
                {"means": means, "covariances": covariances},
                name=name,
                weight=weight,
                cost=cost,
                warmup=warmup,
                loss=loss,
                habits=habits,
                reports=reports,
            )

    @property
    def dimension(self) -> int:  # type: ignore[override]
        """The number of values in a reading, n."""
        return int(self.means.shape[1])

    def to_dict(self) -> dict[str, Any]:
        """Return the sensor's entry in a model file.

        Returns:
            The constructor's arguments as plain lists, numbers and text, without those that are
            at their defaults. A scalar sensor's means and variances are flat lists.
        """
        if self.dimension == 1:
            return self._file_entry(means=self.means.ravel(), covariances=self.covariances.ravel())
        return self._file_entry(means=self.means, covariances=self.covariances)

    def __repr__(self) -> str:
        return f"GaussianSensor(name={self.name!r}, dimension={self.dimension})"


CLASS = GaussianSensor
KEY = "means"  # The field by which an entry in a model file is known to be of this type.


def _checked_means(values: ArrayLike) -> Floats:
    """Check the argument `means`, and return it with shape (q, n)."""
    means = check.finite("means", values)
    if means.ndim == 1:
        means = means[:, None]
    if means.ndim != 2 or not means.size:
        raise ValueError(f"means must have shape (states, dimension), not {means.shape}")
    check.whole("the dimension", means.shape[1], least=1, most=check.MAX_DIMENSION)
    return means


def _checked_covariances(values: ArrayLike, q: int, n: int) -> Floats:
    """Check the argument `covariances`, and return it exactly symmetric, with shape (q, n, n)."""
    covariances = check.finite("covariances", values, most=_MAX_COVARIANCE)
    if n == 1 and covariances.shape in ((q,), (q, 1)):
        covariances = covariances.reshape(q, 1, 1)
    if covariances.shape != (q, n, n):
        raise ValueError(f"covariances must have shape {(q, n, n)}, not {covariances.shape}")

    # The tests are on correlations, so that they do not depend on the channels' units.
    _, correlations = _correlation_form(covariances)
    asymmetric = np.abs(correlations - correlations.mT).max(axis=(1, 2)) > _MAX_ASYMMETRY
    if asymmetric.any():
        raise ValueError(f"the covariance of state {asymmetric.argmax()} is not symmetric")
    least_eigenvalues = np.linalg.eigvalsh((correlations + correlations.mT) / 2)[:, :1, None]
    indefinite = least_eigenvalues < _MIN_EIGENVALUE
    if indefinite.any():
        state = indefinite.argmax()
        raise ValueError(f"the covariance of state {state} is not positive semi-definite")

    # A singular matrix that was rounded is slightly indefinite, which no factorisation survives.
    ridge = np.where(least_eigenvalues < -1e-14, -2 * least_eigenvalues, 0) * np.eye(n)
    return (covariances + covariances.mT) / 2 * (1 + ridge)


def _correlation_form(covariances: Floats) -> tuple[Floats, Floats]:
    """Split covariances (q, n, n) into standard deviations (q, n, 1) and correlations."""
    deviations = np.sqrt(np.abs(np.diagonal(covariances, axis1=1, axis2=2)))[:, :, None]
    divisor = np.maximum(deviations, 1e-100)
    return deviations, covariances / divisor / divisor.mT


def parse_reading(sensor: GaussianSensor, reading: Any) -> Floats | None:
    """Check one reading, and return its values (n,), or None if they are all NaN."""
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
    """Return the readings unchanged, since a Gaussian sensor has no symbols."""
    return values


def sensor_layout(sensor: GaussianSensor) -> SensorLayout:
    """Lay the sensor out as n channels, with the statistics 1, y and the lower triangle of yyᵀ."""
    n = sensor.dimension
    return SensorLayout(
        size=n,
        symbols=0,
        statistics=1 + n + triangle(n),
        means=sensor.means,
        covariances=sensor.covariances[:, np.tri(n, dtype=bool)],
        floors=_variance_floors(sensor),
    )


def _variance_floors(sensor: GaussianSensor) -> Floats:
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


def sensor_from_layout(sensor: GaussianSensor, means: Floats, cells: Floats) -> Sensor:
    """Return the sensor with these means (q, n) and lower triangles of covariances (q, cells)."""
    rows, columns = np.tril_indices(sensor.dimension)
    covariances = np.empty((len(cells), sensor.dimension, sensor.dimension))
    covariances[:, rows, columns] = cells
    covariances[:, columns, rows] = cells
    return altered(sensor, means=means, covariances=covariances)


def uninformed_sensor(sensor: GaussianSensor, learn: Sequence[str], rng: Generator) -> Sensor:
    """Return a first guess at the parts in `learn`: μᵢ drawn from U[0, 1]ⁿ, and Σᵢ = I."""
    means = sensor.means
    if "means" in learn:
        means = rng.uniform(size=means.shape)
    covariances = sensor.covariances
    if "covariances" in learn:
        covariances = np.broadcast_to(np.eye(sensor.dimension), covariances.shape)
    return altered(sensor, means=means, covariances=covariances)


def pooled_sensor(sensor: GaussianSensor, seen: Floats, q: int, learn: Sequence[str]) -> Sensor:
    """Give every state the mean of the readings `seen` (T, n), and their variances if learned."""
    pooled = {"means": np.tile(seen.mean(axis=0), (q, 1))}
    if "covariances" in learn:
        pooled["covariances"] = np.tile(np.diag(seen.var(axis=0)), (q, 1, 1))
    return altered(sensor, **pooled)


def reading_limits(sensor: GaussianSensor) -> Floats:
    """Return the range of each channel's means, widened by half and by four standard deviations."""
    low = sensor.means.min(axis=0)
    high = sensor.means.max(axis=0)
    deviation = np.sqrt(np.diagonal(sensor.covariances, axis1=1, axis2=2).max(axis=0))
    margin = (high - low) / 2 + _LIMIT_DEVIATIONS * deviation
    margin = np.where(low - margin < high + margin, margin, 1 + np.abs(low))  # If it is constant.
    return np.column_stack([low - margin, high + margin])


def sampling_table(sensor: GaussianSensor) -> Floats:
    """Return, in a row for each state, the matrix [μᵢ | Rᵢ] flattened, where Rᵢ Rᵢᵀ = Σᵢ."""
    # R is the standard deviations times the symmetric root of the correlations. Unlike a Cholesky
    # factor, that exists for a singular covariance too, and it has no arbitrary signs.
    deviations, correlations = _correlation_form(sensor.covariances)
    eigenvalues, eigenvectors = np.linalg.eigh(correlations)
    scaled_eigenvectors = eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))[:, None, :]
    roots = (deviations * scaled_eigenvectors) @ eigenvectors.mT
    return np.concatenate([sensor.means[:, :, None], roots], axis=2).reshape(sensor.n_states, -1)


@inline
def draw(sampler: Sampler, k: int, state: int, noise: int, values: Vector) -> None:
    """Write y = μ + R z to sensor k's slots, with z standard normal from the stream `noise`."""
    slot = sampler.slot[k]
    size = sampler.slot[k + 1] - slot
    table = sampler.sensors[state, sampler.entry[k] :]
    width = size + 1  # Of a row of [μ | R].
    for c in range(size):
        values[slot + c] = table[c * width]
    for d in range(size):
        variate = normal(substream(noise, d))
        for c in range(size):
            values[slot + c] += table[c * width + 1 + d] * variate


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
def moments(model: Parameters, k: int) -> tuple[Matrix, float, bool]:
    """Give the Kalman-like estimator the moments of the tempered density, N(μᵢ, Σᵢ / w).

    See docs/methods.md, "Sensor weights".

    Returns:
        The means of all channels, the factor 1 / w on the covariances, and False: the channels
        are not one-hot.
    """
    return model.means, 1.0 / model.weight[k], False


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
