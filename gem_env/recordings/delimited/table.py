"""The columns of one or more files, joined in time."""

import os
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...base import FilePath, about, check, decode, fold, read_bytes
from .cells import decimal_mark
from .columns import Cells, Column
from .layout import Layout, find_layout
from .rows import lines

_CHUNK_CELLS = 50_000
_MAX_COLUMNS = 4 * check.MAX_SENSORS


class Table:
    """Reads files in turn. `Recording.load` documents the options."""

    def __init__(
        self,
        names: Collection[str],
        dropped: Collection[Any],
        missing: Collection[Any],
        header: bool | None,
        delimiter: str | None,
        decimal: str | None,
        encoding: str | None,
    ) -> None:
        self._names, self._encoding = names, encoding
        self._optional = {fold(key) for key in dropped if isinstance(key, str)}
        self._missing = frozenset(fold(str(marker)) for marker in missing)
        self._header = None if header is None else check.flag("header", header)
        if delimiter is not None and (len(str(delimiter)) != 1 or delimiter in '"\r\n'):
            raise ValueError(f"delimiter must be one character, not {check.show(delimiter)}")
        self._delimiter = delimiter
        self._decimal = decimal and check.one_of("decimal mark", decimal, (".", ","))
        self.columns: list[Column] = []
        self.times: frozenset[int] = frozenset()  # Dates and times, which are not converted.
        self.starts: list[int] = []
        self.notes: list[str] = []
        self.only_later: set[str] = set()  # Dropped columns that the first file lacks.
        self.rows = 0
        self.sources: list[str] = []
        self._lines: list[NDArray[np.int64]] = []

    def read(self, path: FilePath) -> None:
        """Append a file's rows as a new stretch of time."""
        data = read_bytes(path, check.MAX_RECORDING_BYTES)
        source = os.fspath(path)
        with about(source):
            text, encoding = decode(data, self._encoding)
            del data
            layout = find_layout(text, self._delimiter, self._header, self._names)
            places, mark = self._places(layout), self._decimal
            stamps: list[str] = []
            self.starts.append(self.rows)
            self.sources.append(source)
            for numbers, cells in _chunks(text, layout):
                found = ((n, cell) for n, row in zip(numbers, cells, strict=True) for cell in row)
                mark = mark or decimal_mark(found, layout.delimiter)
                absent = np.full(len(cells), "", object)
                for n, column in enumerate(self.columns):
                    if n not in self.times:
                        own = absent if places[n] < 0 else cells[:, places[n]]
                        column.extend(own, numbers, mark or ".", source)
                if layout.times:
                    stamps += map(str.strip, cells[[0, -1], min(layout.times)])
                self._lines.append(np.array(numbers))
                self.rows += len(numbers)
        if stamps and re.match(r"\d{4}-\d\d-\d\d", stamps[-1]) and stamps[0] > stamps[-1]:
            self.notes.append(f"{source} ends at an earlier time than it begins: is it reversed?")
        if layout.skipped:
            self.notes.append(f"skipped {layout.skipped} line(s) above line {layout.first_line}")
        spanned = self._lines[-1][-1] - layout.first_line + 1
        if blank := spanned - (self.rows - self.starts[-1]):
            self.notes.append(f"{blank:,} line(s) between the rows hold nothing, and are not steps")
        if encoding == "cp1252" and not self._encoding:
            self.notes.append(
                "not UTF-8, so read as Windows-1252; if names look wrong, give the encoding"
            )

    def find(self, key: Any) -> int:
        """Return the place of the column with this name or index."""
        names = [fold(column.name) for column in self.columns]
        if isinstance(key, str) and fold(key) in names:
            return names.index(fold(key))
        index = int(key) if isinstance(key, str) and re.fullmatch(r"-?[0-9]{1,9}", key) else key
        whole = isinstance(index, int | np.integer) and not isinstance(index, bool)
        if whole and -len(names) <= index < len(names):
            return int(index) % len(names)
        known = ", ".join(check.show(column.name) for column in self.columns[:40])
        raise ValueError(
            f"{self.sources[0]}: there is no column {check.show(key)}; give an index from 0 to "
            f"{len(names) - 1}, -1 for the last, or one of {known}"
        )

    def lines(self) -> NDArray[np.int64]:
        """Return each row's file, as an index of `sources`, and line: (rows, 2)."""
        files = np.searchsorted(self.starts, np.arange(self.rows), side="right") - 1
        return np.column_stack([files, np.concatenate(self._lines)])

    def where(self, row: int) -> str:
        """Name a row's file and line."""
        file, line = self.lines()[row]
        return f"{self.sources[file]}: line {line}"

    def _places(self, layout: Layout) -> Sequence[int]:
        """Return where this file has each column, or -1. The first file defines them."""
        check.whole("the number of columns", layout.width, 1, _MAX_COLUMNS)
        titles: Sequence[str | None] = layout.header or [None] * layout.width
        names = [title or f"column{n}" for n, title in enumerate(titles)]
        places: dict[str, int] = {}
        for n, name in enumerate(names):
            if places.setdefault(fold(name), n) != n:
                raise ValueError(f"the header names two columns {check.show(name)}")
        if not self.columns:
            self.columns = list(map(Column, names, titles, [self._missing] * len(names)))
            self.times = layout.times
        known = [fold(column.name) for column in self.columns]
        if odd := sorted((set(known) ^ set(places)) - self._optional):
            raise ValueError(
                f"its columns differ from {self.sources[0]}'s in {check.show(odd)}; drop those"
            )
        self.only_later |= set(places) - set(known)
        return [places.get(name, -1) for name in known]


def _chunks(text: str, layout: Layout) -> Iterator[tuple[list[int], Cells]]:
    """Yield line numbers and cells (rows, width). A row of another width is an error."""
    width = layout.width
    rows = (row for row in lines(text, layout.delimiter) if row.number >= layout.first_line)
    while chunk := list(islice(rows, max(_CHUNK_CELLS // width, 300))):
        for number, cells in chunk:
            if len(cells) != width:
                if len(cells) < width or "".join(cells[width:]).strip():
                    raise ValueError(
                        f"line {number} has {len(cells)} cell(s), but the table has {width} "
                        "columns; mend or delete it"
                    )
                del cells[width:]
        yield [row.number for row in chunk], np.array([row.cells for row in chunk], object)
