"""Readings of real sensors over time, with or without the true states."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base import FilePath, Floats, check, error_context, list_briefly, printable, write_csv
from ..model import (
    SensingModel,
    checked_model,
    checked_seconds,
    sensor_columns,
    sensor_names,
    simulate,
    state_names,
)

_PIECES, _LEAD = 40, 20  # Of a sample, and the unlabelled rows that it keeps before a label.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Recording:
    """T rows of readings at equal steps of time. `load` reads one from files.

    `len(recording)` is T, and `recording[a:b]` is a recording of those rows.

    Attributes:
        sensors: The sensors' names.
        readings: An array (T, dimension) for each sensor, or (T,); NaN where it did not answer.
        labels: For each sensor None, or the words that its readings are indices of.
        states: (T,) indices of `state_names`, or −1 for no label; None without a state column.
        state_names: The states, numbers first and then words, in order.
        starts: The rows at which a stretch of time begins.
        left_out: The columns that are not sensors, each with the reason.
        notes: What else was decided in reading the files.
        files: The files that were read.
        lines: (T, 2) each row's file, as an index of `files`, and line; or None.
        step: The seconds from one row to the next, if they are known.
    """

    sensors: tuple[str, ...]
    readings: tuple[Floats, ...]
    labels: tuple[tuple[str, ...] | None, ...] = ()
    states: NDArray[np.int64] | None = None
    state_names: tuple[str, ...] = ()
    starts: tuple[int, ...] = (0,)
    left_out: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    files: tuple[str, ...] = ()
    lines: NDArray[np.int64] | None = None
    step: float | None = None

    def __post_init__(self) -> None:
        n = check.whole("the number of sensors", len(self.readings), 1, check.MAX_SENSORS)
        sensors, labels = check.names("sensors", self.sensors, n), tuple(self.labels) or (None,) * n
        if len(labels) != n:
            raise ValueError(f"labels must have an entry for each of the {n} sensors")
        readings = tuple(map(_checked_readings, sensors, self.readings, labels))
        names, states = check.names("state_names", self.state_names, len(self.state_names)), None
        if self.states is not None:
            given = check.array("states", self.states)
            if given.ndim != 1 or not np.isin(given, range(-1, len(names))).all():
                raise ValueError("states must be a list of indices of state_names, or -1")
            states = check.frozen(given.astype(np.int64))
        lengths = {len(values) for values in (*readings, states) if values is not None}
        if len(lengths) > 1 or (rows := lengths.pop()) == 0:
            raise ValueError("a recording needs at least one row, and as many for every column")
        if self.lines is not None:  # They are dropped if the rows were replaced by others.
            lines = check.frozen(np.array(self.lines, np.int64))
            vars(self)["lines"] = lines if lines.shape == (rows, 2) else None
        vars(self)["step"] = checked_seconds(self.step)
        starts = {0, *(check.whole("a start", row, 0, rows - 1) for row in self.starts)}
        vars(self).update(sensors=sensors, readings=readings, labels=labels, states=states)
        vars(self).update(state_names=names, starts=tuple(sorted(starts)))

    @classmethod
    def load(
        cls,
        path: FilePath | Iterable[FilePath],
        state: str | int | None = None,
        *,
        columns: Iterable[str | int] | None = None,
        drop: Iterable[str | int] = (),
        groups: Mapping[str, Iterable[str | int]] | None = None,
        missing: Iterable[str | float] = (),
        step: str | float | timedelta | None = None,
        labels: FilePath | None = None,
        header: bool | None = None,
        delimiter: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
    ) -> "Recording":
        """Read a log, or several that are separate stretches of time.

        It may be CSV, an Excel workbook, Parquet, ARFF or JSON lines, and packed by gzip. Rows are
        put in order of time, and `notes` has whatever was guessed, dropped or mended.

        A column is given by its name, in any case, or by its index from 0; −1 is the last.
        Columns of times and row names are left out. An empty cell is a sensor that did not answer.

        Args:
            path: The file or files.
            state: The column of true states, or their series in a long table.
            columns: The columns to use as sensors; by default all that can be.
            drop: Columns to leave out.
            groups: Vector sensors, each a name with its columns. They follow the other sensors.
            missing: What else a cell may hold for a sensor that did not answer, such as -9999.
            step: Puts rows or events on a grid of this step: seconds, or as in "1min".
            labels: A second file that has the states.
            header: Whether the file has one. This and the rest are detected by default.
            delimiter: The character between cells.
            decimal: The decimal mark, "." or ",".
            encoding: As for `open`.
        """
        with check.needing_extras():
            from .loading import load_fields

        roles: dict[str, Any] = {"columns": columns, "drop": drop, "groups": groups}
        roles |= {"missing": missing, "step": step, "labels": labels, "header": header}
        roles |= {"delimiter": delimiter, "decimal": decimal, "encoding": encoding}
        return cls(**load_fields(path, False, state, **roles))

    @classmethod
    def from_frame(cls, frame: Any, state: str | int | None = None, **options: Any) -> "Recording":
        """Read a pandas DataFrame as `load` reads a file, with the same options.

        An index of times is the clock. Notes count its rows as lines, from 1.
        """
        with check.needing_extras():
            from .loading import load_fields

        return cls(**load_fields(frame, True, state, **options))

    @classmethod
    def simulate(cls, model: SensingModel, steps: int, seed: int = 0) -> "Recording":
        """Draw a path and every sensor's readings from a model."""
        steps, seed = check.whole("steps", steps, 1), check.whole("seed", seed, 0, 2**63 - 1)
        states, values = simulate(checked_model(model), steps, seed)
        return cls(
            sensors=sensor_names(model),
            readings=tuple(sensor_columns(model, values)),
            labels=tuple(getattr(sensor, "labels", None) for sensor in model.sensors),
            states=states,
            state_names=state_names(model),
            step=model.step,
        )

    def save(self, path: FilePath) -> None:
        """Write a CSV file with the state last. A vector sensor x gets columns x.0, x.1, ..."""
        if len(self.starts) > 1:
            raise ValueError("a file is one stretch of time; save each slice on its own")
        names, columns = [], []
        for name, values, labels in zip(self.sensors, self.readings, self.labels, strict=True):
            names += channel_names(name, values.shape[1])
            columns += [_cells(column, labels) for column in values.T]
        if self.states is not None:
            names.append("state")
            columns.append(_cells(np.where(self.states < 0, np.nan, self.states), self.state_names))
        write_csv(path, names, zip(*columns, strict=True))

    def summary(self) -> str:
        """Say what was read: rows, sensors, states and the columns left out."""
        stretches = f" in {len(self.starts)} stretches" * (len(self.starts) > 1)
        silent = sum(int(np.isnan(values[:, 0]).sum()) for values in self.readings)
        lines = [
            f"{len(self):,} rows{stretches}" + f"; {silent:,} readings are missing" * bool(silent),
            f"{len(self.sensors)} sensors: {list_briefly(self.sensors)}",
        ]
        if self.states is not None:
            counts = np.bincount(self.states[self.states >= 0], minlength=len(self.state_names))
            shares = [f"{s} ({n:,})" for s, n in zip(self.state_names, counts, strict=True)]
            unlabelled = f"; {n:,} rows have none" if (n := len(self) - counts.sum()) else ""
            lines.append(f"{len(shares)} states: {list_briefly(shares)}{unlabelled}")
        if self.left_out:
            lines.append(
                f"left out: {list_briefly(f'{k} ({why})' for k, why in self.left_out.items())}"
            )
        return "\n".join(map(printable, [*lines, *self.notes]))

    def __len__(self) -> int:
        return len(self.readings[0])

    def __getitem__(self, rows: slice) -> "Recording":
        if not isinstance(rows, slice) or rows.step not in (None, 1):
            raise ValueError(f"take consecutive rows, as in recording[:100], not {rows!r}")
        first, stop, _ = rows.indices(len(self))
        return _taken(self, rows, [start - first for start in self.starts if first < start < stop])

    def __repr__(self) -> str:
        sizes = f"sensors={len(self.sensors)}, states={len(self.state_names)}"
        return f"Recording(rows={len(self)}, {sizes})"


def _taken(whole: Recording, rows: Any, starts: list[int]) -> Recording:
    readings = tuple(values[rows] for values in whole.readings)
    states = None if whole.states is None else whole.states[rows]
    lines = None if whole.lines is None else whole.lines[rows]
    return replace(whole, readings=readings, states=states, starts=tuple(starts), lines=lines)


def name_rows(recording: Recording, rows: Sequence[int] | NDArray[np.int64]) -> str:
    """Name some rows, in order: by line if they were read from files, else counted from 1."""
    runs = np.split(np.asarray(rows), np.flatnonzero(np.diff(rows) != 1) + 1)

    def name(row: int) -> tuple[int, str]:
        if recording.lines is None:
            return row + 1, ""
        file, line = recording.lines[row].tolist()
        return line, f" of {recording.files[file]}" if len(recording.files) > 1 else ""

    def span(first: tuple[int, str], last: tuple[int, str]) -> str:
        start = f"{first[0]}{first[1] * (first[1] != last[1])} to " * (first != last)
        return f"{start}{last[0]}{last[1]}"

    names = (span(name(run[0]), name(run[-1])) for run in runs)
    unit = "row" if recording.lines is None else "line"
    return f"{unit}{'s' * (len(rows) > 1)} {list_briefly(names, 12)}"


def has_previous_row(recording: Recording) -> NDArray[np.int64]:
    """Return (T,): 0 where a stretch begins, and 1 elsewhere."""
    return 1 - np.isin(np.arange(len(recording)), recording.starts)


def channel_names(name: str, dimension: int) -> list[str]:
    """Return the titles of a sensor's columns in a file."""
    return [f"{name}.{c}" for c in range(dimension)] if dimension > 1 else [name]


def _checked_readings(name: str, given: Any, labels: tuple[str, ...] | None) -> Floats:
    """Return read-only rows (T, dimension). Those of another recording are shared, not copied."""
    with error_context(f"sensor {check.show(name)}"):
        owner = getattr(given, "base", None)
        fixed = isinstance(owner, np.ndarray) and owner.flags.owndata and not owner.flags.writeable
        shared = fixed and given.dtype == float
        values = given if shared else check.frozen(check.array("the readings", given))
        values = values[:, None] if values.ndim == 1 else values
        if values.ndim != 2 or not 1 <= values.shape[1] <= (1 if labels else check.MAX_DIMENSION):
            raise ValueError(f"readings cannot have shape {values.shape}")
        silent = np.isnan(values)
        wrong = silent != silent[:, :1]
        wrong |= np.abs(values) > check.MAX_MAGNITUDE
        if labels is not None:
            wrong |= ~silent & ~np.isin(values, range(len(labels)))
        for row in np.flatnonzero(wrong.any(axis=1))[:1]:
            raise ValueError(f"row {row}, {check.show(values[row].tolist())}, is not a reading")
    return check.frozen(values)


def _cells(values: NDArray[Any], labels: tuple[str, ...] | None) -> Iterable[Any]:
    return (None if v != v else labels[int(v)] if labels else v for v in values.tolist())


def sample_rows(recording: Recording, most: int) -> Recording:
    """Return at most this many rows, in evenly spread pieces that are each a stretch of time."""
    if len(recording) <= most:
        return recording
    rows = np.arange(len(recording))
    if recording.states is not None and (known := np.flatnonzero(recording.states >= 0)).size:
        # Rows that lead up to no label say nothing of how a filter does.
        rows = rows[: known[-1] + 1]
        rows = rows[known[np.searchsorted(known, rows)] - rows <= _LEAD]
    if len(rows) > most:
        pieces = min(_PIECES, max(most // 100, 1))
        size = most // pieces
        firsts = np.linspace(0, len(rows) - size, pieces).astype(np.int64)
        rows = rows[(firsts[:, None] + np.arange(size)).ravel()]
    return some_rows(recording, rows)


def some_rows(recording: Recording, rows: NDArray[np.int64]) -> Recording:
    """Return these rows, with a new stretch of time after each that is left out."""
    begins = (np.diff(rows, prepend=-2) != 1) | (has_previous_row(recording)[rows] == 0)
    return _taken(recording, rows, np.flatnonzero(begins).tolist())
