"""A part of a long recording that stands for the whole."""

from dataclasses import replace

import numpy as np

from .._recording import Recording

_PIECES = 40


def sample_rows(recording: Recording, most: int) -> Recording:
    """Return at most this many rows, in evenly spread pieces that are each a stretch of time."""
    if len(recording) <= most:
        return recording
    pieces = min(_PIECES, max(most // 100, 1))
    size = most // pieces
    firsts = np.linspace(0, len(recording) - size, pieces).astype(np.int64)
    rows = (firsts[:, None] + np.arange(size)).ravel()
    begins = (np.diff(rows, prepend=-2) != 1) | (recording._moved[rows] == 0)
    return replace(
        recording,
        readings=tuple(values[rows] for values in recording.readings),
        states=None if recording.states is None else recording.states[rows],
        starts=tuple(np.flatnonzero(begins).tolist()),
    )
