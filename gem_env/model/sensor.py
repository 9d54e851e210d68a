"""What every type of sensor has in common."""

from typing import Any, NamedTuple

import numpy as np

from ..base import Floats, check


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


class Sensor(Immutable):
    """The base of every type of sensor."""

    name: str | None
    weight: float
    dimension = 1  # The number of values in a reading.

    @property
    def n_states(self) -> int:
        """The number of states: the length of the first array that was given."""
        return next(len(value) for value in vars(self).values() if isinstance(value, np.ndarray))

    def _finish(self, name: str | None, weight: float, **fields: Any) -> None:
        if name is not None and not isinstance(name, str):
            raise ValueError(f"name must be text, not {check.show(name)}")
        self.__setstate__({"name": name, "weight": check.real("weight", weight, 0, 1), **fields})

    def _describe(self, **fields: Any) -> dict[str, Any]:
        fields = {"name": self.name, **fields, "weight": None if self.weight == 1 else self.weight}
        return {key: np.asarray(v, object).tolist() for key, v in fields.items() if v is not None}


def subject(name: object) -> str:
    """Name a sensor in a message."""
    return "sensor" if name is None else f"sensor {check.show(name)}"


def altered(sensor: Sensor, **fields: Any) -> Sensor:
    """Return a sensor of the same type with some fields replaced."""
    return type(sensor)(**sensor.to_dict() | fields)


class Layout(NamedTuple):
    """A sensor as the kernels hold it: a vector of channels, with a mean in each state."""

    size: int  # the channels that are free to vary
    symbols: int  # how many values a reading can take, or 0 for any number
    statistics: int  # its rows of sufficient statistics
    means: Floats  # (q, channels)
    covariances: Floats  # (q, cells) the free channels' lower triangles
    floors: Floats  # (channels,) least variances
