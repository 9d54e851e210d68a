"""The sensors whose readings have moved away from a model."""

import numpy as np

from ..base import Floats
from ..model import CategoricalSensor, SensingModel, Sensor, sensor_names
from .encoding import encoded_states, matched_columns
from .recording import Recording

# These thresholds are empirical.
_DRIFT_DEVIATIONS = 1.0  # A mean has drifted if it moved by this many standard deviations.
_DRIFT_TOTAL_VARIATION = 0.3  # A distribution of symbols has, if it moved this far.
_MIN_STATE_ROWS = 20  # With fewer readings, a state's statistics are too noisy to count.

_TINY_DEVIATION = 1e-300  # Prevents a division by zero.


def drifted_sensors(recording: Recording, model: SensingModel) -> list[str]:
    """Name the sensors whose readings differ from what the model expects in the true states.

    A sensor's score is the mean of `_drift_score` over the states, weighted by their rows.

    Args:
        recording: Rows with true states.
        model: The model to compare them with.

    Returns:
        The names of the sensors that score over 1, the worst first.
    """
    states = encoded_states(recording, model)
    scores = []
    for sensor, (_, values) in zip(model.sensors, matched_columns(recording, model), strict=True):
        usable = ~np.isnan(values[:, 0]) & (states >= 0)
        counts = np.bincount(states[usable], minlength=model.n_states)
        weighted_scores = [
            counts[state] * _drift_score(sensor, state, values[usable & (states == state)])
            for state in np.flatnonzero(counts >= _MIN_STATE_ROWS).tolist()
        ]
        scores.append(sum(weighted_scores) / max(counts.sum(), 1))
    worst_first = np.argsort(scores)[::-1]
    return [sensor_names(model)[k] for k in worst_first if scores[k] > 1]


def _drift_score(sensor: Sensor, state: int, values: Floats) -> float:
    """Return how far one state's readings have moved, where 1 counts as drift."""
    if isinstance(sensor, CategoricalSensor):
        expected = sensor.probabilities[state]
        observed = np.bincount(values[:, 0].astype(int), minlength=len(expected)) / len(values)
        total_variation = np.abs(observed - expected).sum() / 2
        return float(total_variation / _DRIFT_TOTAL_VARIATION)
    fields = vars(sensor)
    deviations = np.sqrt(np.diag(fields["covariances"][state])) + _TINY_DEVIATION
    z_scores = np.abs(values.mean(axis=0) - fields["means"][state]) / deviations
    return float(z_scores.max() / _DRIFT_DEVIATIONS)
