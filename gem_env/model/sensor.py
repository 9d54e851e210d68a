"""What every type of sensor has in common."""

from typing import Any, NamedTuple

import numpy as np

from ..base import Floats, check, check_fields

HARDWARE = ("cost", "warmup", "loss")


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


class Habits(NamedTuple):
    """What a healthy sensor has been seen to do, which is then no sign of a fault."""

    repeats: int = 8  # the most times in a row that it gives one value,
    rest: float | None = None  # apart from this one, as where it saturates
    misfit: float = 12.0  # the most evidence, in nats, that a run of its readings fits no state
    low: float | None = None  # the range of its readings, where bins would hide it
    high: float | None = None


class Sensor(Immutable):
    """The base of every type of sensor. `GaussianSensor` documents the fields."""

    name: str | None
    weight: float = 1.0
    cost: float = 1.0
    warmup: int = 0
    loss: Any = 0.0  # A float, or an array with one for each state.
    habits: Habits | None = None
    dimension = 1  # The number of values in a reading.

    @property
    def n_states(self) -> int:
        """The number of states: the length of the first array that was given."""
        return next(len(value) for value in vars(self).values() if isinstance(value, np.ndarray))

    def _finish(self, given: dict[str, Any], **fields: Any) -> None:
        """Take a type's own checked fields, and check the common ones among the arguments."""
        if not isinstance(given["name"], str | None):
            raise ValueError(f"name must be text, not {check.show(given['name'])}")
        self.__setstate__(fields)
        common = {
            "name": given["name"],
            "weight": check.real("weight", given["weight"], 0, 1),
            "cost": check.real("cost", given["cost"], 0, check.MAX_COST),
            "warmup": check.whole("warmup", given["warmup"], 0, check.MAX_WARMUP),
            "loss": _checked_loss(given["loss"], self.n_states),
            "habits": _checked_habits(given["habits"]),
        }
        self.__setstate__(common)

    def _describe(self, **fields: Any) -> dict[str, Any]:
        for name in "weight", "cost", "warmup", "loss":
            if np.any(getattr(self, name) != getattr(Sensor, name)):
                fields[name] = getattr(self, name)
        fields = {"name": self.name, **fields}
        plain = {key: np.asarray(v, object).tolist() for key, v in fields.items() if v is not None}
        if self.habits is not None:
            plain["habits"] = {k: v for k, v in self.habits._asdict().items() if v is not None}
        return plain


def _checked_loss(given: Any, q: int) -> float | Floats:
    if not isinstance(given, list | tuple) and not np.ndim(given):
        return check.real("loss", given, 0, 1)
    chances = check.finite("loss", given)
    if chances.shape != (q,) or not ((chances >= 0) & (chances <= 1)).all():
        raise ValueError(f"loss must be a number in [0, 1], or one for each of the {q} states")
    return chances if np.ptp(chances) else float(chances[0])


def _checked_habits(given: Any) -> Habits | None:
    if given is None:
        return None
    check_fields(
        fields := given._asdict() if isinstance(given, Habits) else given, [], Habits._fields
    )
    repeats, rest, misfit, *ends = Habits(**fields)
    rest, low, high = (
        None if x is None else check.real(f"habits.{name}", x, -1e60, 1e60)
        for name, x in zip(("rest", "low", "high"), (rest, *ends), strict=True)
    )
    repeats = check.whole("habits.repeats", repeats, 1, 10**12)
    return Habits(repeats, rest, check.real("habits.misfit", misfit, 1), low, high)


def subject(name: object) -> str:
    """Name a sensor in a message."""
    return "sensor" if name is None else f"sensor {check.show(name)}"


def altered(sensor: Sensor, **fields: Any) -> Sensor:
    """Return a sensor of the same type with some fields replaced."""
    return type(sensor)(**sensor.to_dict() | fields)


class SensorLayout(NamedTuple):
    """A sensor as the kernels hold it: a vector of channels, with a mean in each state."""

    size: int  # the channels that are free to vary
    symbols: int  # how many values a reading can take, or 0 for any number
    statistics: int  # its rows of sufficient statistics
    means: Floats  # (q, channels)
    covariances: Floats  # (q, cells) the free channels' lower triangles
    floors: Floats  # (channels,) least variances
