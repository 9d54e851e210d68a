"""Dates, times of day and lengths of time, as people write them."""

import datetime
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ...base import Floats, check

SECOND, HOUR, DAY = 1e6, 3600e6, 86400e6
_SHORT_DATE = re.compile(r"(\d\d?)([-/.])(\d\d?)\2\d+")
# Hours from UTC. Only differences count, so an abbreviation with two meanings does no harm.
_ZONES = {"GMT": 0, "UTC": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1}
_ZONES |= {"MESZ": 2, "EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7}
_ZONES |= {"MDT": -6, "PST": -8, "PDT": -7, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
_ZONED = re.compile(r"[Z+-]|\b(?![AP]M)[A-Z]{3,4}$", re.IGNORECASE)


def checked_step(step: Any) -> float:
    """Return a step, given in seconds or as in "1min"."""
    found = np.nan
    with suppress(ValueError, OverflowError), warnings.catch_warnings(action="ignore"):
        if isinstance(step, datetime.timedelta | np.timedelta64) or re.search(
            "[a-df-z]", str(step), re.I
        ):
            found = pd.Timedelta(step if not isinstance(step, str) else step.lower()).value / 1e3
        else:
            found = float(step) * SECOND
    if isinstance(step, bool) or not 1 <= found <= 400 * DAY:
        raise ValueError(
            f"step must be a length of time, such as 30s or 1min; got {check.show(step)}"
        )
    return float(round(found))


def spoken(span: float) -> str:
    """Return a length of time in the form that `checked_step` reads."""
    for size, unit in (DAY, "d"), (HOUR, "h"), (60 * SECOND, "min"), (SECOND, "s"):
        if span >= size and (span % size == 0 or span > 10 * size or unit == "s"):
            return f"{span / size:.4g}{unit}"
    return f"{span / 1e3:g}ms"


def split_stamps(cells: Sequence[str]) -> tuple[list[str], list[str]]:
    """Return each cell's date and its time of day, either of which may be empty."""
    cuts = [len(cell) if (n := cell.find(":")) < 0 else n - 2 if n > 1 else 0 for cell in cells]
    return [x[:n] for x, n in zip(cells, cuts, strict=True)], [
        x[n:] for x, n in zip(cells, cuts, strict=True)
    ]


def _parsed(texts: Sequence[str], iso: bool = True, **options: Any) -> Floats:
    def read(some: Any, form: str) -> Floats:
        with warnings.catch_warnings(action="ignore"):
            found = pd.to_datetime(some, format=form, errors="coerce", utc=True, **options)
        return np.where(found.isna(), np.nan, found.as_unit("us").asi8)

    cells = pd.Index(texts, object)
    found = read(cells, "ISO8601") if iso else np.full(len(cells), np.nan)
    left = (
        np.isnan(found) & np.array([bool(re.search(r"\d", text)) for text in texts], bool)
        if np.isnan(found).any()
        else []
    )
    if np.any(left):
        found[left] = read(cells[left], "mixed")
    return found


def read_dates(cells: Sequence[str]) -> tuple[Floats, str | None]:
    """Return each date's midnight, and the order that was guessed, if another would matter."""
    places, distinct = pd.factorize(np.array(cells, object))
    texts = [text.strip(" T,_\t") for text in distinct]
    short = [found for text in texts if (found := _SHORT_DATE.fullmatch(text))]
    if not short:
        return _parsed(texts)[places], None
    day_first, month_first = (any(int(found[n]) > 12 for found in short) for n in (1, 3))
    if day_first and month_first:
        raise ValueError("some dates have the day first and some the month; write them alike")
    by_day, by_month = (_parsed(texts, False, dayfirst=first) for first in (True, False))
    if day_first or month_first or len(set(texts) - {""}) == 1:
        return (by_day if day_first or short[0][2] == "." else by_month)[places], None
    day, month = (np.nanmax(each) - np.nanmin(each) for each in (by_day, by_month))
    if day < month or (day == month and short[0][2] == "."):
        return by_day[places], "day first"
    return by_month[places], None if np.array_equal(by_day, by_month, True) else "month first"


def read_hours(cells: Sequence[str]) -> tuple[Floats, bool]:
    """Return each time of day, less any offset from UTC, and whether there are offsets."""
    places, distinct = pd.factorize(np.array(cells, object))
    texts = [text.lstrip(" T,_\t").strip().replace(",", ".") or "00:00" for text in distinct]
    if zoned := any(map(_ZONED.search, texts[:: 1 + len(texts) // 100])):
        for n, text in enumerate(texts):
            clock, _, zone = text.rpartition(" ")
            if (offset := _ZONES.get(zone.upper())) is not None:
                texts[n] = clock if re.search("[+-]", clock) else f"{clock}{offset:+03}:00"
    return _parsed([f"1970-01-01 {text}" for text in texts])[places], zoned


def usual_interval(times: Floats) -> float:
    """Return the median interval between different times, or NaN."""
    gaps = np.diff(times)
    return float(np.quantile(gaps[gaps > 0], 0.5, method="lower")) if (gaps > 0).any() else np.nan
