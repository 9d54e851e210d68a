"""A table's way onto the time axis, by its shape: wide, long, or a list of events."""

from typing import Any

import numpy as np

from ..delimited import Column, Table
from .clocks import event_times, find_clock
from .events import arrange_events
from .labels import LabelFile
from .long import arrange_long
from .shapes import find_long_columns, word_columns
from .stamps import SECOND
from .wide import arrange_wide


def arrange(
    table: Table, state: Any, dropped: list[int], step: float | None, label_table: Table | None
) -> tuple[float | None, Column | None]:
    """Rearrange a table in place, so that it has a row for each step and a column for each sensor.

    Args:
        table: The log.
        state: The name or index of the state, or None. It is looked for in any `label_table`.
        dropped: The indices of the columns that the caller leaves out.
        step: The step of the grid in microseconds, or None if the caller gave none.
        label_table: A second file that has the states, or None.

    Returns:
        The step in seconds, if it is known; and each row's state, if there is a `label_table`.

    Raises:
        ValueError: If the table, or its labels, cannot be placed in time as asked.
    """
    labels = None
    if label_table:
        labels = LabelFile(label_table, state)
        state = None
    state_index = table.find(state) if table.has(state) else None

    # A list of events has only times and words, and no state.
    n_text_columns = len(word_columns(table)) + len(table.time_columns)
    has_numbers = n_text_columns < len(table.columns) - len(dropped)
    if state_index is None and not has_numbers and (events := event_times(table)):
        step, states = arrange_events(table, events, dropped, step, labels)
        return step / SECOND, states

    clock = find_clock(table, state_index)
    if clock is None:
        if step is not None:
            raise ValueError(
                f"{table.sources[0]}: a step needs a column of times, and none was found"
            )
        return None, labels.by_row(np.arange(table.n_rows), table.n_rows) if labels else None

    long_columns = find_long_columns(table, state, dropped)
    if long_columns:
        step, states = arrange_long(table, clock, long_columns, step, labels)
    else:
        step, states = arrange_wide(table, clock, step, labels)
    return None if step is None else step / SECOND, states
