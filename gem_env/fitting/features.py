"""The inputs of the trees: running summaries of a sensor's readings, for a whole recording."""

import numpy as np

from ..base import Floats
from ..estimators import SUMMARY_WIDTH, summarise
from ..recordings import Recording, has_previous_row


def history_features(recording: Recording, k: int, period: int = 1, phase: int = 0) -> Floats:
    """Return the summaries that the learned estimator would hold for sensor k after each row.

    Args:
        recording: T rows.
        k: The sensor's index.
        period: The sensor is read once in this many rows.
        phase: The remainder, on division by `period`, of the rows in which it is read.

    Returns:
        (T, the sensor's dimension, WIDTH), with the columns of `estimators/history.py`.
    """
    readings = recording.readings[k]
    is_read = np.arange(len(recording)) % period == phase
    has_previous = has_previous_row(recording)
    features = np.empty((readings.shape[1], len(recording), SUMMARY_WIDTH))
    for channel, values in enumerate(readings.T):
        summarise(features[channel], np.where(is_read, values, np.nan), has_previous)
    return features.swapaxes(0, 1)
