"""From files or a DataFrame to the fields of a `Recording`. It needs pandas.

There are three stages: read the text into a `Table`, arrange its rows in time, and give each
column its role.
"""

import os
from collections.abc import Mapping
from typing import Any

from ..base import fold_case, list_briefly
from .delimited import Column, Table, as_list, from_frame, sensor_fields, state_fields
from .timing import arrange, checked_step


def load_fields(
    source: Any,
    is_frame: bool,
    state: str | int | None,
    *,
    columns: Any = None,
    drop: Any = (),
    groups: Mapping[str, Any] | None = None,
    missing: Any = (),
    step: Any = None,
    labels: Any = None,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> dict[str, Any]:
    """Read a DataFrame if `is_frame`, or else files. `Recording.load` documents the options.

    Returns:
        The keyword arguments of a `Recording`.

    Raises:
        ValueError: If an option is wrong, or the source cannot be read as a table of readings.
    """
    sources = [source] if is_frame or isinstance(source, str | os.PathLike) else as_list(source)
    if not sources or not isinstance(groups or {}, Mapping):
        raise ValueError("give at least one file, and groups as {name: columns}")
    step_microseconds = None if step is None else checked_step(step)
    drop = as_list(drop)
    expected_names = [state] if isinstance(state, str) else []

    table = Table(
        expected_names,
        drop=drop,
        missing=as_list(missing),
        header=header,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
    )
    if is_frame:
        table.add("the frame", from_frame(source))
    else:
        for path in sources:
            table.read(path)
    label_table = None
    if labels is not None:
        label_table = Table(expected_names, encoding=encoding)
        label_table.read(labels)
    _note_absent_columns(table, drop)
    for column in table.columns:  # Before a grid repeats or omits any cell.
        column.is_free_text = column.looks_like_free_text()

    dropped = [table.find(key) for key in drop if table.has(key)]
    dropped_names = {fold_case(table.columns[n].name) for n in dropped}
    step_seconds, label_column = arrange(table, state, dropped, step_microseconds, label_table)
    # A long table or a list of events gets new columns, so a dropped one may be gone already.
    table.absent_names |= dropped_names - {fold_case(column.name) for column in table.columns}

    state_index = None
    if label_column and label_table:
        state_index = _append_label_column(table, label_column, dropped)
        table.notes += label_table.notes
    elif state is not None:
        state_index = table.find(state)
    fields: dict[str, Any] = {}
    if state_index is not None:
        guessed_header = header is None and not label_column
        fields |= state_fields(table, state_index, guessed_header)
    fields |= sensor_fields(table, state_index, columns, drop, groups or {})
    return fields | {
        "starts": tuple(table.starts),
        "notes": tuple(dict.fromkeys(table.notes)),
        "files": tuple(table.sources),
        "lines": table.lines(),
        "step": step_seconds,
    }


def _note_absent_columns(table: Table, drop: list[Any]) -> None:
    """Note the columns that only later files have, unless the caller dropped them."""
    names = sorted(table.absent_names - {fold_case(str(key)) for key in drop})
    if names:
        table.notes.append(f"left out, since the first file lacks them: {list_briefly(names)}")


def _append_label_column(table: Table, column: Column, dropped: list[int]) -> int:
    """Add the states from a file of labels as the table's last column, and return its index."""
    if table.has(column.name) and table.find(column.name) not in dropped:
        raise ValueError(f"both files have a column {column.name!r}; drop the log's")
    table.columns = [*table.columns, column]
    return len(table.columns) - 1
