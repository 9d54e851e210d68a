"""Which columns are a table's clock, and the times that they give."""

import re
from typing import NamedTuple

import numpy as np

from ...base import Floats, check, error_context, fold_case
from ..delimited import Table
from .stamps import DAY, HOUR, SECOND, read_dates, read_hours, split_stamps

_NAMED = re.compile(
    r"(.*[^a-z])?(t|ts|time|time.?stamp|date.?time|date|epoch|unix|elapsed|zeit|millis|seconds)([^a-z].*)?"
)
_STRICT = re.compile(
    r"(t|ts|time|time.?stamp|elapsed|elapsed.time|zeit|millis|seconds)"
    r"([ _]*[(\[]?(us|ms|s|sec|min|h)[)\]]?)?"
)
_UNITS = {"us": 1, "ms": 1e3, "millis": 1e3, "s": SECOND, "sec": SECOND, "seconds": SECOND}
_UNITS |= {"min": 60 * SECOND, "h": HOUR}
_EPOCHS = 631152000, 4102444800  # The seconds of 1990 and 2100.
_BEST = ("_time", "last_changed", "time", "timestamp")
START, END = (
    re.compile(rf"(.*[^a-z])?({x}).*")
    for x in ("start|begin|from|onset", "end|stop|until|to$|finish|offset")
)
_UNREADABLE = 0.2


class Clock(NamedTuple):
    """Each row's time, and what kind of time that is."""

    times: Floats
    dated: bool = True  # or else counted from the start of each file
    zoned: bool = True  # or else local, and so moved by daylight saving
    in_seconds: bool = True  # or else in a unit that is not known


def find_clock(table: Table, state: int | None) -> Clock | None:
    """Return the clock, if there is one. A time that cannot be read is that of the next row."""
    titles = {n: fold_case(table.columns[n].name) for n in sorted(table.times)}
    order = sorted(titles, key=lambda n: titles[n] not in _BEST)
    timed = [n for n in order if any(":" in cell for cell in table.stamps[n][:300])]
    dated = [
        n for n in order if any(re.search(r"\d", x) for x in split_stamps(table.stamps[n][:300])[0])
    ]
    if both := [n for n in timed if n in dated]:
        clock: Clock | None = text_clock(table, both[0])
    elif not timed and (clock := _number_clock(table, state)) and (clock.dated or not dated):
        pass
    elif timed or dated:
        clock = text_clock(table, *dated[:1], *timed[:1])
    return clock and _completed(table, clock)


def text_clock(table: Table, *places: int) -> Clock:
    """Read one column of text, or a date and a time."""
    dates, hours = split_stamps(table.stamps[places[0]])
    hours = table.stamps[places[1]] if len(places) > 1 else hours
    (times, zoned), name = read_hours(hours), table.columns[places[0]].name
    if not any(map(str.strip, dates)):
        times[[not cell.strip() for cell in hours]] = np.nan
        for own in np.split(times, table.starts[1:]):  # Past midnight, in either direction.
            own[~np.isnan(own)] = np.unwrap(own[~np.isnan(own)], period=DAY)
        return Clock(
            times, False, in_seconds=any(x.count(":") > 1 or "m" in x.lower() for x in hours[:9])
        )
    with error_context(f"{table.sources[0]}: column {check.show(name)}"):
        days, guess = read_dates(dates)
    if guess:
        table.notes.append(
            f"day and month are ambiguous in {check.show(name)}; read as {guess}, which puts the "
            "rows closest together. Write dates as 2031-03-01 to settle it"
        )
    return Clock(days + times, zoned=zoned)


def _number_clock(table: Table, state: int | None) -> Clock | None:
    for n, column in enumerate(table.columns):
        title = fold_case(column.title or "")
        if (
            n == state
            or n in table.times
            or column.words
            or not (n == 0 or _NAMED.fullmatch(title))
        ):
            continue
        numbers = column.numbers
        if np.isnan(numbers).mean() > _UNREADABLE:
            continue
        steps, middle = np.diff(numbers), np.nanmedian(numbers[:: 1 + len(numbers) // 1000])
        runs = (
            len(steps) > 2 and max((steps >= 0).mean(), (steps <= 0).mean()) > 0.9 and steps.any()
        )
        for scale in 1, 1e3, 1e6, 1e9:
            if _EPOCHS[0] < middle / scale < _EPOCHS[1] and (
                _NAMED.fullmatch(title) or (runs and not title)
            ):
                table.clock = n
                return Clock(np.round(numbers * (SECOND / scale)))
        if runs and (named := _STRICT.fullmatch(title)) and (len(steps) > 30 or len(title) > 2):
            table.clock, unit = n, _UNITS.get(named[3] or title)
            return Clock(np.round(numbers * (unit or SECOND)), False, in_seconds=unit is not None)
    return None


def _completed(table: Table, clock: Clock) -> Clock | None:
    if not len(lost := np.flatnonzero(np.isnan(clock.times))):
        return clock
    if len(lost) > _UNREADABLE * table.rows:
        table.notes.append(f"{table.where(lost)}: the time cannot be read, so no times are used")
        return None
    table.notes.append(f"{table.where(lost)}: no time that can be read, so that of the next row")
    known = np.flatnonzero(~np.isnan(clock.times))
    following = np.minimum(np.searchsorted(known, np.arange(table.rows)), len(known) - 1)
    return clock._replace(times=clock.times[known[following]])


def event_times(table: Table) -> tuple[Floats, Floats] | None:
    """Return the starts and the ends, if the rows have both."""
    titles = {n: fold_case(table.columns[n].name) for n in sorted(table.times)}
    places = [[n for n in titles if kind.fullmatch(titles[n])] for kind in (START, END)]
    if len(titles) == 2 and table.columns[min(titles)].title is None:
        places = (
            [[n] for n in titles if ":" in table.stamps[n][0][3:]]
            if " " in table.stamps[min(titles)][0].strip()
            else []
        )
    if (
        len(places) < 2
        or not all(places)
        or places[0] == places[1]
        or {*titles.values()} & {*_BEST}
    ):
        return None
    starts, ends = (text_clock(table, *own[:2]).times for own in places)
    if len(wrong := np.flatnonzero(~(starts <= ends))):
        raise ValueError(f"{table.where(wrong)}: an event needs a start, and an end no earlier")
    return starts, ends
