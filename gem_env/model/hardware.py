"""What sensors cost, how long they warm up, and how often they answer."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..base import Floats, check, fold_case, list_briefly
from .model import SensingModel, altered_model, sensor_names
from .sensor import altered

PerSensor = float | Sequence[float] | Mapping[str, float] | None


def with_hardware(model: SensingModel, **given: Any) -> SensingModel:
    """Set `cost`, `warmup` or `loss`: to one value, a list of them, or some by sensor name."""
    changes: list[dict[str, Any]] = [{} for _ in model.sensors]
    for field, values in given.items():
        for k, value in by_sensor(field, values, sensor_names(model)).items():
            changes[k][field] = value
    if not any(changes):
        return model
    pairs = zip(model.sensors, changes, strict=True)
    return altered_model(model, sensors=[altered(sensor, **own) for sensor, own in pairs])


def by_sensor(field: str, values: Any, names: Sequence[str]) -> dict[int, Any]:
    """Return the values that are given, by the sensors' indices."""
    if values is None:
        return {}
    if isinstance(values, Mapping):
        places = {spell(name): k for spell in (fold_case, str) for k, name in enumerate(names)}
        for key in values:
            if str(key) not in places and fold_case(str(key)) not in places:
                raise ValueError(
                    f"{field}: there is no sensor {check.show(key)}, only {list_briefly(names)}"
                )
        return {places.get(str(key), places[fold_case(str(key))]): x for key, x in values.items()}
    if not isinstance(values, list | tuple) and not np.ndim(values):
        return dict.fromkeys(range(len(names)), values)
    if len(values) != len(names):
        raise ValueError(f"{field} needs one value or {len(names)}, not {len(values)}")
    return dict(enumerate(values))


def costs(model: SensingModel) -> Floats:
    """Return each sensor's energy for a step (N,)."""
    return np.array([sensor.cost for sensor in model.sensors])


def losses(model: SensingModel) -> Floats:
    """Return the chance (N, q) that each sensor's reading is lost in each state."""
    return np.array([np.broadcast_to(sensor.loss, model.n_states) for sensor in model.sensors])


def answer_evidence(loss: Floats) -> Floats:
    """Return the log-likelihoods (2, ..., q) of silence and of an answer, with 0 for the best."""
    logs = np.log(np.maximum([loss, 1 - loss], 1e-12))
    return np.asarray(logs - logs.max(axis=-1, keepdims=True))


def checked_budget(budget: Any, model: SensingModel) -> float | None:
    """Refuse a budget that even every sensor together could not spend."""
    return None if budget is None else check.real("budget", budget, 0, math.fsum(costs(model)))
