"""Choosing some of a recording's rows, and naming them in messages."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..base import RowIndices, list_briefly
from .recording import Recording, take_rows

# A sample's sizes are empirical.
_MAX_SAMPLE_BLOCKS = 40
_MIN_BLOCK_ROWS = 100  # A filter starts afresh in each block, so blocks should not be short.
_ROWS_BEFORE_LABEL = 20  # The unlabelled rows that are kept before a label, to warm a filter up.

_MAX_NAMED_RANGES = 12


def has_previous_row(recording: Recording) -> NDArray[np.int64]:
    """Return (T,): 0 where a segment begins, and 1 elsewhere."""
    return 1 - np.isin(np.arange(len(recording)), recording.starts)


def select_rows(recording: Recording, rows: RowIndices) -> Recording:
    """Return a recording of these rows, in which a segment begins wherever rows were skipped."""
    follows_skip = np.diff(rows, prepend=-2) != 1  # Even row 0 does not follow −2.
    starts_segment = follows_skip | (has_previous_row(recording)[rows] == 0)
    return take_rows(recording, rows, starts=np.flatnonzero(starts_segment).tolist())


def sample_rows(recording: Recording, max_rows: int) -> Recording:
    """Return at most `max_rows` rows, in evenly spread blocks of consecutive ones."""
    if len(recording) <= max_rows:
        return recording
    return select_rows(recording, sample_indices(recording, max_rows))


def sample_indices(recording: Recording, max_rows: int) -> RowIndices:
    """Return the indices of the rows that `sample_rows` takes."""
    if len(recording) <= max_rows:
        return np.arange(len(recording))
    rows = _rows_leading_to_labels(recording)
    if len(rows) > max_rows:
        n_blocks = min(_MAX_SAMPLE_BLOCKS, max(max_rows // _MIN_BLOCK_ROWS, 1))
        block_size = max_rows // n_blocks
        block_starts = np.linspace(0, len(rows) - block_size, n_blocks).astype(np.int64)
        rows = rows[(block_starts[:, None] + np.arange(block_size)).ravel()]
    return rows


def with_earlier_rows(rows: RowIndices, n_earlier: int) -> RowIndices:
    """Return some rows, which are in order, together with so many before each."""
    all_rows = np.arange(rows[-1] + 1)
    return all_rows[rows[np.searchsorted(rows, all_rows)] - all_rows <= n_earlier]


def _rows_leading_to_labels(recording: Recording) -> RowIndices:
    """Return the rows at or shortly before a label, or all of them if none has a label."""
    rows = np.arange(len(recording))
    if recording.states is None:
        return rows
    labelled = np.flatnonzero(recording.states >= 0)
    # Rows that lead up to no label say nothing of how a filter does.
    return with_earlier_rows(labelled, _ROWS_BEFORE_LABEL) if labelled.size else rows


def name_rows(recording: Recording, rows: Sequence[int] | RowIndices) -> str:
    """Name some rows for a message, as in "lines 4 to 9, 12".

    Args:
        recording: The recording that has the rows.
        rows: Their indices, in order.

    Returns:
        Their lines if they were read from files, or else their numbers counted from 1.
    """
    rows = np.asarray(rows)
    has_gap_after = np.diff(rows) != 1
    firsts = rows[np.r_[True, has_gap_after]]
    lasts = rows[np.r_[has_gap_after, True]]
    names = (_name_range(recording, *ends) for ends in zip(firsts, lasts, strict=True))
    unit = "row" if recording.lines is None else "line"
    if len(rows) > 1:
        unit += "s"
    return f"{unit} {list_briefly(names, _MAX_NAMED_RANGES, total=len(firsts))}"


def _name_range(recording: Recording, first_row: int, last_row: int) -> str:
    """Name consecutive rows by their ends, as in "4 to 9 of a.csv". Lines always run forwards."""
    ends = [_locate(recording, first_row), _locate(recording, last_row)]
    (first, first_file), (last, last_file) = ends
    if first_file != last_file:
        return f"{first}{first_file} to {last}{last_file}"
    if recording.lines is not None and first != last:
        # In a long table, or one with the newest row first, the lines are in another order.
        lines = recording.lines[first_row : last_row + 1]
        own_lines = lines[lines[:, 0] == lines[0, 0], 1]
        first, last = int(own_lines.min()), int(own_lines.max())
    if first != last:
        return f"{first} to {last}{last_file}"
    return f"{last}{last_file}"


def _locate(recording: Recording, row: int) -> tuple[int, str]:
    """Return a row's line or number, and " of <file>" if there are several files."""
    if recording.lines is None:
        return row + 1, ""
    file, line = recording.lines[row].tolist()
    if len(recording.files) > 1:
        return line, f" of {recording.files[file]}"
    return line, ""
