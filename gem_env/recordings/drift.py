"""The sensors whose readings have moved away from a model."""

import numpy as np

from ..model import SensingModel, drift_score, sensor_names
from .encoding import encoded_states, matched_columns
from .recording import Recording

_MIN_STATE_ROWS = 20  # With fewer readings, a state's statistics are too noisy. Empirical.


def drifted_sensors(recording: Recording, model: SensingModel) -> list[str]:
    """Name the sensors whose readings differ from what the model expects in the true states.

    A sensor's score is the mean of its `drift_score` over the states, weighted by their rows.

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
            counts[state] * drift_score(sensor, state, values[usable & (states == state)])
            for state in np.flatnonzero(counts >= _MIN_STATE_ROWS).tolist()
        ]
        scores.append(sum(weighted_scores) / max(counts.sum(), 1))
    worst_first = np.argsort(scores)[::-1]
    return [sensor_names(model)[k] for k in worst_first if scores[k] > 1]
