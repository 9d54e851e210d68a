"""What sensors cost, how long they warm up, and how often they answer."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..base import Floats, check, fold_case, list_briefly
from .model import SensingModel, altered_model, sensor_names
from .sensor import altered

# A setting for the sensors: one value for all, a value for each, or some values by name.
PerSensor = float | Sequence[float] | Mapping[str, float] | None

_MIN_PROBABILITY = 1e-12  # Keeps a logarithm finite, so that silence alone rules out no state.


def with_hardware(model: SensingModel, **settings: Any) -> SensingModel:
    """Return the model with its sensors' `cost`, `warmup` or `loss` set, each by a `PerSensor`."""
    changes: list[dict[str, Any]] = [{} for _ in model.sensors]
    for field, values in settings.items():
        for k, value in by_sensor(field, values, sensor_names(model)).items():
            changes[k][field] = value
    if not any(changes):
        return model
    sensors = [altered(sensor, **changes[k]) for k, sensor in enumerate(model.sensors)]
    return altered_model(model, sensors=sensors)


def by_sensor(field: str, values: Any, names: Sequence[str]) -> dict[int, Any]:
    """Work out which sensors a setting applies to.

    Args:
        field: The setting's name, for messages.
        values: A `PerSensor`.
        names: The names of all the sensors.

    Returns:
        The values, which are not checked, by the indices of the sensors that have one.

    Raises:
        ValueError: If a name is unknown, or a list has the wrong length.
    """
    if values is None:
        return {}
    if isinstance(values, Mapping):
        return _by_name(field, values, names)
    if not isinstance(values, list | tuple) and not np.ndim(values):
        return dict.fromkeys(range(len(names)), values)
    if len(values) != len(names):
        raise ValueError(f"{field} needs one value or {len(names)}, not {len(values)}")
    return dict(enumerate(values))


def _by_name(field: str, values: Mapping[Any, Any], names: Sequence[str]) -> dict[int, Any]:
    """Replace names by indices. A name's case is ignored unless it matches one exactly."""
    indices = {fold_case(name): k for k, name in enumerate(names)}
    indices |= {str(name): k for k, name in enumerate(names)}
    by_index = {}
    for key, value in values.items():
        name = str(key)
        if name not in indices and fold_case(name) not in indices:
            raise ValueError(
                f"{field}: there is no sensor {check.show(key)}, only {list_briefly(names)}"
            )
        by_index[indices.get(name, indices[fold_case(name)])] = value
    return by_index


def costs(model: SensingModel) -> Floats:
    """Return each sensor's energy for a step (N,)."""
    return np.array([sensor.cost for sensor in model.sensors])


def losses(model: SensingModel) -> Floats:
    """Return the chance (N, q) that each sensor's reading is lost in each state."""
    return np.array([np.broadcast_to(sensor.loss, model.n_states) for sensor in model.sensors])


def answer_evidence(loss: Floats) -> Floats:
    """Weigh what a sensor's silence, or the mere fact of its answer, says about the state.

    Args:
        loss: (..., q) the probability in each state that a reading is lost.

    Returns:
        (2, ..., q) log(loss) for silence, then log(1 − loss) for an answer. Each row is shifted
        so that its greatest entry is 0.
    """
    log_likelihoods = np.log(np.maximum([loss, 1 - loss], _MIN_PROBABILITY))
    return np.asarray(log_likelihoods - log_likelihoods.max(axis=-1, keepdims=True))


def checked_budget(budget: Any, model: SensingModel) -> float | None:
    """Check an optional budget, which may not exceed the cost of all the sensors together."""
    if budget is None:
        return None
    return check.real("budget", budget, least=0, most=math.fsum(costs(model)))
