"""The public class."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from ...base import error_context
from ..built_in import TypeFunctions
from ..sensor import common_entry, error_prefix
from .fields import GaussianFields, checked_covariances, checked_means
from .likelihood import add_log_density, refresh_sensor, sensor_layout
from .readings import bin_reading, draw, parse_reading, sampling_table, shown_reading


class GaussianSensor(GaussianFields):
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

    _functions = TypeFunctions(
        parse_reading,
        shown_reading,
        sensor_layout,
        sampling_table,
        refresh_sensor,
        bin_reading,
        add_log_density,
        draw,
    ).callable_from_python()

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
            means = checked_means(means)
            covariances = checked_covariances(covariances, *means.shape)
            self.__setstate__({"means": means, "covariances": covariances})
            self._set_common(
                name=name,
                weight=weight,
                cost=cost,
                warmup=warmup,
                loss=loss,
                habits=habits,
                reports=reports,
            )

    def to_dict(self) -> dict[str, Any]:
        """Return the sensor's entry in a model file.

        Returns:
            The constructor's arguments as plain lists, numbers and text, without those that are
            at their defaults. A scalar sensor's means and variances are flat lists.
        """
        if self.dimension == 1:
            return common_entry(
                self, means=self.means.ravel(), covariances=self.covariances.ravel()
            )
        return common_entry(self, means=self.means, covariances=self.covariances)

    def __repr__(self) -> str:
        return f"GaussianSensor(name={self.name!r}, dimension={self.dimension})"
