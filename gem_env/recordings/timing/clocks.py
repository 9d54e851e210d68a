"""Which columns are a table's clock, and the times that they give."""

import re
from typing import NamedTuple

import numpy as np

from ...base import Floats, check, error_context, fold_case
from ..delimited import Table
from .stamps import (
    DAY,
    HOUR,
    MILLISECOND,
    MINUTE,
    SECOND,
    parse_dates,
    parse_times_of_day,
    split_stamps,
)

# Of several columns of times, one with such a title is the clock.
_PREFERRED_TITLES = ("_time", "last_changed", "time", "timestamp")
_START_TITLE = re.compile(r"(.*[^a-z])?(start|begin|from|onset).*")
_END_TITLE = re.compile(r"(.*[^a-z])?(end|stop|until|to$|finish|offset).*")

# Numbers are Unix times if they have the right size and their title has one of these words.
_TIME_WORD_TITLE = re.compile(
    r"(.*[^a-z])?(t|ts|time|time.?stamp|date.?time|date|epoch|unix|elapsed|zeit|millis|seconds)"
    r"([^a-z].*)?"
)
_UNIX_1990 = 631152000  # In seconds.
_UNIX_2100 = 4102444800
_UNIX_TICKS_PER_SECOND = (1, 1e3, 1e6, 1e9)

# Elapsed times can have any size, so their title must be just such a word, with any unit.
_ELAPSED_TITLE = re.compile(
    r"(t|ts|time|time.?stamp|elapsed|elapsed.time|zeit|millis|seconds)"
    r"([ _]*[(\[]?(?P<unit>us|ms|s|sec|min|h)[)\]]?)?"
)
_UNITS = {
    "us": 1,
    "ms": MILLISECOND,
    "millis": MILLISECOND,
    "s": SECOND,
    "sec": SECOND,
    "seconds": SECOND,
    "min": MINUTE,
    "h": HOUR,
}
_SHORT_TITLE_LENGTH = 2  # "t" or "ts" may be a temperature,
_SHORT_TITLE_STEPS = 30  # which can rise by chance through this many steps.

_MIN_MONOTONIC_STEPS = 3  # Fewer steps show no direction.
_MONOTONIC_SHARE = 0.9  # Over this share of a clock's steps go one way. The rest may be restarts.
_MAX_UNREADABLE_SHARE = 0.2  # With more times missing, the order of the rows is the better guide.

# How many cells are looked at, where all would be slow.
_FORM_SAMPLE_CELLS = 300  # To see whether a column has dates, or times of day.
_UNIT_SAMPLE_CELLS = 9  # To see whether times of day have seconds, or a.m. and p.m.
_MEDIAN_SAMPLE_CELLS = 1000


class Clock(NamedTuple):
    """Each row's time, and what kind of time that is."""

    times: Floats
    has_dates: bool = True  # Otherwise it counts from an origin of each file's own.
    has_zone: bool = True  # Otherwise it is local, and so moved by daylight saving.
    has_unit: bool = True  # Otherwise its unit is a guess: 1:30 may be hours or minutes.


class Events(NamedTuple):
    """The times at which events, or periods with one label, start and end."""

    starts: Floats
    ends: Floats


def find_clock(table: Table, state_index: int | None) -> Clock | None:
    """Find and read a table's clock. A time that cannot be read is that of the next row.

    Args:
        table: The table. Its `numeric_clock` is set if a column of numbers is a time.
        state_index: The state column, which cannot be the clock; or None.

    Returns:
        The clock, or None if there is none or too much of it cannot be read.
    """
    clock = _choose_clock(table, state_index)
    return None if clock is None else _fill_unreadable_times(table, clock)


def _choose_clock(table: Table, state_index: int | None) -> Clock | None:
    """Read the best clock: text with times of day, Unix times, dates alone, or elapsed times."""
    titles = _time_titles(table)
    with_times_of_day = []
    with_dates = []
    for n in sorted(titles, key=lambda n: titles[n] not in _PREFERRED_TITLES):
        cells = table.time_cells[n][:_FORM_SAMPLE_CELLS]
        dates, _ = split_stamps(cells)
        if any(":" in cell for cell in cells):
            with_times_of_day.append(n)
        if any(re.search(r"\d", date) for date in dates):
            with_dates.append(n)

    with_both = [n for n in with_times_of_day if n in with_dates]
    if with_both:
        return _text_clock(table, with_both[:1])
    if with_times_of_day:
        return _text_clock(table, with_dates[:1] + with_times_of_day[:1])
    numeric_clock = _numeric_clock(table, state_index)
    if with_dates and not (numeric_clock and numeric_clock.has_dates):
        return _text_clock(table, with_dates[:1])
    return numeric_clock


def _time_titles(table: Table) -> dict[int, str]:
    """Return the folded name of each column of dates or times, by its index, in order."""
    return {n: fold_case(table.columns[n].name) for n in sorted(table.time_columns)}


def _text_clock(table: Table, indices: list[int]) -> Clock:
    """Read one column of text, or a column of dates and then one of times of day."""
    date_cells, time_cells = split_stamps(table.time_cells[indices[0]])
    if len(indices) > 1:
        time_cells = table.time_cells[indices[1]]
    times_of_day, has_zone = parse_times_of_day(time_cells)
    if not any(map(str.strip, date_cells)):
        return _undated_clock(times_of_day, time_cells, table.starts)
    name = check.show(table.columns[indices[0]].name)
    with error_context(f"{table.sources[0]}: column {name}"):
        midnights, guessed_order = parse_dates(date_cells)
    if guessed_order:
        table.notes.append(
            f"day and month are ambiguous in {name}; read as {guessed_order}, which puts the "
            "rows closest together. Write dates as 2031-03-01 to settle it"
        )
    return Clock(midnights + times_of_day, has_zone=has_zone)


def _undated_clock(times: Floats, cells: list[str], file_starts: list[int]) -> Clock:
    """Make a clock of times of day alone. They are carried past midnight, in place."""
    times[[not cell.strip() for cell in cells]] = np.nan
    for file_times in np.split(times, file_starts[1:]):
        known = ~np.isnan(file_times)
        file_times[known] = np.unwrap(file_times[known], period=DAY)
    has_unit = any(
        cell.count(":") > 1 or "m" in cell.lower() for cell in cells[:_UNIT_SAMPLE_CELLS]
    )
    return Clock(times, has_dates=False, has_unit=has_unit)


def _numeric_clock(table: Table, state_index: int | None) -> Clock | None:
    """Read the first column of numbers that is a time, and set it as the `numeric_clock`."""
    for n, column in enumerate(table.columns):
        if n == state_index or n in table.time_columns or column.words:
            continue
        title = fold_case(column.title or "")
        if n > 0 and not _TIME_WORD_TITLE.fullmatch(title):
            continue
        numbers = column.numbers
        if np.isnan(numbers).mean() > _MAX_UNREADABLE_SHARE:
            continue
        clock = _unix_clock(numbers, title) or _elapsed_clock(numbers, title)
        if clock:
            table.numeric_clock = n
            return clock
    return None


def _unix_clock(numbers: Floats, title: str) -> Clock | None:
    """Read numbers as times since 1970, in whichever unit puts them between 1990 and 2100."""
    if not (_TIME_WORD_TITLE.fullmatch(title) or (not title and _is_nearly_monotonic(numbers))):
        return None
    stride = 1 + len(numbers) // _MEDIAN_SAMPLE_CELLS
    median = np.nanmedian(numbers[::stride])
    for ticks_per_second in _UNIX_TICKS_PER_SECOND:
        if _UNIX_1990 < median / ticks_per_second < _UNIX_2100:
            return Clock(np.round(numbers * (SECOND / ticks_per_second)))
    return None


def _elapsed_clock(numbers: Floats, title: str) -> Clock | None:
    """Read numbers as elapsed times, in the title's unit or else as seconds."""
    match = _ELAPSED_TITLE.fullmatch(title)
    if not match or not _is_nearly_monotonic(numbers):
        return None
    if len(title) <= _SHORT_TITLE_LENGTH and len(numbers) - 1 <= _SHORT_TITLE_STEPS:
        return None
    unit = _UNITS.get(match["unit"] or title)
    return Clock(np.round(numbers * (unit or SECOND)), has_dates=False, has_unit=unit is not None)


def _is_nearly_monotonic(numbers: Floats) -> bool:
    """Whether numbers change, and nearly always in the same direction."""
    steps = np.diff(numbers)
    if len(steps) < _MIN_MONOTONIC_STEPS or not steps.any():
        return False
    return bool(max((steps >= 0).mean(), (steps <= 0).mean()) > _MONOTONIC_SHARE)


def _fill_unreadable_times(table: Table, clock: Clock) -> Clock | None:
    """Give each row with no time that of the next, or give the clock up if there are too many."""
    unreadable = np.flatnonzero(np.isnan(clock.times))
    if not len(unreadable):
        return clock
    where = table.where(unreadable)
    if len(unreadable) > _MAX_UNREADABLE_SHARE * table.n_rows:
        table.notes.append(f"{where}: the time cannot be read, so no times are used")
        return None
    table.notes.append(f"{where}: no time that can be read, so that of the next row")
    readable = np.flatnonzero(~np.isnan(clock.times))
    following = np.minimum(np.searchsorted(readable, np.arange(table.n_rows)), len(readable) - 1)
    return clock._replace(times=clock.times[readable[following]])


def event_times(table: Table) -> Events | None:
    """Return each row's start and end, if the table has columns for both."""
    start_columns, end_columns = _event_columns(table)
    if not start_columns or not end_columns or start_columns == end_columns:
        return None
    # Each may be a column of dates and one of times of day.
    starts = _text_clock(table, start_columns[:2]).times
    ends = _text_clock(table, end_columns[:2]).times
    invalid = np.flatnonzero(~(starts <= ends))  # This holds for NaN too.
    if len(invalid):
        raise ValueError(f"{table.where(invalid)}: an event needs a start, and an end no earlier")
    return Events(starts, ends)


def _event_columns(table: Table) -> tuple[list[int], list[int]]:
    """Return the columns that could give events' starts, and those that could give their ends."""
    titles = _time_titles(table)
    if any(title in _PREFERRED_TITLES for title in titles.values()):
        return [], []  # The rows have a time of their own.
    if len(titles) == 2 and table.columns[min(titles)].title is None:
        # With no header, each needs a date and a time, so a colon later than the one in 08:00.
        start, end = titles
        start_cell = table.time_cells[start][0]
        end_cell = table.time_cells[end][0]
        if " " in start_cell.strip() and ":" in start_cell[3:] and ":" in end_cell[3:]:
            return [start], [end]
        return [], []
    start_columns = [n for n, title in titles.items() if _START_TITLE.fullmatch(title)]
    end_columns = [n for n, title in titles.items() if _END_TITLE.fullmatch(title)]
    return start_columns, end_columns
