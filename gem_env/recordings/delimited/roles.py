"""Which columns are the state, which are sensors, and which are left out."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ...base import Floats, check, fold_case
from .suspects import near_misses, sentinels
from .table import Table

Keys = Iterable[str | int]


def listed(keys: Any) -> list[Any]:
    """Return columns' names or indices as a list, given several or one."""
    several = isinstance(keys, Iterable) and not isinstance(keys, str)
    return [] if keys is None else list(keys) if several else [keys]


def states_of(table: Table, place: int, guessed_header: bool) -> dict[str, Any]:
    """Return the `Recording` fields that describe the state column."""
    column = table.columns[place]
    subject = f"the state column {check.show(column.name)}"
    if place in table.times:
        raise ValueError(f"{subject} holds dates or times")
    indices, names = column.labels()
    if not names:
        raise ValueError(f"{subject} is empty")
    if len(empty := np.flatnonzero(np.isnan(indices))):
        table.notes.append(f"{table.where(empty)}: no state, so not scored")
    if len(names) > min(check.MAX_STATES, max(table.rows / 4, 12)):
        raise ValueError(
            f"{subject} has {len(names):,} different values in {table.rows:,} rows, so it does "
            "not look like a list of states"
        )
    alone = table.rows > 20 and (indices == indices[0]).sum() == 1
    if guessed_header and column.title is None and alone and np.isnan(column.numbers[0]):
        raise ValueError(
            f"{table.where(0)}: {check.show(names[int(indices[0])])} is on no other line, so this "
            "line may be a header; say whether there is one (header)"
        )
    table.notes += near_misses(table, indices, names)
    return {"states": np.nan_to_num(indices, nan=-1).astype(np.int64), "state_names": names}


def sensors_of(
    table: Table, state: int | None, columns: Keys | None, drop: Keys, groups: Mapping[str, Keys]
) -> dict[str, Any]:
    """Return the `Recording` fields that describe the sensors."""
    drop = [key for key in drop if fold_case(str(key)) not in table.only_later]
    chosen, dropped = ([table.find(key) for key in listed(keys)] for keys in (columns, drop))
    grouped = {name: [table.find(key) for key in listed(keys)] for name, keys in groups.items()}
    members = [place for places in grouped.values() for place in places]
    for place in {*chosen, *members}:
        twice = max(members.count(place), chosen.count(place)) > 1
        if twice or place in (state, *dropped) or place in table.times:
            raise ValueError(
                f"the column {check.show(table.columns[place].name)} cannot be a sensor: it is "
                "named twice, is dropped, is the state, or holds times"
            )
    for place, column in enumerate(table.columns):
        if place not in (state, *dropped) and (found_unit := column.in_one_unit()):
            table.columns[place], unit = found_unit
            table.notes.append(f"{check.show(column.name)} is read as numbers, in {unit}")
    sensors: list[tuple[str, Floats, tuple[str, ...] | None]] = []
    left_out = {}
    for place in dict.fromkeys([*chosen, *range(len(table.columns))]):
        name = table.columns[place].name
        if place == state or place in members:
            continue
        if place in dropped or (columns is not None and place not in chosen):
            left_out[name] = "not chosen"
        elif isinstance(found := _read(table, place, place in chosen), str):
            left_out[name] = found
        else:
            sensors.append((name, found[0][:, None], found[1]))
    for name, places in grouped.items():
        check.whole(f"the size of the group {name}", len(places), 1, check.MAX_DIMENSION)
        if any(table.columns[place].holds_words() for place in places):
            raise ValueError(f"the group {check.show(name)} may hold only columns of numbers")
        values = np.column_stack([table.columns[place].numbers for place in places])
        values[np.isnan(values).any(axis=1)] = np.nan
        sensors.append((name, values, None))
    if not sensors:
        raise ValueError(f"no column is left to be a sensor; left out: {check.show(left_out)}")
    check.whole("the number of sensors", len(sensors), 1, check.MAX_SENSORS)
    names, readings, labels = zip(*sensors, strict=True)
    names = check.names("the sensors' names", names, len(names))
    return {"sensors": names, "readings": readings, "labels": labels, "left_out": left_out}


def _read(table: Table, place: int, chosen: bool) -> tuple[Floats, tuple[str, ...] | None] | str:
    """Return a column's values and any labels, or the reason why it is no sensor."""
    column = table.columns[place]
    if place in table.times:
        return "time or row name"
    if not chosen and (place == table.clock or column.is_clock(table.starts, place == 0)):
        return "time or row name"
    if not chosen and column.remarks:
        table.notes.append(f"{check.show(column.name)} looks like remarks, and was left out")
        return "free text"
    if not column.holds_words():
        numbers = column.numbers
        table.notes += sentinels(table, column.name, numbers)
        return "empty" if np.isnan(numbers).all() and not chosen else (numbers, None)
    indices, labels = column.labels()
    if chosen:
        check.whole(f"the number of labels in {column.name}", len(labels), 1, check.MAX_SYMBOLS)
    elif len(labels) > min(check.MAX_SYMBOLS, max(table.rows / 2, 8)):
        return "row name or free text"
    return indices, labels
