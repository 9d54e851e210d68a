"""The inputs of the trees: running summaries of a sensor's readings, for a whole recording."""

from collections.abc import Sequence

import numpy as np

from ...base import Floats, RowIndices
from ...estimators import SUMMARY_WIDTH, rank_series, summarise
from ...recordings import Recording, has_previous_row, select_rows, with_earlier_rows

_MAX_EARLIER_ROWS = 4000  # That are summarised before a sample's row. Empirical.
_MIN_UNCHANGED_SHARE = 0.8  # Of a sensor's readings, for it to have a long memory. Empirical.
_MAX_CACHED_VALUES = 2**24


class Histories:
    """The summaries that the learned estimator would hold in some rows of a recording.

    They draw on the rows before those too, since a sample's blocks are shorter than the memory.

    Args:
        recording: The whole recording.
        rows: The T rows that are wanted, in order.

    Attributes:
        sample: A recording of those rows.
        holds: (N,) whether each sensor mostly keeps its value, so that its last change is news.
    """

    def __init__(self, recording: Recording, rows: RowIndices) -> None:
        summarised = with_earlier_rows(rows, _MAX_EARLIER_ROWS)
        self.sample = select_rows(recording, rows)
        self._summarised = select_rows(recording, summarised)
        self._wanted = np.searchsorted(summarised, rows)
        self._has_previous = has_previous_row(self._summarised)
        self.holds = np.array([_mostly_unchanged(values) for values in self._summarised.readings])
        self._cache: dict[tuple[int, int, int], Floats] = {}

    def of(self, k: int, period: int = 1, phase: int = 0) -> Floats:
        """Summarise one sensor.

        Args:
            k: The sensor's index.
            period: The sensor is read once in this many rows.
            phase: The remainder, on division by `period`, of the rows in which it is read.

        Returns:
            (T, the sensor's dimension, WIDTH), with the columns of `estimators/history.py`.
        """
        if (k, period, phase) in self._cache:
            return self._cache[k, period, phase]
        readings = self._summarised.readings[k]
        is_read = np.arange(len(readings)) % period == phase
        summaries = np.empty((len(readings), SUMMARY_WIDTH))
        history = np.empty((len(self._wanted), readings.shape[1], SUMMARY_WIDTH))
        for channel, values in enumerate(readings.T):
            summarise(summaries, np.where(is_read, values, np.nan), self._has_previous)
            history[:, channel] = summaries[self._wanted]
        if history.size * (len(self._cache) + 1) <= _MAX_CACHED_VALUES:
            self._cache[k, period, phase] = history
        return history


def _mostly_unchanged(values: Floats) -> bool:
    answers = values[~np.isnan(values[:, 0])]
    n_unchanged = (answers[1:] == answers[:-1]).all(axis=1).sum()
    return bool(n_unchanged > _MIN_UNCHANGED_SHARE * len(answers))


def joined_histories(histories: Sequence[Floats]) -> Floats:
    """Put several sensors' summaries side by side, and rank them by how lately each changed."""
    joined = np.ascontiguousarray(np.concatenate(histories, axis=1))
    rank_series(joined.reshape(-1, SUMMARY_WIDTH), np.arange(joined.shape[1]))
    return joined
