"""A recording's sensors, labels and states, in a model's terms."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ..base import Floats, check, error_context, fold_case
from ..model import SensingModel, Sensor, encode_numbers, is_binned, sensor_names, state_names
from .recording import Recording, channel_names


def encoded_states(recording: Recording, model: SensingModel) -> NDArray[np.int64]:
    """Return each row's true state as one of the model's, or −1."""
    places = _places("state", recording.state_names, state_names(model), "the model")
    return np.array([*places, -1])[recording.states]


def encoded_readings(recording: Recording, model: SensingModel) -> Floats:
    """Return rows (T, slots) for the model's sensors, found by name or else taken in order."""
    return np.hstack([slots for _, slots in matched_columns(recording, model)])


def raw_readings(recording: Recording, model: SensingModel) -> Floats:
    """Return rows (T, slots) as a tracker takes them: with numbers that are not yet binned."""
    columns = zip(model.sensors, matched_columns(recording, model), strict=True)
    return np.hstack(
        [numbers if is_binned(sensor) else encoded for sensor, (numbers, encoded) in columns]
    )


def matched_columns(recording: Recording, model: SensingModel) -> Iterator[tuple[Floats, Floats]]:
    """Yield each of the model's sensors' readings (T, dimension): as recorded, and encoded."""
    in_order = len(recording.sensors) == model.n_sensors and not any(s.name for s in model.sensors)
    known = set(map(fold_case, recording.sensors))
    for k, (name, sensor) in enumerate(zip(sensor_names(model), model.sensors, strict=True)):
        names = [name] if fold_case(name) in known else channel_names(name, sensor.dimension)
        places = [k] if in_order else _places("sensor", names, recording.sensors, "the recording")
        values = np.hstack([recording.readings[place] for place in places])
        values[np.isnan(values).any(axis=1)] = np.nan
        labels = next(filter(None, (recording.labels[place] for place in places)), None)
        with error_context(f"sensor {check.show(recording.sensors[places[0]])}"):
            encoded = _encoded(sensor, values, labels)
        yield values, encoded


def _encoded(sensor: Sensor, values: Floats, labels: tuple[str, ...] | None) -> Floats:
    if values.shape[1] != sensor.dimension:
        raise ValueError(f"the model expects {sensor.dimension} column(s), not {values.shape[1]}")
    if labels is None:
        return encode_numbers(sensor, values)
    if (known := getattr(sensor, "labels", None)) is None:
        raise ValueError(f"the model expects numbers, not words like {check.show(labels[0])}")
    symbols = np.array([*_places("label", labels, known, "the model"), np.nan])
    return np.asarray(symbols[np.nan_to_num(values, nan=-1).astype(np.int64)])


def _places(kind: str, wanted: Sequence[str], known: Sequence[str], owner: str) -> list[int]:
    """Find each name, exactly or else in any case."""
    index = {spell(name): n for spell in (fold_case, str) for n, name in enumerate(known)}
    for name in wanted:
        if name not in index and fold_case(name) not in index:
            raise ValueError(f"{owner} has no {kind} {check.show(name)}, only {check.show(known)}")
    return [index[name if name in index else fold_case(name)] for name in wanted]
