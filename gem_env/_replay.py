"""A recording in a model's terms, ready to be replayed."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _checks as check
from ._checks import Floats
from ._files import FilePath, about
from ._fit import fit
from ._kernels.world import World
from ._model import SensingModel, as_model, sensor_names, state_names
from ._packing import pack_world
from ._recording import Recording
from ._sensors import CategoricalSensor, Sensor, fold

# The evidence that a fitted or saved model counts as. Learning then follows slow drift only.
FITTED_STEPS = 5000


class Replay(NamedTuple):
    """A recording, the row at which its replay starts, and the model to start from."""

    recording: Recording
    train_rows: int
    model: SensingModel

    def states(self) -> NDArray[np.int64]:
        """Return the true state of each replayed row, as one of the model's."""
        places = _places("state", self.recording.state_names, state_names(self.model), "the model")
        return np.array(places)[self.recording[self.train_rows :].states]

    def world(self) -> World:
        """Lay the replayed rows out for the kernels."""
        rows = self.recording[self.train_rows :]
        return pack_world(
            self.model,
            recorded_states=self.states(),
            recorded_values=encoded_readings(rows, self.model),
            recorded_moved=rows._moved,
        )


def prepare_replay(
    recording: Recording | FilePath,
    state: str | int | None,
    train_rows: int | None,
    model: SensingModel | FilePath | None,
) -> Replay:
    """Read the recording, and fit a model to its first rows unless one is given."""
    if not isinstance(recording, Recording):
        recording = Recording.load(recording, state)
    elif state is not None:
        raise ValueError("state names a column of a file; give it to Recording.load instead")
    if recording.states is None:
        raise ValueError("a replay is scored against the true states: name the state column")
    if train_rows is None:
        train_rows = len(recording) // 2 if model is None else 0
    if check.whole("train_rows", train_rows) >= len(recording):
        raise ValueError(f"train_rows is {train_rows}, which leaves none of {len(recording)} rows")
    if model is None and not train_rows:
        raise ValueError("with no rows to fit to, give a model")
    start = fit(recording[:train_rows]) if model is None else as_model(model)
    return Replay(recording, int(train_rows), start)


def fingerprint(recording: Recording) -> str:
    """Return a short digest of a recording's numbers."""
    digest = hashlib.sha256()
    for values in (*recording.readings, recording.states, recording.starts):
        digest.update(np.nan_to_num(np.asarray(values, "<f8"), nan=np.inf).tobytes())
    return digest.hexdigest()[:12]


def encoded_readings(recording: Recording, model: SensingModel) -> Floats:
    """Return rows (T, slots) for the model's sensors, found by name or else taken in order."""
    places: Sequence[int] = range(model.n_sensors)
    named = any(sensor.name for sensor in model.sensors)
    if named or len(recording.sensors) != model.n_sensors:
        places = _places("sensor", sensor_names(model), recording.sensors, "the recording")
    columns = []
    for sensor, k in zip(model.sensors, places, strict=True):
        with about(f"sensor {check.show(recording.sensors[k])}"):
            columns.append(_encoded(sensor, recording.readings[k], recording.labels[k]))
    return np.hstack(columns)


def _encoded(sensor: Sensor, values: Floats, labels: tuple[str, ...] | None) -> Floats:
    if values.shape[1] != sensor.dimension:
        raise ValueError(f"the model expects {sensor.dimension} column(s), not {values.shape[1]}")
    if labels is None:
        return sensor._symbols(values) if isinstance(sensor, CategoricalSensor) else values
    if not isinstance(sensor, CategoricalSensor) or sensor.labels is None:
        raise ValueError(f"the model expects numbers, not words like {check.show(labels[0])}")
    symbols = np.array([*_places("label", labels, sensor.labels, "the model"), np.nan])
    return np.asarray(symbols[np.nan_to_num(values, nan=-1).astype(np.int64)])


def _places(kind: str, wanted: Sequence[str], known: Sequence[str], owner: str) -> list[int]:
    """Find each name, exactly or else in any case."""
    index = {fold(name): n for n, name in enumerate(known)} | {
        name: n for n, name in enumerate(known)
    }
    for name in wanted:
        if name not in index and fold(name) not in index:
            raise ValueError(f"{owner} has no {kind} {check.show(name)}, only {check.show(known)}")
    return [index[name if name in index else fold(name)] for name in wanted]
