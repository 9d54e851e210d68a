"""The hour that local time skips in spring and repeats in autumn."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...base import Floats
from ..delimited import Table
from .clocks import Clock
from .stamps import HOUR, usual_interval

_SUNDAY = 6
_MONTHS = (3, 4, 9, 10, 11)  # In which clocks change, in either hemisphere.
_LATEST_HOUR = 4


def is_newest_first(times: Floats) -> bool:
    """Whether times run backwards, all but a few."""
    gaps = np.diff(times)
    return bool((gaps > 0).sum() < 0.1 * (gaps < 0).sum())


def clock_changes(times: Floats) -> list[tuple[int, float]]:
    """Find where one series' local time jumps by an hour, early on a Sunday of spring or autumn.

    Returns:
        The first row after each jump, and what to add to the times from there on.
    """
    extra = np.diff(times) - (usual := usual_interval(times))
    jumps = np.flatnonzero(np.abs(np.abs(extra) - HOUR) <= usual / 2) + 1
    if (
        not usual <= HOUR
        or len(jumps) > 0.05 * len(times) + 2
        or (extra < -usual).mean() > 0.05 + 1 / len(times)
    ):
        return []
    after = pd.to_datetime(times[jumps], unit="us", errors="coerce")
    likely = (after.day_of_week == _SUNDAY) & after.month.isin(_MONTHS)
    likely &= after.hour <= _LATEST_HOUR
    # A row that is only out of place jumps there and back.
    likely &= (np.diff(jumps, prepend=-9) > 2) & (np.diff(jumps, append=len(times) + 9) > 2)
    return [(n, -HOUR * np.sign(extra[n - 1])) for n in jumps[likely].tolist()]


def mend_series(
    table: Table, clock: Clock, series: Sequence[NDArray[np.int64]]
) -> tuple[Floats, list[tuple[float, float]]]:
    """Mend the times of a table with a row for each value.

    A change that any series shows is made in all of them, since they share one clock.

    Returns:
        Each row's time, and each change: the local time from which it holds, and its shift.
    """
    local = clock.times
    if clock.zoned:
        return local, []
    series = [rows[::-1] if is_newest_first(local[rows]) else rows for rows in series]
    times, changes = local.copy(), []
    for (since, shift), row in sorted(dict(_changes_seen(local, series)).items()):
        if shift < 0 and ((since - HOUR <= local) & (local < since)).any():
            continue  # That hour was not skipped, so one series had an outage.
        after = local >= since
        if shift > 0:
            after[_first_pass(local, series, since, row)] = False
        times[after] += shift
        changes.append((since, shift))
        table.notes.append(f"{table.where(row)}: taken as a change for daylight saving")
    return times, changes


def _changes_seen(
    local: Floats, series: Sequence[NDArray[np.int64]]
) -> Iterator[tuple[tuple[float, float], int]]:
    """Yield the hour and the shift of each series' changes, with the first row after each."""
    for rows in series:
        for place, shift in clock_changes(local[rows]):
            row = int(rows[place])
            yield (local[row] // HOUR * HOUR, shift), row


def _first_pass(
    local: Floats, series: Sequence[NDArray[np.int64]], since: float, known_row: int
) -> NDArray[np.int64]:
    """Return the rows of a repeated hour that were written before the clock went back.

    If the table is in order of time, they stand before the place where that hour starts again.
    Otherwise each series is judged alone. One that has the hour only once is put in the second
    pass, so that no value is taken from the future.
    """
    repeated = (since <= local) & (local < since + HOUR)
    rows = np.flatnonzero(repeated)
    if is_newest_first(local):
        rows = rows[::-1]
    back = np.flatnonzero(np.diff(local[rows]) < 0) + 1
    if len(back) == 1 and np.ptp(rows) < len(rows) and known_row in rows[back[0] :]:
        return rows[: back[0]]
    found = [rows[:0]]
    for own in series:
        own = own[repeated[own]]
        gaps = np.diff(local[own])
        # Only an hourly series starts again with the very same time.
        back = np.flatnonzero(gaps < 0 if gaps.any() else gaps == 0) + 1
        if len(back):
            found.append(own[: back[0]])
    return np.concatenate(found)
