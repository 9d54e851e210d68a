"""From files or a DataFrame to the fields of a `Recording`. It needs pandas."""

import os
from collections.abc import Mapping
from typing import Any

from ..base import fold_case, list_briefly
from .delimited import Table, from_frame, listed, sensors_of, states_of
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
    """Read, arrange in time, and give each column its role. `Recording.load` has the options."""
    paths = [source] if is_frame or isinstance(source, str | os.PathLike) else listed(source)
    if not paths or not isinstance(groups or {}, Mapping):
        raise ValueError("give at least one file, and groups as {name: columns}")
    span = None if step is None else checked_step(step)
    names, drop = [state] if isinstance(state, str) else [], listed(drop)
    table, second = Table(names, drop, listed(missing), header, delimiter, decimal, encoding), None
    for each in paths:
        if is_frame:
            table.add("the frame", from_frame(each))
        else:
            table.read(each)
    if labels is not None:
        (second := Table(names, [], [], None, None, None, encoding)).read(labels)
    if extra := sorted(table.only_later - {fold_case(str(key)) for key in drop}):
        table.notes.append(f"left out, since the first file lacks them: {list_briefly(extra)}")
    for column in table.columns:
        column.remarks = column.is_remarks()
    dropped, before = [table.find(key) for key in drop if table.has(key)], table.columns
    gone = {fold_case(before[n].name) for n in dropped}
    seconds, states = arrange(table, state, dropped, span, second)
    table.only_later |= gone - {fold_case(column.name) for column in table.columns}
    place = None if state is None or states else table.find(state)
    if states and second:
        if table.has(states.name) and table.find(states.name) not in dropped:
            raise ValueError(f"both files have a column {states.name!r}; drop the log's")
        place, table.columns = len(table.columns), [*table.columns, states]
        table.notes += second.notes
    guessed = header is None and not states
    return {
        **({} if place is None else states_of(table, place, guessed)),
        **sensors_of(table, place, columns, drop, groups or {}),
        "starts": tuple(table.starts),
        "notes": tuple(dict.fromkeys(table.notes)),
        "files": tuple(table.sources),
        "lines": table.lines(),
        "step": seconds,
    }
