"""A list of events, which has a row for each: its start, its end and its name."""

import numpy as np

from ...base import Floats, RowIndices
from ..delimited import Column, Table
from .clocks import Events
from .grids import covering_events, guess_step, make_grids, note_grid, replace_columns
from .labels import LabelFile
from .ordering import LONG_GAP_INTERVALS, MAX_HOLD, split_at_gaps
from .shapes import rows_by_name, word_columns


def arrange_events(
    table: Table, events: Events, dropped: list[int], step: float | None, labels: LabelFile | None
) -> tuple[float, Column | None]:
    """Replace a list of events by a column of "on" and "off" for each name, on a grid.

    Returns:
        The step in microseconds; and each step's state, if there are `labels`.

    Raises:
        ValueError: If no column names the events.
    """
    name_columns = [n for n in word_columns(table) if n not in dropped]
    if not name_columns:
        raise ValueError(f"{table.sources[0]}: events need a column that names them")
    events_by_name = {
        name: Events(events.starts[rows], events.ends[rows])
        for name, rows in rows_by_name(table, name_columns)
    }
    if step is None:
        step = guess_step(table, [np.concatenate(named) for named in events_by_name.values()])

    # The grid spans the labels too, since sensors that are all off give no rows.
    times = np.sort(np.r_[events.starts, events.ends, labels.times if labels else []])
    max_gap = max(LONG_GAP_INTERVALS * step, MAX_HOLD)
    starts = split_at_gaps(table, _latest_rows(events, times), times, starts=[0], max_gap=max_gap)
    grids = make_grids(times, starts, step, n_columns=len(events_by_name))
    step_times = np.concatenate(grids)

    words = np.array(["off", "on"], object)
    columns = []
    for name, named in events_by_name.items():
        is_on = covering_events(named, step_times, step) >= 0
        columns.append(Column.of_words(name, words[is_on.astype(int)]))
    table.notes.append("read as events: each sensor is on from a start to its end, and else off")
    note_grid(table, grids, step, held_names=[], n_unused_rows=0)
    replace_columns(table, columns, _latest_rows(events, step_times), grids)
    return step, labels.at_times(grids, has_zone=False, clock_changes=[]) if labels else None


def _latest_rows(events: Events, times: Floats) -> RowIndices:
    """Return the row by which messages name each time: the last event begun, or else the first."""
    order = np.argsort(events.starts, kind="stable")
    n_begun = np.searchsorted(events.starts[order], times, side="right")
    return np.asarray(order[np.maximum(n_begun - 1, 0)])
