"""A long table, which has a row for each value: a time, the name of a series, and the value."""

import numpy as np

from ...base import Floats, RowIndices, check, list_briefly
from ..delimited import Column, Table
from .clocks import Clock
from .daylight_saving import correct_series
from .grids import guess_step, latest_values, make_grids, note_grid, replace_columns
from .labels import LabelFile
from .on_change import is_series_logged_on_change
from .ordering import LONG_GAP_INTERVALS, MAX_HOLD, split_at_gaps
from .shapes import LongColumns, rows_by_name
from .stamps import usual_interval

_OFFLINE_WORDS = ("unavailable", "unknown")  # What Home Assistant logs for no reading.


def arrange_long(
    table: Table,
    clock: Clock,
    long_columns: LongColumns,
    step: float | None,
    labels: LabelFile | None,
) -> tuple[float, Column | None]:
    """Replace a long table by a column for each series, on a grid.

    Returns:
        The step in microseconds; and each step's state, if there are `labels`.
    """
    values = table.columns[long_columns.value].without(_OFFLINE_WORDS)
    series = dict(rows_by_name(table, long_columns.names))
    times, clock_changes = correct_series(table, clock, list(series.values()))
    series = {name: rows[np.argsort(times[rows], kind="stable")] for name, rows in series.items()}
    _note_shape(table, long_columns)

    hold = {
        name: is_series_logged_on_change(times[rows], values.take(rows))
        for name, rows in series.items()
    }
    if step is None:
        step = guess_step(table, [times[rows] for rows in series.values()])
    sampled_times = [times[rows] for name, rows in series.items() if not hold[name]]
    order = np.argsort(times, kind="stable")
    max_gap = _max_gap(sampled_times, step)
    starts = split_at_gaps(table, order, times[order], starts=[0], max_gap=max_gap)
    grids = make_grids(times[order], starts, step, n_columns=len(series))

    step_rows = {
        name: _rows_at_steps(rows, times, grids, step, hold[name]) for name, rows in series.items()
    }
    n_used_rows = sum(len(np.unique(rows[rows >= 0])) for rows in step_rows.values())
    held_names = [name for name in series if hold[name]]
    note_grid(table, grids, step, held_names, n_unused_rows=table.n_rows - n_used_rows)
    columns = [values.take(rows, name) for name, rows in step_rows.items()]
    replace_columns(table, columns, _rows_at_steps(order, times, grids, step, hold=True), grids)
    return step, labels.at_times(grids, clock.has_zone, clock_changes) if labels else None


def _note_shape(table: Table, long_columns: LongColumns) -> None:
    """Note that the table was read as long, and which of its columns that leaves out."""
    used = (*long_columns.names, long_columns.value)
    unused_names = [table.columns[n].name for n in table.non_time_columns() if n not in used]
    value_name = table.columns[long_columns.value].name
    note = f"read as a row for each value, from {check.show(value_name)}"
    if unused_names:
        note += f"; left out: {list_briefly(unused_names)}"
    table.notes.append(note)


def _max_gap(sampled_times: list[Floats], step: float) -> float:
    """Return the longest silence within a segment, by the quickest series that is sampled."""
    if not sampled_times:
        return max(LONG_GAP_INTERVALS * step, MAX_HOLD)
    return LONG_GAP_INTERVALS * max(min(map(usual_interval, sampled_times)), step)


def _rows_at_steps(
    rows: RowIndices, times: Floats, grids: list[Floats], step: float, hold: bool
) -> RowIndices:
    """Return which of `rows`, in order of time, gives each step its value, or −1."""
    latest = np.concatenate([latest_values(times[rows], grid, step, hold) for grid in grids])
    return np.asarray(np.append(rows, -1)[latest])  # An index of −1 gives −1.
