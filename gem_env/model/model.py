"""A hidden Markov chain with its sensors, and the file that holds one."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from ..base import (
    FilePath,
    Floats,
    check,
    check_fields,
    check_format,
    error_context,
    read_json,
    write_file,
)
from .chain import stationary_distribution
from .readout import Readout
from .sensor import HARDWARE, Immutable, Sensor
from .sensor_types import TYPES, sensor_from_dict

FORMAT = 3
MAX_FINGERPRINTS = 2000  # In `fitted_on`, where they take 40 kB.
_FORMAT_2_FINGERPRINTS = 100
_FORMAT_2_FIELDS = {"fitted_on", "readout", "step", "habits", *HARDWARE}
_FINGERPRINTS = re.compile("(?:[1-9][0-9]{0,11}:[0-9a-f]{16} )*")


class SensingModel(Immutable):
    """A Markov chain on q states, watched by N sensors. Validated once, then immutable.

    Args:
        transition: (q, q). Entry [i, j] is the probability of a move from i to j, so rows sum
            to 1. The paper's **A** is its transpose.
        sensors: `GaussianSensor`s and `CategoricalSensor`s, independent given the state.
        initial: The law of the first observed step. By default the stationary one.
        states: The states' names.
        fitted_on: Set by `fit`: fingerprints by which a replay knows the rows that it has seen.
        readout: Set by `fit` when it is given a budget, for `estimator="learned"`.
        step: The seconds that a step stands for, if they are known.
    """

    transition: Floats
    sensors: tuple[Any, ...]  # Any, so that a caller may read the fields of a sensor's own type.
    initial: Floats
    states: tuple[str, ...] | None
    fitted_on: tuple[str, ...] | None = None
    readout: Readout | None = None
    step: float | None = None

    def __init__(
        self,
        transition: ArrayLike,
        sensors: Iterable[Sensor],
        initial: ArrayLike | None = None,
        states: Sequence[str] | None = None,
        *,
        fitted_on: Sequence[str] | None = None,
        readout: Readout | dict[str, Any] | None = None,
        step: float | None = None,
    ) -> None:
        matrix = check.finite("transition", transition)
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise ValueError(f"transition must be a square matrix, not of shape {matrix.shape}")
        q = check.whole("the number of states", len(matrix), 1, check.MAX_STATES)
        matrix = check.distributions("transition", matrix)
        law = (
            stationary_distribution(matrix) if initial is None else check.finite("initial", initial)
        )
        if law.shape != (q,):
            raise ValueError(f"initial must have one entry for each of the {q} states")
        self.__setstate__(
            {
                "transition": matrix,
                "sensors": _checked_sensors(sensors, q),
                "initial": check.distributions("initial", law),
                "states": None if states is None else check.names("states", states, q),
                "step": checked_seconds(step),
                "fitted_on": None if fitted_on is None else _checked_marks(fitted_on),
            }
        )
        vars(self)["readout"] = None if readout is None else _checked_readout(readout, self)

    @property
    def n_states(self) -> int:
        """The number of states, q."""
        return len(self.transition)

    @property
    def n_sensors(self) -> int:
        """The number of sensors, N."""
        return len(self.sensors)

    def to_dict(self) -> dict[str, Any]:
        """Return the contents of the model's file, in the first format that can hold them."""
        fields = {
            "states": self.states and list(self.states),
            "step": self.step,
            "initial": self.initial.tolist(),
            "transition": self.transition.tolist(),
            "sensors": (sensors := [sensor.to_dict() for sensor in self.sensors]),
            "fitted_on": self.fitted_on and list(self.fitted_on),
            "readout": self.readout and self.readout.to_dict(),
        }
        fields = {name: value for name, value in fields.items() if value}
        names = {*fields, *(name for each in sensors for name in each)}
        number = 2 if names & _FORMAT_2_FIELDS else 1
        if len(self.fitted_on or ()) > _FORMAT_2_FINGERPRINTS:
            number = 3
        return {"format": number, **fields}

    @classmethod
    def from_dict(cls, fields: Any) -> "SensingModel":
        """Build a model from the contents of its file."""
        check_format(fields, FORMAT)
        optional = ["initial", "states", "fitted_on", "readout", "step"]
        check_fields(fields, ["format", "transition", "sensors"], optional)
        if not isinstance(fields["sensors"], list):
            raise ValueError(f"sensors must be a list, not {check.show(fields['sensors'])}")
        check.whole("the number of sensors", len(fields["sensors"]), 1, check.MAX_SENSORS)
        sensors = []
        for k, entry in enumerate(fields["sensors"]):
            try:
                sensors.append(sensor_from_dict(entry))
            except ValueError as error:
                cause = str(error).removeprefix("sensor")
                raise ValueError(f"sensor {k}{': ' * (cause == str(error))}{cause}") from None
        return cls(fields["transition"], sensors, **{name: fields.get(name) for name in optional})

    def save(self, path: FilePath) -> None:
        """Write the model as JSON, with a line for each row and each sensor."""
        lines = []
        for name, value in self.to_dict().items():
            text = json.dumps(value, separators=(",", ":") if name == "readout" else None)
            if name in ("transition", "sensors"):
                text = "[\n    " + ",\n    ".join(map(json.dumps, value)) + "\n  ]"
            lines.append(f'  "{name}": {text}')
        write_file(path, "{\n" + ",\n".join(lines) + "\n}\n")

    @classmethod
    def load(cls, path: FilePath) -> "SensingModel":
        """Read a model file."""
        fields = read_json(path)
        with error_context(path):
            return cls.from_dict(fields)

    def __repr__(self) -> str:
        return f"SensingModel(n_states={self.n_states}, n_sensors={self.n_sensors})"


def checked_model(model: object) -> SensingModel:
    """Refuse an argument that is not a model."""
    if not isinstance(model, SensingModel):
        raise ValueError(f"model must be a SensingModel, not {check.show(model)}")
    return model


def checked_seconds(step: Any) -> float | None:
    """Check the length of a step."""
    return None if step is None else check.real("step", step, 1e-6, 1e9)


def as_model(model: SensingModel | FilePath | dict[str, Any]) -> SensingModel:
    """Return a model, given one, the path of its file, or that file's contents."""
    if isinstance(model, dict):
        return SensingModel.from_dict(model)
    return model if isinstance(model, SensingModel) else SensingModel.load(model)


def altered_model(model: SensingModel, **fields: Any) -> SensingModel:
    """Return a model with some fields replaced."""
    return SensingModel(**vars(model) | fields)


def sensor_names(model: SensingModel) -> tuple[str, ...]:
    """Return a name for each sensor."""
    return tuple(sensor.name or f"sensor{k}" for k, sensor in enumerate(model.sensors))


def state_names(model: SensingModel) -> tuple[str, ...]:
    """Return a name for each state."""
    return model.states or tuple(map(str, range(model.n_states)))


def _checked_sensors(given: Iterable[Sensor], n_states: int) -> tuple[Sensor, ...]:
    if not isinstance(given, Iterable):
        raise ValueError(f"sensors must be a list of sensors, not {check.show(given)}")
    sensors = tuple(given)
    check.whole("the number of sensors", len(sensors), 1, check.MAX_SENSORS)
    for k, sensor in enumerate(sensors):
        if not isinstance(sensor, Sensor):
            raise ValueError(
                f"sensor {k} must be a {' or '.join(each.CLASS.__name__ for each in TYPES)}, "
                f"not {check.show(sensor)}"
            )
        if sensor.n_states != n_states:
            raise ValueError(
                f"sensor {k} describes {sensor.n_states} states, but transition has {n_states}"
            )
    for name, count in Counter(sensor.name for sensor in sensors).items():
        if name is not None and count > 1:
            raise ValueError(f"{count} sensors are named {check.show(name)}")
    return sensors


def _checked_readout(given: Any, model: SensingModel) -> Readout:
    if not isinstance(given, Readout | dict):
        raise ValueError(f"readout must be as fit wrote it, not {check.show(given)}")
    with error_context("readout"):
        readout = given if isinstance(given, Readout) else Readout(given)
    readout.check_fits(model.n_states, [sensor.dimension for sensor in model.sensors])
    return readout


def _checked_marks(marks: Any) -> tuple[str, ...]:
    listed = isinstance(marks, list | tuple) and len(marks) <= MAX_FINGERPRINTS
    text = "".join(f"{mark} " for mark in marks) if listed else ""
    if not listed or text.count(" ") != len(marks) or not _FINGERPRINTS.fullmatch(text):
        raise ValueError(f"fitted_on must be as fit wrote it, not {check.show(marks)}")
    return tuple(marks)
