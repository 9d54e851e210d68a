"""The sensors whose readings have moved away from a model."""

import numpy as np

from ..base import Floats
from ..model import CategoricalSensor, SensingModel, Sensor, sensor_names
from .encoding import encoded_states, matched_columns
from .recording import Recording

_DEVIATIONS, _SHARE = 1.0, 0.3  # By which a mean, or a law of symbols, has moved if it has drifted.
_FEWEST_ROWS = 20


def drifted_sensors(recording: Recording, model: SensingModel) -> list[str]:
    """Name those that read otherwise than the model says in the true states, the worst first."""
    states, shifts = encoded_states(recording, model), []
    for sensor, (_, values) in zip(model.sensors, matched_columns(recording, model), strict=True):
        known = ~np.isnan(values[:, 0]) & (states >= 0)
        counts = np.bincount(states[known], minlength=model.n_states)
        own = [
            counts[i] * _shift(sensor, i, values[known & (states == i)])
            for i in np.flatnonzero(counts >= _FEWEST_ROWS).tolist()
        ]
        shifts.append(sum(own) / max(counts.sum(), 1))
    return [sensor_names(model)[k] for k in np.argsort(shifts)[::-1] if shifts[k] > 1]


def _shift(sensor: Sensor, state: int, values: Floats) -> float:
    """Return how far one state's readings have moved, where 1 counts as drift."""
    if isinstance(sensor, CategoricalSensor):
        law = sensor.probabilities[state]
        found = np.bincount(values[:, 0].astype(int), minlength=len(law)) / len(values)
        return float(np.abs(found - law).sum() / 2 / _SHARE)
    fields = vars(sensor)
    deviations = np.sqrt(np.diag(fields["covariances"][state])) + 1e-300
    return float(
        (np.abs(values.mean(axis=0) - fields["means"][state]) / deviations).max() / _DEVIATIONS
    )
