"""Rows in order of time, and the stretches that long gaps part."""

import warnings

import numpy as np

from ...base import Floats, RowIndices
from ..delimited import Table
from .clocks import Clock
from .daylight_saving import clock_changes, is_newest_first
from .stamps import DAY, spoken, usual_interval

LONG_GAP = 50  # Usual intervals of silence after which a new stretch begins,
QUIET = 7 * DAY  # unless values are logged on change, and it is shorter than this.
_MOST_TIES = 0.1  # With more, rows out of order are separate runs over the same times.
_UNEVEN = 0.05


def in_order(
    table: Table, clock: Clock
) -> tuple[RowIndices, Floats, list[int], list[tuple[float, float]]]:
    """Sort within each file. Return the rows, their times, the stretches, and each clock change."""
    order, times, starts, changes = [], [], list[int](), []
    for start, rows in zip(
        table.starts, np.split(np.arange(table.rows), table.starts[1:]), strict=True
    ):
        source = table.sources[table.lines()[start, 0]]
        if is_newest_first(clock.times[rows]):
            rows = rows[::-1]
            table.notes.append(f"{source} has the newest row first, and was reversed")
        own = clock.times[rows]
        for n, shift in [] if clock.zoned else clock_changes(own):
            changes.append((clock.times[rows[n]], shift))
            own[n:] += shift
            table.notes.append(f"{table.where(rows[n])}: taken as a change for daylight saving")
        starts.append(start)
        if len(back := np.flatnonzero(np.diff(own) < 0) + 1):
            if len(np.unique(own)) < (1 - _MOST_TIES) * len(
                np.unique(np.cumsum(np.diff(own, prepend=0) != 0))
            ) and len(back) < 0.1 * len(own):
                starts += (start + back).tolist()
                what = "the clock goes back over the same times, so a new stretch begins"
                table.notes.append(f"{table.where(rows[back])}: {what}")
            else:
                table.notes.append(f"{table.where(rows[back])}: out of order, so sorted by time")
                rows, own = rows[moved := np.argsort(own, kind="stable")], own[moved]
        order.append(rows)
        times.append(own)
    return np.concatenate(order), np.concatenate(times), starts, changes


def split_at_gaps(
    table: Table, rows: RowIndices, times: Floats, starts: list[int], longest: float
) -> list[int]:
    """Add a stretch after each gap that is longer than this."""
    gaps = np.diff(times)
    if len(later := np.setdiff1d(np.flatnonzero(gaps > longest) + 1, starts)):
        first = spoken(gaps[later[0] - 1])
        table.notes.append(f"{table.where(rows[later])}: a new stretch, after a gap of {first}")
    return sorted([*starts, *later.tolist()])


def even_step(table: Table, rows: RowIndices, times: Floats, starts: list[int]) -> float | None:
    """Return the rows' step if they have one. Otherwise warn, since each will count as a step."""
    later = np.setdiff1d(np.arange(1, len(times)), starts, assume_unique=True)
    gaps, usual = times[later] - times[later - 1], usual_interval(times)
    if not gaps.any():
        return None
    if (gaps == 0).mean() > 0.4:
        table.notes.append(
            f"{table.where(rows[later[gaps == 0]])}: the same time as the row before"
        )
        gaps, later, coarse = gaps[gaps > 0], later[gaps > 0], True
    else:
        coarse = False
    odd = np.abs(gaps - usual) > usual / 2
    message = (
        odd.any()
        and f"{table.where(rows[later[odd]])}: not the usual {spoken(usual)} after the row before"
    )
    if max(odd.mean(), gaps[odd].sum() / gaps.sum()) > _UNEVEN and odd.sum() > 1:
        message = f"uneven steps ({message}); each row is one unless you give --step "
        message += spoken(usual)
        warnings.warn(message, stacklevel=5)
    table.notes += [message] if message else []
    mean = float(f"{gaps[~odd].mean():.4g}")
    return None if coarse or odd.mean() > 0.3 else usual if abs(mean / usual - 1) < 2e-3 else mean
