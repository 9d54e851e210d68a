"""How each sensor of a recording reports: what its rows show, and what the caller says.

A recording's rows are what a tracker could be given in each step. So a value that holds is in
every row, events are "on" and "off", and a total is still the count itself.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..base import Floats, check, error_context, list_briefly
from ..model import REPORTS
from .series import readings_of_rows
from .switches import EVENT_LABELS, is_off_word
from .totals import is_total

# Labels are taken as logged on change if they fill few rows, and this many never come twice in a
# row. Samples of two labels would do that by chance less than once in 2,000 logs.
_MIN_ALTERNATIONS = 12
_MAX_FILLED_SHARE = 0.5

_MEANINGS = {
    "changes": "a value is held until the next",
    "events": "a step with no message is off",
    "total": "the reading is its rise",
}


class SensorRows(NamedTuple):
    """One sensor's part of a recording."""

    values: Floats  # (T, dimension)
    labels: tuple[str, ...] | None


def checked_reports(reports: Any) -> dict[str, str]:
    """Check the argument `reports`, which maps some sensors' names to how they report."""
    if reports is None:
        return {}
    if not isinstance(reports, Mapping):
        raise ValueError(f"give reports as {{sensor: kind}}, not {check.show(reports)}")
    return {
        str(name): check.one_of("way to report", kind, REPORTS) for name, kind in reports.items()
    }


def describe_reports(names: Sequence[str], reports: Sequence[str]) -> list[str]:
    """Return a line for each way, other than samples, in which some of these sensors report."""
    lines = []
    for kind, meaning in _MEANINGS.items():
        own = [name for name, each in zip(names, reports, strict=False) if each == kind]
        if own:
            lines.append(f"reports {kind} ({meaning}; see --reports): {list_briefly(own)}")
    return lines


def guess_reports(rows: SensorRows) -> str:
    """Say how a sensor reports, from a row for each step with NaN where it said nothing."""
    steps = np.flatnonzero(~np.isnan(rows.values[:, 0]))
    said = rows.values[steps, 0] if len(steps) < len(rows.values) else rows.values[:, 0]
    if rows.labels is None:
        is_scalar = rows.values.shape[1] == 1
        return "total" if is_scalar and is_total(steps, said) else "samples"
    is_sparse = _MIN_ALTERNATIONS <= len(steps) <= _MAX_FILLED_SHARE * len(rows.values)
    return "changes" if is_sparse and np.diff(said).all() else "samples"


def as_reported(name: str, rows: SensorRows, reports: str, starts: Sequence[int]) -> SensorRows:
    """Take each filled row as a message, and fill in the steps that have none.

    Args:
        name: The sensor's name, for messages.
        rows: What it said in each step, or NaN.
        reports: How it reports.
        starts: The rows at which segments begin.

    Returns:
        The rows as a recording holds them.

    Raises:
        ValueError: If such readings cannot be reported in that way.
    """
    values, labels = rows
    with error_context(f"sensor {check.show(name)}"):
        if reports == "total" and labels is not None:
            raise ValueError(f"a total is a number, not a word like {check.show(labels[0])}")
        if reports == "events" and values.shape[1] > 1:
            raise ValueError("a group cannot report events")
    if reports == "changes":
        return SensorRows(readings_of_rows(reports, values, starts), labels)
    if reports == "events":
        events = is_event(values[:, 0], labels)[:, None]
        return SensorRows(readings_of_rows(reports, events, starts, on=1, quiet=0), EVENT_LABELS)
    return rows


def is_event(values: Floats, labels: Sequence[str] | None) -> Floats:
    """Return 0 for each number or label that says "off", NaN for NaN, and otherwise 1."""
    off_values = [0] if labels is None else np.flatnonzero(list(map(is_off_word, labels)))
    return np.where(np.isnan(values), np.nan, ~np.isin(values, off_values))
