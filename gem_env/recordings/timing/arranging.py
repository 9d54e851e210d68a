"""A table's way onto the time axis, by its shape: wide, long, or a list of events."""

from typing import Any

import numpy as np

from ...base import Floats, RowIndices, check, list_briefly
from ..delimited import Column, Table
from .clocks import Clock, event_times, find_clock
from .daylight_saving import mend_series
from .grids import default_step, during, is_logged_on_change, lay_grid, standing, wakes_on_change
from .labels import Labels
from .ordering import LONG_GAP, QUIET, even_step, in_order, split_at_gaps
from .shapes import long_columns, named_rows, word_columns
from .stamps import SECOND, spoken, usual_interval

_AWAY = ("unavailable", "unknown")


def arrange(
    table: Table, state: Any, dropped: list[int], step: float | None, second: Table | None
) -> tuple[float | None, Column | None]:
    """Give a table a row a step. Return the step in seconds, and any states from `second`."""
    labels = Labels(second, state) if second else None
    state = None if labels else state
    place = table.find(state) if table.has(state) else None
    numeric = len(word_columns(table)) + len(table.times) < len(table.columns) - len(dropped)
    if place is None and not numeric and (spells := event_times(table)):
        step, states = _events(table, *spells, dropped, step, labels)
    elif (clock := find_clock(table, place)) is None:
        if step is not None:
            raise ValueError(
                f"{table.sources[0]}: a step needs a column of times, and none was found"
            )
        return None, labels.by_row(np.arange(table.rows), table.rows) if labels else None
    elif long := long_columns(table, state, dropped):
        step, states = _long(table, clock, *long, step, labels)
    else:
        step, states = _wide(table, clock, step, labels)
    return step and step / SECOND, states


def _wide(
    table: Table, clock: Clock, step: float | None, labels: Labels | None
) -> tuple[float | None, Column | None]:
    rows, times, starts, changes = in_order(table, clock)
    usual, lines = usual_interval(times), table.lines()[rows]
    own = [n for n in range(len(table.columns)) if n not in table.times]
    on_change = (np.diff(times) > 2.5 * usual).sum() >= 3 and wakes_on_change(
        times,
        [table.columns[n].labels()[0][rows] for n in own if _has_few_values(table.columns[n])],
    )
    longest = LONG_GAP * np.fmax(usual, step or 0)
    rhythmless = (
        (np.abs(np.diff(times) / usual - 1) > 0.25).mean() > 0.4 and step is not None
        if len(rows) > 1
        else False
    )
    starts = split_at_gaps(
        table, rows, times, starts, max(longest, QUIET * (on_change or rhythmless))
    )
    columns = list(table.columns)
    if step is None:
        found = even_step(table, rows, times, starts)
        for n in own if (np.diff(rows) != 1).any() else ():
            columns[n] = columns[n].taken(rows)
        states = None
        if labels and len(labels.times):
            states = labels.at(np.split(times, starts[1:]), clock, changes)
        elif labels:
            states = labels.by_row(rows, table.rows)
        table.rearrange(columns, lines, starts)
        return found if clock.in_seconds else None, states
    if not clock.in_seconds:
        table.notes.append("the times have no unit, and are taken as seconds, or as hours:minutes")
    grids, parts = (
        lay_grid(times, starts, step, len(own)),
        np.split(np.arange(len(rows)), starts[1:]),
    )

    def at_steps(logged: RowIndices, holds: bool) -> RowIndices:
        """Return the table's row that stands at each step."""
        pieces = np.split(logged, np.searchsorted(logged, starts[1:]))
        pairs = zip(pieces, grids, strict=True)
        found = [np.append(rows[x], -1)[standing(times[x], grid, step, holds)] for x, grid in pairs]
        return np.concatenate(found)

    every, held = np.concatenate(parts), []
    for n in own:
        filled = np.flatnonzero(columns[n].filled[rows])
        changes_only = len(filled) > 0 and is_logged_on_change(
            times[filled], columns[n].taken(rows[filled])
        )
        sparse = 2 * len(filled) <= len(rows) or (changes_only and len(filled) < len(rows))
        # In a column that is mostly filled, an empty cell says that there was no value.
        holds = on_change or (changes_only and (sparse or rhythmless))
        columns[n] = columns[n].taken(at_steps(filled if sparse else every, holds))
        held += [columns[n].name] * (holds and n != table.clock)
    _note_grid(table, grids, step, held, len(rows) - len(np.unique(shown := at_steps(every, True))))
    states = None
    if labels:
        states = labels.at(grids, clock, changes) if len(labels.times) else labels.by_row(rows, -1)
    table.rearrange(columns, table.lines()[shown], _starts(grids))
    return step, states


def _has_few_values(column: Column) -> bool:
    return bool(column.words) or len(np.unique(column.numbers)) <= 12


def _long(
    table: Table,
    clock: Clock,
    names: list[int],
    value: int,
    step: float | None,
    labels: Labels | None,
) -> tuple[float, Column | None]:
    values = table.columns[value].without(_AWAY)
    series = dict(named_rows(table, names))
    times, changes = mend_series(table, clock, list(series.values()))
    series = {name: x[np.argsort(times[x], kind="stable")] for name, x in series.items()}
    unused = [
        x.name
        for n, x in enumerate(table.columns)
        if n not in (*names, value, *table.times, table.clock)
    ]
    table.notes.append(
        f"read as a row for each value, from {check.show(values.name)}"
        + f"; left out: {list_briefly(unused)}" * bool(unused)
    )
    holds = {name: is_logged_on_change(times[x], values.taken(x)) for name, x in series.items()}
    step = step or _guessed_step(table, [times[rows] for rows in series.values()])
    order = np.argsort(times, kind="stable")
    rhythms = [usual_interval(times[rows]) for name, rows in series.items() if not holds[name]]
    longest = LONG_GAP * max(min(rhythms), step) if rhythms else max(LONG_GAP * step, QUIET)
    grids = lay_grid(
        times[order], split_at_gaps(table, order, times[order], [0], longest), step, len(series)
    )

    def at_steps(rows: RowIndices, holds: bool) -> RowIndices:
        found = [standing(times[rows], grid, step, holds) for grid in grids]
        return np.asarray(np.append(rows, -1)[np.concatenate(found)])

    shown = {name: at_steps(rows, holds[name]) for name, rows in series.items()}
    hidden = table.rows - sum(len(np.unique(rows[rows >= 0])) for rows in shown.values())
    _note_grid(table, grids, step, [name for name in series if holds[name]], hidden)
    columns = [values.taken(rows, name) for name, rows in shown.items()]
    _replace(table, columns, at_steps(order, True), grids)
    return step, labels.at(grids, clock, changes) if labels else None


def _events(
    table: Table,
    starts: Floats,
    ends: Floats,
    dropped: list[int],
    step: float | None,
    labels: Labels | None,
) -> tuple[float, Column | None]:
    if not (names := [n for n in word_columns(table) if n not in dropped]):
        raise ValueError(f"{table.sources[0]}: events need a column that names them")
    kinds, order = dict(named_rows(table, names)), np.argsort(starts, kind="stable")
    step = step or _guessed_step(table, [np.r_[starts[x], ends[x]] for x in kinds.values()])
    times = np.sort(np.r_[starts, ends, labels.times if labels else []])

    def latest(times: Floats) -> RowIndices:
        return np.asarray(order[np.maximum(np.searchsorted(starts[order], times, "right") - 1, 0)])

    grids = lay_grid(
        times,
        split_at_gaps(table, latest(times), times, [0], max(LONG_GAP * step, QUIET)),
        step,
        len(kinds),
    )
    grid, words = np.concatenate(grids), np.array(["off", "on"], object)
    columns = [
        Column.of_words(name, words[1 * (during(starts[rows], ends[rows], grid, step) >= 0)])
        for name, rows in kinds.items()
    ]
    table.notes.append("read as events: each sensor is on from a start to its end, and else off")
    _note_grid(table, grids, step, [], 0)
    _replace(table, columns, latest(grid), grids)
    return step, labels.at(grids, Clock(times, zoned=False), []) if labels else None


def _guessed_step(table: Table, series: list[Floats]) -> float:
    step = default_step(series)
    table.notes.append(f"no step was given, so it is {spoken(step)}; choose another with --step")
    return step


def _starts(grids: list[Floats]) -> list[int]:
    return [0, *np.cumsum([len(grid) for grid in grids[:-1]], dtype=int).tolist()]


def _replace(table: Table, columns: list[Column], rows: RowIndices, grids: list[Floats]) -> None:
    table.times, table.clock = frozenset(), None
    table.rearrange(columns, table.lines()[rows], _starts(grids))


def _note_grid(
    table: Table, grids: list[Floats], step: float, held: list[str], hidden: int
) -> None:
    table.notes.append(
        f"{table.rows:,} rows were put on {sum(map(len, grids)):,} steps of {spoken(step)}"
    )
    if held:
        table.notes.append(
            f"taken as logged on change, and held until the next value: {list_briefly(held)}"
        )
    if hidden:
        table.notes.append(
            f"{hidden:,} row(s) were replaced before the next step, or came after the last"
        )
