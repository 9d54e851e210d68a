"""What every type of sensor has in common."""

from typing import Any, NamedTuple

import numpy as np

from ..base import Floats, check, check_fields

HARDWARE = ("cost", "warmup", "loss")  # The fields that say what it takes to get a reading.
REPORTS = ("samples", "changes", "events", "total")  # What a message means; see `messages`.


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
        """Set fields, and make their arrays read-only. Constructors and unpickling both call it."""
        for name, value in fields.items():
            vars(self)[name] = check.immutable(value) if isinstance(value, np.ndarray) else value


class Habits(NamedTuple):
    """What a healthy sensor has been seen to do, which the health check does not take for a fault.

    The defaults are empirical.

    Attributes:
        repeats: The longest run of one value that is never called stuck.
        rest: A value that it may repeat without limit, such as where it saturates. Of a vector
            reading, only the first value is compared with it.
        misfit: The most evidence, in nats, that a run of its readings fits no state.
        low: Its least plausible reading, for a sensor whose bins would hide a lower one.
        high: Its greatest plausible reading, likewise.
    """

    repeats: int = 8
    rest: float | None = None
    misfit: float = 12.0
    low: float | None = None
    high: float | None = None


class Sensor(Immutable):
    """The base of every type of sensor. `GaussianSensor` documents the fields."""

    name: str | None
    weight: float = 1.0
    cost: float = 1.0
    warmup: int = 0
    loss: Any = 0.0  # A float, or an array with one for each state.
    habits: Habits | None = None
    reports: str = "samples"
    dimension = 1  # The number of values in a reading.

    @property
    def n_states(self) -> int:
        """The number of states, q."""
        # Every type of sensor sets an array with a row for each state before any other array.
        return next(len(value) for value in vars(self).values() if isinstance(value, np.ndarray))

    def _set_fields(
        self,
        type_fields: dict[str, Any],
        *,
        name: Any,
        weight: Any,
        cost: Any,
        warmup: Any,
        loss: Any,
        habits: Any,
        reports: Any,
    ) -> None:
        """Set a type's own fields, which it has checked, and check and set the common ones."""
        if not isinstance(name, str | None):
            raise ValueError(f"name must be text, not {check.show(name)}")
        self.__setstate__(type_fields)
        common_fields = {
            "name": name,
            "weight": check.real("weight", weight, least=0, most=1),
            "cost": check.real("cost", cost, least=0, most=check.MAX_COST),
            "warmup": check.whole("warmup", warmup, least=0, most=check.MAX_WARMUP),
            "loss": _checked_loss(loss, self.n_states),
            "habits": _checked_habits(habits),
            "reports": _checked_reports(reports, type_fields),
        }
        self.__setstate__(common_fields)

    def _file_entry(self, **type_fields: Any) -> dict[str, Any]:
        """Return a type's own fields and the common ones as plain data, leaving out defaults."""
        fields = {"name": self.name, **type_fields}
        for name in ("weight", *HARDWARE, "reports"):
            value = getattr(self, name)
            if np.any(value != getattr(Sensor, name)):
                fields[name] = value
        entry = {
            name: np.asarray(value, dtype=object).tolist()
            for name, value in fields.items()
            if value is not None
        }
        if self.habits is not None:
            habits = self.habits._asdict()
            entry["habits"] = {name: value for name, value in habits.items() if value is not None}
        return entry


def _checked_loss(loss: Any, q: int) -> float | Floats:
    """Check the argument `loss`. If it is the same in every state, return it as one number."""
    if not isinstance(loss, list | tuple) and not np.ndim(loss):
        return check.real("loss", loss, least=0, most=1)
    probabilities = check.finite("loss", loss)
    if probabilities.shape != (q,) or not ((probabilities >= 0) & (probabilities <= 1)).all():
        raise ValueError(f"loss must be a number in [0, 1], or one for each of the {q} states")
    return probabilities if np.ptp(probabilities) else float(probabilities[0])


def _checked_reports(reports: Any, type_fields: dict[str, Any]) -> str:
    """Check the argument `reports`, and that a sensor with these fields can report so."""
    kind = check.one_of("value of reports", reports, REPORTS)
    reads_symbols = "probabilities" in type_fields and type_fields["edges"] is None
    if kind == "total" and reads_symbols:
        raise ValueError("a total is a number, so its sensor must be Gaussian or have edges")
    if kind == "events" and not (reads_symbols and type_fields["probabilities"].shape[1] == 2):
        raise ValueError("events need a categorical sensor with two symbols, such as off and on")
    return kind


def _checked_habits(fields: Any) -> Habits | None:
    """Check the argument `habits`: None, a `Habits`, or a dictionary with some of its fields."""
    if fields is None:
        return None
    if isinstance(fields, Habits):
        fields = fields._asdict()
    check_fields(fields, required=[], optional=Habits._fields)
    habits = Habits(**fields)
    return Habits(
        rest=_optional_reading("habits.rest", habits.rest),
        low=_optional_reading("habits.low", habits.low),
        high=_optional_reading("habits.high", habits.high),
        repeats=check.whole("habits.repeats", habits.repeats, least=1, most=10**12),
        misfit=check.real("habits.misfit", habits.misfit, least=1),
    )


def _optional_reading(name: str, value: Any) -> float | None:
    """Check a field that holds a reading's value, or None."""
    return None if value is None else check.real(name, value, least=-1e60, most=1e60)


def error_prefix(name: object) -> str:
    """Return the words that name a sensor at the start of an error message."""
    return "sensor" if name is None else f"sensor {check.show(name)}"


def altered(sensor: Sensor, **fields: Any) -> Sensor:
    """Return a sensor of the same type with some fields replaced."""
    return type(sensor)(**sensor.to_dict() | fields)


class SensorLayout(NamedTuple):
    """One sensor's share of `Parameters`. `parameters.py` defines channels and cells."""

    size: int  # how many of its channels are free to vary
    symbols: int  # how many values a reading can take, or 0 for any number
    edges: Floats | None  # (symbols − 1,) of its bins, if a symbol is the bin of a number
    may_repeat: bool  # whether it can give one number for ever without being stuck
    statistics: int  # how many rows of sufficient statistics it has
    means: Floats  # (q, channels)
    covariances: Floats  # (q, cells) lower triangles, over the channels that are free to vary
    floors: Floats  # (channels,) least variances
