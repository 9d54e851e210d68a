"""What a reading may be, and how one is drawn."""

from typing import Any

import numpy as np

from ...base import Floats, check
from ...compiled import Vector, inline
from ...numerics import normal, substream
from ..parameters import Parameters, Sampler
from .fields import GaussianFields, correlation_form

_LIMIT_DEVIATIONS = 4  # A healthy reading lies further from its mean once in 16,000.
_TINY_DEVIATION = 1e-300  # Prevents a division by zero.


def parse_reading(sensor: GaussianFields, reading: Any) -> Floats | None:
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


def encode_numbers(sensor: GaussianFields, values: Floats) -> Floats:
    """Return the readings unchanged, since a Gaussian sensor has no symbols."""
    return values


def reading_limits(sensor: GaussianFields) -> Floats:
    """Return the range of each channel's means, widened by half and by four standard deviations."""
    low = sensor.means.min(axis=0)
    high = sensor.means.max(axis=0)
    deviation = np.sqrt(np.diagonal(sensor.covariances, axis1=1, axis2=2).max(axis=0))
    margin = (high - low) / 2 + _LIMIT_DEVIATIONS * deviation
    margin = np.where(low - margin < high + margin, margin, 1 + np.abs(low))  # If it is constant.
    return np.column_stack([low - margin, high + margin])


def sampling_table(sensor: GaussianFields) -> Floats:
    """Return, in a row for each state, the matrix [μᵢ | Rᵢ] flattened, where Rᵢ Rᵢᵀ = Σᵢ."""
    # R is the standard deviations times the symmetric root of the correlations. Unlike a Cholesky
    # factor, that exists for a singular covariance too, and it has no arbitrary signs.
    deviations, correlations = correlation_form(sensor.covariances)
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


def symbol_count(sensor: GaussianFields) -> int:
    """Return 0, since a reading is a number."""
    return 0


def symbol_labels(sensor: GaussianFields) -> tuple[str, ...] | None:
    """Return None, since a reading is a number."""
    return None


def is_binned(sensor: GaussianFields) -> bool:
    """Return False, since the density takes a number as it is."""
    return False


def describe_form(sensor: GaussianFields) -> str:
    """Return the distribution's name."""
    return "normal"


def reading_scale(sensor: GaussianFields) -> tuple[Floats, Floats]:
    """Return each channel's largest mean, and its largest standard deviation."""
    variances = np.diagonal(sensor.covariances, axis1=1, axis2=2)
    return np.abs(sensor.means).max(axis=0), np.sqrt(variances.max(axis=0))


def drift_score(sensor: GaussianFields, state: int, values: Floats) -> float:
    """Return how far the mean of any channel has moved, in standard deviations."""
    deviations = np.sqrt(np.diag(sensor.covariances[state])) + _TINY_DEVIATION
    z_scores = np.abs(values.mean(axis=0) - sensor.means[state]) / deviations
    return float(z_scores.max())


@inline
def bin_reading(model: Parameters, k: int, readings: Vector, values: Vector) -> None:
    """Copy sensor k's slots as they are."""
    for slot in range(model.slot[k], model.slot[k + 1]):
        values[slot] = readings[slot]


def shown_reading(sensor: GaussianFields, raw: Floats) -> Any:
    """Return a number, or an array for a vector sensor."""
    return raw.copy() if sensor.dimension > 1 else raw.item()
