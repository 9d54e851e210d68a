"""A wide table, which has a row for each time and a column for each sensor."""

import numpy as np

from ...base import Floats, RowIndices
from ..delimited import Column, Table
from .clocks import Clock
from .grids import grid_starts, latest_values, make_grids, note_grid
from .labels import LabelFile
from .on_change import is_irregular, is_series_logged_on_change, is_table_logged_on_change
from .ordering import LONG_GAP_INTERVALS, MAX_HOLD, Timeline, infer_step, sort_rows, split_at_gaps
from .stamps import usual_interval

_MAX_SPARSE_SHARE = 0.5  # A column that fills no more of the rows is logged at times of its own.


def arrange_wide(
    table: Table, clock: Clock, step: float | None, labels: LabelFile | None
) -> tuple[float | None, Column | None]:
    """Sort a wide table's rows by time, split them at long gaps, and resample them to any `step`.

    Returns:
        The step in microseconds, if it is known; and each row's state, if there are `labels`.
    """
    timeline = sort_rows(table, clock)
    rows, times = timeline.rows, timeline.times
    data_columns = [table.columns[n] for n in _converted_columns(table)]
    logged_on_change = is_table_logged_on_change(times, data_columns, rows)
    irregular = step is not None and is_irregular(times)

    max_gap = LONG_GAP_INTERVALS * np.fmax(usual_interval(times), step or 0)
    if logged_on_change or irregular:
        max_gap = max(max_gap, MAX_HOLD)
    timeline = timeline._replace(starts=split_at_gaps(table, rows, times, timeline.starts, max_gap))

    if step is None:
        inferred_step = infer_step(table, timeline)
        states = _states_of_rows(table, timeline, clock, labels) if labels else None
        _reorder(table, timeline)
        return inferred_step if clock.has_unit else None, states

    if not clock.has_unit:
        table.notes.append("the times have no unit, and are taken as seconds, or as hours:minutes")
    grids = make_grids(times, timeline.starts, step, n_columns=len(data_columns))
    _resample(table, timeline, grids, step, logged_on_change=logged_on_change, irregular=irregular)
    if not labels:
        return step, None
    if len(labels.times):
        return step, labels.at_times(grids, clock.has_zone, timeline.clock_changes)
    return step, labels.by_row(rows, n_rows=-1)  # This refuses them, as no count of labels fits.


def _converted_columns(table: Table) -> list[int]:
    """Return the indices of the columns that hold numbers or words, a numeric clock among them."""
    return [n for n in range(len(table.columns)) if n not in table.time_columns]


def _states_of_rows(table: Table, timeline: Timeline, clock: Clock, labels: LabelFile) -> Column:
    """Return the state of each row of the timeline, by its time or else by its place in the log."""
    if len(labels.times):
        segments = np.split(timeline.times, timeline.starts[1:])
        return labels.at_times(segments, clock.has_zone, timeline.clock_changes)
    return labels.by_row(timeline.rows, table.n_rows)


def _reorder(table: Table, timeline: Timeline) -> None:
    """Put the table's rows in the timeline's order, with each as one step."""
    columns = list(table.columns)
    if (np.diff(timeline.rows) != 1).any():
        for n in _converted_columns(table):
            columns[n] = columns[n].take(timeline.rows)
    table.rearrange(columns, table.lines()[timeline.rows], timeline.starts)


def _resample(
    table: Table,
    timeline: Timeline,
    grids: list[Floats],
    step: float,
    *,
    logged_on_change: bool,
    irregular: bool,
) -> None:
    """Replace the table's rows by one for each step, with each column's latest value.

    Args:
        table: The table, which is changed in place.
        timeline: Its rows in order of time.
        grids: The times of each segment's steps.
        step: The time between steps.
        logged_on_change: Whether the table as a whole gets a row only when something changes.
        irregular: Whether its rows come at no steady rate.
    """
    rows, times = timeline.rows, timeline.times
    all_positions = np.arange(len(rows))
    columns = list(table.columns)
    held_names = []
    for n in _converted_columns(table):
        column = columns[n]
        filled = np.flatnonzero(column.filled[rows])
        only_changes = len(filled) > 0 and is_series_logged_on_change(
            times[filled], column.take(rows[filled])
        )
        # In a column that is mostly filled, an empty cell says that there was no value. In a
        # sparse one it says only that the row was written for another column.
        is_sparse = len(filled) <= _MAX_SPARSE_SHARE * len(rows) or (
            only_changes and len(filled) < len(rows)
        )
        hold = logged_on_change or (only_changes and (is_sparse or irregular))
        positions = filled if is_sparse else all_positions
        columns[n] = column.take(_rows_at_steps(timeline, positions, grids, step, hold))
        if hold and n != table.numeric_clock:
            held_names.append(column.name)

    latest_rows = _rows_at_steps(timeline, all_positions, grids, step, hold=True)
    note_grid(table, grids, step, held_names, n_unused_rows=len(rows) - len(np.unique(latest_rows)))
    table.rearrange(columns, table.lines()[latest_rows], grid_starts(grids))


def _rows_at_steps(
    timeline: Timeline, positions: RowIndices, grids: list[Floats], step: float, hold: bool
) -> RowIndices:
    """Return the table's row that gives each step its value, or −1, from these of the timeline."""
    segments = np.split(positions, np.searchsorted(positions, timeline.starts[1:]))
    rows = []
    for segment, grid in zip(segments, grids, strict=True):
        latest = latest_values(timeline.times[segment], grid, step, hold)
        rows.append(np.append(timeline.rows[segment], -1)[latest])  # An index of −1 gives −1.
    return np.concatenate(rows)
