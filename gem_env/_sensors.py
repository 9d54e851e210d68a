"""The kinds of sensor: what each reads in each state."""

import math
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks as check
from ._checks import Floats
from ._files import about, check_fields


class Immutable:
    """An object that is validated once, and compared and copied by its fields."""

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as plain lists, numbers and text."""
        raise NotImplementedError

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a {type(self).__name__} is immutable; build a new one")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(repr(self))

    def __setstate__(self, fields: dict[str, Any]) -> None:
        for name, value in fields.items():
            vars(self)[name] = check.frozen(value) if isinstance(value, np.ndarray) else value


class _Sensor(Immutable):
    name: str | None
    weight: float

    def _finish(self, name: str | None, weight: float, **fields: Any) -> None:
        if name is not None and not isinstance(name, str):
            raise ValueError(f"name must be text, not {check.show(name)}")
        self.__setstate__({"name": name, "weight": check.real("weight", weight, 0, 1), **fields})

    def _describe(self, **fields: Any) -> dict[str, Any]:
        fields = {"name": self.name, **fields, "weight": None if self.weight == 1 else self.weight}
        return {key: np.asarray(v, object).tolist() for key, v in fields.items() if v is not None}


def _subject(name: object) -> str:
    return "sensor" if name is None else f"sensor {check.show(name)}"


class GaussianSensor(_Sensor):
    """A sensor whose reading is normal, with a mean and a covariance for each state.

    Args:
        means: (q, n), or (q,) for a scalar sensor.
        covariances: (q, n, n), or the variances (q,) of a scalar sensor.
        name: Readings may be given by this name.
        weight: How far a tracker trusts the sensor, in [0, 1]: the power to which its
            likelihood is raised. At 0 its readings are ignored.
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
    ) -> None:
        with about(_subject(name)):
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
            self._finish(name, weight, means=centres, covariances=_checked_covariances(spreads))

    @property
    def n_states(self) -> int:
        """The number of states."""
        return len(self.means)

    @property
    def dimension(self) -> int:
        """The number of values in a reading."""
        return int(self.means.shape[1])

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as they stand in a model file."""
        if self.dimension == 1:
            return self._describe(means=self.means.ravel(), covariances=self.covariances.ravel())
        return self._describe(means=self.means, covariances=self.covariances)

    def __repr__(self) -> str:
        return f"GaussianSensor(name={self.name!r}, dimension={self.dimension})"

    def _encode(self, reading: Any) -> Floats | None:
        """Return a reading's slots, or None if the sensor did not answer."""
        values = check.array("the reading", reading)
        if values.size and np.isnan(values).all():
            return None
        if values.size != self.dimension:
            raise ValueError(f"expected {self.dimension} value(s), got {check.show(reading)}")
        if not np.abs(values).max() <= check.MAX_MAGNITUDE:
            raise ValueError(
                f"a reading must be finite and within ±{check.MAX_MAGNITUDE:g}, "
                f"not {check.show(reading)}"
            )
        return values.ravel()


def correlation_form(covariances: Floats) -> tuple[Floats, Floats]:
    """Split covariances (q, n, n) into deviations (q, n, 1) and unitless correlations."""
    deviations = np.sqrt(np.abs(np.diagonal(covariances, axis1=1, axis2=2)))[:, :, None]
    divisor = np.maximum(deviations, 1e-100)
    return deviations, covariances / divisor / divisor.mT


def _checked_covariances(covariances: Floats) -> Floats:
    correlations = correlation_form(covariances)[1]
    for state in np.flatnonzero(np.abs(correlations - correlations.mT).max(axis=(1, 2)) > 1e-5):
        raise ValueError(f"the covariance of state {state} is not symmetric")
    least = np.linalg.eigvalsh((correlations + correlations.mT) / 2)[:, :1, None]
    for state in np.flatnonzero(least < -1e-6):
        raise ValueError(f"the covariance of state {state} is not positive semi-definite")
    # A singular matrix that was rounded is slightly indefinite, which no factorisation survives.
    ridge = np.where(least < -1e-14, -2 * least, 0) * np.eye(covariances.shape[1])
    return (covariances + covariances.mT) / 2 * (1 + ridge)


class CategoricalSensor(_Sensor):
    """A sensor whose reading is one of a few symbols.

    Args:
        probabilities: (q, symbols); rows sum to 1. A reading is a symbol's index.
        name: Readings may be given by this name.
        edges: (symbols − 1,), increasing. With them a reading is any number, and its symbol
            is the count of edges that are at or below it.
        labels: The symbols' names. A reading may then be one of them, in any case. If any is a
            number, a numeric reading is a label too, and not an index.
        weight: As for `GaussianSensor`.
    """

    probabilities: Floats
    edges: Floats | None
    labels: tuple[str, ...] | None

    def __init__(
        self,
        probabilities: ArrayLike,
        name: str | None = None,
        *,
        edges: ArrayLike | None = None,
        labels: Sequence[str] | None = None,
        weight: float = 1.0,
    ) -> None:
        with about(_subject(name)):
            table = check.finite("probabilities", probabilities)
            if table.ndim != 2 or not table.size:
                raise ValueError(
                    f"probabilities must have shape (states, symbols), not {table.shape}"
                )
            symbols = check.whole("the number of symbols", table.shape[1], 1, check.MAX_SYMBOLS)
            cuts = None if edges is None else check.finite("edges", edges)
            if cuts is not None and (cuts.shape != (symbols - 1,) or (np.diff(cuts) <= 0).any()):
                raise ValueError(f"edges must be {symbols - 1} increasing numbers")
            if labels is not None:
                if cuts is not None:
                    raise ValueError("give edges or labels, not both")
                labels = check.names("labels", labels, symbols)
                check.names("labels, ignoring case,", [fold(text) for text in labels], symbols)
            table = check.distributions("probabilities", table)
            self._finish(name, weight, probabilities=table, edges=cuts, labels=labels)

    @property
    def n_states(self) -> int:
        """The number of states."""
        return len(self.probabilities)

    @property
    def dimension(self) -> int:
        """The number of values in a reading: one."""
        return 1

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as they stand in a model file."""
        return self._describe(
            probabilities=self.probabilities, edges=self.edges, labels=self.labels
        )

    def __repr__(self) -> str:
        return f"CategoricalSensor(name={self.name!r}, symbols={self.probabilities.shape[1]})"

    def _encode(self, reading: Any) -> Floats | None:
        """Return a reading's symbol, or None if the sensor did not answer."""
        if isinstance(reading, str) and self.labels is not None:
            known = [fold(label) for label in self.labels]
            return np.array([known.index(check.one_of("label", fold(reading), known))], float)
        value = check.array("the reading", reading).ravel()
        if value.size != 1 or math.isinf(value[0]):
            raise ValueError(f"expected one finite value, got {check.show(reading)}")
        return None if math.isnan(value[0]) else self._symbols(value)

    def _symbols(self, values: Floats) -> Floats:
        """Turn numeric readings into symbols; NaN stays NaN."""
        if self.edges is not None:
            return bin_readings(values, self.edges)
        count = self.probabilities.shape[1]
        numbers = np.array([_as_number(label) for label in self.labels or ()])
        by_label = not np.isnan(numbers).all()
        matches = values[..., None] == (numbers if by_label else np.arange(count))
        for value in values[~matches.any(axis=-1) & ~np.isnan(values)][:1]:
            if by_label:
                raise ValueError(f"{value:g} is not among the labels {check.show(self.labels)}")
            raise ValueError(f"a symbol is a whole number from 0 to {count - 1}, not {value:g}")
        return np.where(np.isnan(values), np.nan, matches.argmax(axis=-1))


def _as_number(label: str) -> float:
    try:
        return float(label)
    except ValueError:
        return math.nan


def bin_readings(values: Floats, edges: Floats) -> Floats:
    """Count the edges at or below each value; NaN stays NaN."""
    return np.where(np.isnan(values), np.nan, np.searchsorted(edges, values, side="right"))


def fold(label: str) -> str:
    """Reduce a label to what matters in comparing it: not its case, spacing or code points."""
    return " ".join(unicodedata.normalize("NFKC", label).split()).casefold()


Sensor = GaussianSensor | CategoricalSensor


def sensor_from_dict(fields: Any) -> Sensor:
    """Build a sensor from its entry in a model file."""
    if isinstance(fields, dict) and "probabilities" in fields:
        check_fields(fields, ["probabilities"], ["name", "edges", "labels", "weight"])
        return CategoricalSensor(**fields)
    check_fields(fields, ["means", "covariances"], ["name", "weight"])
    return GaussianSensor(**fields)
