"""The class, and the checks on its arguments."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...base import Floats, check, error_context
from ..sensor import Sensor, error_prefix

_MAX_COVARIANCE = 1e3 * check.MAX_MAGNITUDE**2  # The square of the largest reading, with a margin.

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
    _, correlations = correlation_form(covariances)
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


def correlation_form(covariances: Floats) -> tuple[Floats, Floats]:
    """Split covariances (q, n, n) into standard deviations (q, n, 1) and correlations."""
    deviations = np.sqrt(np.abs(np.diagonal(covariances, axis1=1, axis2=2)))[:, :, None]
    divisor = np.maximum(deviations, 1e-100)
    return deviations, covariances / divisor / divisor.mT
