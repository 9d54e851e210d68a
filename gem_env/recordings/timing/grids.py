"""Equal steps, and which logged value stands at each. None is ever taken from the future."""

import numpy as np
import pandas as pd

from ...base import Floats, RowIndices, check
from ..delimited import Column
from .ordering import QUIET
from .stamps import SECOND, spoken, usual_interval

_MOST_BYTES = 2**30
_ROUND_STEPS = (
    np.array([1e-3, 0.01, 0.1, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 86400])
    * SECOND
)


def lay_grid(times: Floats, starts: list[int], step: float, columns: int) -> list[Floats]:
    """Return the steps of each stretch of sorted times."""
    spans = [(own[0], (own[-1] - own[0]) // step + 1) for own in np.split(times, starts[1:])]
    rows = sum(count for _, count in spans)
    what = f"a grid of {rows:,.0f} steps of {spoken(step)}"
    check.memory(what, 16 * rows * (columns + 6), _MOST_BYTES, "give a longer step")
    return [first + step * np.arange(count) for first, count in spans]


def default_step(series: list[Floats]) -> float:
    """Return the interval of the quickest series, as a round one unless it is regular."""
    found = []
    for times in series:
        if len(gaps := np.diff(np.unique(times))):
            rounder = _ROUND_STEPS[1.05 * np.quantile(gaps, 0.25) >= _ROUND_STEPS].max(initial=1e3)
            found.append(usual_interval(times) if np.ptp(gaps) == 0 else rounder)
    if not found:
        raise ValueError("every value has one time only, so there is nothing to follow")
    return float(min(found))


def _regular(times: Floats) -> Floats:
    """Return the intervals that are near the usual one."""
    gaps = np.diff(np.unique(times))
    return gaps[np.abs(gaps / usual_interval(times) - 1) <= 0.25]


def is_logged_on_change(times: Floats, column: Column) -> bool:
    """Whether a series has no rhythm, or has labels that never repeat."""
    codes, names = column.labels()
    fresh = (np.diff(codes) != 0).all() and (column.words or len(names) <= 2)
    return bool(fresh) or len(_regular(times)) < 0.6 * (len(np.unique(times)) - 1) or len(times) < 2


def wakes_on_change(times: Floats, labels: list[Floats]) -> bool:
    """Whether a table's gaps end when a label changes, which the end of an outage need not."""
    ends = np.flatnonzero(np.diff(times) > 2.5 * usual_interval(times)) + 1
    return len(ends) >= 3 and any((own[ends] != own[ends - 1]).mean() >= 0.9 for own in labels)


def standing(times: Floats, grid: Floats, step: float, holds: bool) -> RowIndices:
    """Return the place of the value that stands at each step, or −1.

    A sampled value stands for one of its own intervals, or one step.
    """
    last = np.flatnonzero(np.append(np.diff(times) > 0, True))
    if not len(times):
        return np.full(len(grid), -1)
    limit = np.inf if holds else max(_regular(times).max(initial=0), step) - 1
    found = pd.Index(times[last]).get_indexer(grid, method="pad", tolerance=limit)
    found[times[last[found]] < grid[0] - QUIET] = -1
    return np.where(found < 0, -1, last[found])


def during(starts: Floats, ends: Floats, grid: Floats, step: float | None = None) -> RowIndices:
    """Return the latest event that covers each time, or −1.

    With a step, an event that falls between two shows at the second.
    """
    found, (first, stop) = np.full(len(grid), -1), np.searchsorted(grid, [starts, ends])
    if step is not None:
        soon = grid[np.minimum(first, len(grid) - 1)] - starts < step
        stop = np.maximum(stop, first + soon)
    for n in np.argsort(starts, kind="stable"):
        found[first[n] : stop[n]] = n
    return found
