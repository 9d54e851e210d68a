"""Tables that have a row for each value or event, and not for each step."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...base import RowIndices, check, fold_case, list_briefly
from ..delimited import Table

_SURE_NAMES = ("entity_id", "_field", "_measurement", "metric")
_NAMES = re.compile(
    r"(entity|sensor|series|device|tag|item|topic|variable|parameter|channel|field|key|name)"
    r"([ _]?(id|name))?"
)
_VALUES = ("_value", "value", "val", "state", "reading", "payload")


def word_columns(table: Table) -> list[int]:
    """Return the columns of words, with the likeliest to name a sensor first."""
    titles = {
        n: fold_case(x.name)
        for n, x in enumerate(table.columns)
        if x.words and n not in table.times
    }
    sure = {title: place for place, title in enumerate(_SURE_NAMES)}
    return sorted(titles, key=lambda n: sure.get(titles[n], 9 - bool(_NAMES.fullmatch(titles[n]))))


def long_columns(table: Table, state: Any, dropped: list[int]) -> tuple[list[int], int] | None:
    """Return the columns that name a series and the one with its values, if the table is long."""
    others = [
        n for n in range(len(table.columns)) if n not in (*table.times, table.clock, *dropped)
    ]
    titles = {fold_case(table.columns[n].name): n for n in others}
    value = next((titles[title] for title in _VALUES if title in titles), None)
    names = [n for n in word_columns(table) if n in others and n != value]
    if state is not None and not table.has(state):
        holders = [
            n for n in names if fold_case(str(state)) in map(fold_case, table.columns[n].words)
        ]
        if holders and value is None and len(others) == 2:
            return holders[:1], sum(others) - holders[0]
        names = holders[:1] + [n for n in names if n not in holders[:1]]
        likely = bool(holders)
    else:
        likely = False
    if not names or value is None:
        return None
    title = fold_case(table.columns[names[0]].name)
    if "_value" not in titles:  # Only InfluxDB's other columns of words are tags.
        names = names[:1] + [
            n for n in names[1:] if _NAMES.fullmatch(fold_case(table.columns[n].name))
        ]
    if table.has(state):
        if title == "entity_id" and table.find(state) == value:
            known = list_briefly(name for name, _ in named_rows(table, names))
            raise ValueError(f"this table has a row for each value; the state is one of {known}")
        return None
    likely |= title in _SURE_NAMES or (_NAMES.fullmatch(title) is not None and len(others) <= 3)
    return (names, value) if likely else None


def named_rows(table: Table, places: list[int]) -> Iterator[tuple[str, RowIndices]]:
    """Yield each series or kind of event, in order of name, with its rows.

    A column joins in the names only if it tells more of them apart.
    """
    codes, names = np.zeros(table.rows, int), [""]
    for place in places:
        indices, labels = table.columns[place].labels()
        size, words = len(labels) + 1, ("", *labels)
        joint, pairs = pd.factorize(codes * size + np.nan_to_num(indices, nan=-1).astype(int) + 1)
        if len(pairs) > len(names) or (names == [""] and place == places[-1]):
            if names == [""] and len(pairs) == 1:
                words = ("", *table.columns[places[0]].labels()[1])
            parts = ((names[pair // size], words[pair % size]) for pair in pairs)
            codes, names = joint, [".".join(filter(None, each)) for each in parts]
        check.whole("the number of sensors", len(names), 1, check.MAX_SENSORS)
    groups = pd.Series(codes).groupby(codes).indices
    for code in sorted(groups, key=lambda code: fold_case(names[code])):
        if names[code]:
            yield names[code], groups[code]
        else:
            table.notes.append(f"{table.where(groups[code])}: no name, so left out")
