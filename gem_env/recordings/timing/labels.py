"""States from a second file: spells with a start and an end, changes, or one for each row."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...base import Floats, RowIndices, check
from ..delimited import Column, Table
from .clocks import Clock, event_times, find_clock
from .grids import during, standing


class Labels:
    """A table of labels, and its column of states."""

    def __init__(self, table: Table, state: Any) -> None:
        self._table, self._spells = table, event_times(table)
        named = table.find(state) if state is not None and table.has(state) else None
        self._clock = None if self._spells else find_clock(table, named)
        others = [n for n in range(len(table.columns)) if n not in (*table.times, table.clock)]
        others = [n for n in others if not table.columns[n].is_clock(table.starts, n == 0)]
        if named is None and (state is not None or len(others) != 1):
            names = [table.columns[n].name for n in others]
            raise ValueError(f"{table.sources[0]}: name the state, as one of {check.show(names)}")
        self._column = table.columns[others[0] if named is None else named]

    @property
    def times(self) -> Floats:
        """Every time that the file names."""
        return (
            np.ravel(self._spells)
            if self._spells
            else self._clock.times
            if self._clock
            else np.zeros(0)
        )

    def by_row(self, rows: RowIndices, count: int) -> Column:
        """Return the states of a log's rows, where there are no times to go by."""
        if len(self.times) or self._table.rows != count:
            raise ValueError(
                f"{self._table.sources[0]}: labels need times in both files, or else one for each "
                f"of the {count:,} rows and no step"
            )
        return self._column.taken(rows)

    def at(
        self, grids: Sequence[Floats], clock: Clock, changes: Sequence[tuple[float, float]]
    ) -> Column:
        """Return the states at these times. `changes` are the log's for daylight saving."""

        def moved(times: Floats) -> Floats:
            return times + sum(shift * (times >= since) for since, shift in changes)

        if self._clock and self._clock.zoned != clock.zoned:
            self._table.notes.append(
                "only one of the files gives a zone; the other is taken as UTC"
            )
        if self._spells:
            found = [during(moved(self._spells[0]), moved(self._spells[1]), grid) for grid in grids]
        else:
            order = np.append(np.argsort(self.times, kind="stable"), -1)
            found = [order[standing(moved(self.times)[order[:-1]], x, 0, True)] for x in grids]
        if (np.concatenate(found) < 0).all():
            raise ValueError(f"{self._table.sources[0]}: no label falls within the log's times")
        return self._column.taken(np.concatenate(found))
