"""The columns of one or more files, joined in time."""

import os
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...base import (
    MENDED,
    FilePath,
    check,
    decode,
    error_context,
    fold_case,
    list_briefly,
    read_bytes,
    stray_lines,
)
from .cells import decimal_mark, is_number
from .columns import Cells, Column, is_row_name
from .converting import Converted, from_binary, from_text, unpacked
from .layout import TableLayout, find_layout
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
        self._optional = {fold_case(key) for key in dropped if isinstance(key, str)}
        self._missing = frozenset(fold_case(str(marker)) for marker in missing)
        self._header = None if header is None else check.flag("header", header)
        if delimiter is not None and (len(str(delimiter)) != 1 or delimiter in '"\r\n'):
            raise ValueError(f"delimiter must be one character, not {check.show(delimiter)}")
        self._delimiter = delimiter
        self._decimal = decimal and check.one_of("decimal mark", decimal, (".", ","))
        self.columns: list[Column] = []
        self.times: frozenset[int] = frozenset()  # Dates and times, which are not converted.
        self.stamps: dict[int, list[str]] = defaultdict(list)  # Their cells.
        self.clock: int | None = None  # A column of numbers that was found to be the time.
        self._placed: NDArray[np.int64] | None = None
        self.starts: list[int] = []
        self.notes: list[str] = []
        self.only_later: set[str] = set()  # Dropped columns that the first file lacks.
        self.rows = 0
        self.sources: list[str] = []
        self._lines: list[NDArray[np.int64]] = []

    def read(self, path: FilePath) -> None:
        """Append a file's rows as a new stretch of time."""
        data, source = read_bytes(path, check.MAX_RECORDING_BYTES), os.fspath(path)
        with error_context(source):
            data = unpacked(data)
            if (converted := from_binary(data, self.notes)) is None:
                text, encoding = decode(data, self._encoding)
                self._note_encoding(source, encoding, data)
                del data
                converted = from_text(text)
        self.add(source, converted)

    def add(self, source: str, content: Converted) -> None:
        """Append a table's rows as a new stretch of time."""
        text, delimiter = content.text, content.delimiter or self._delimiter
        header = self._header if content.header is None else content.header
        with error_context(source):
            layout = find_layout(text, delimiter, header, self._names)
            places, mark = self._places(layout), "." if content.lines is not None else self._decimal
            text = self._without_a_cut_line(text, layout, source)
            self.starts.append(self.rows)
            self.sources.append(source)
            last = layout.first_line
            for numbers, cells in _chunks(text, layout):
                last = numbers[-1]
                numbers = (
                    numbers if content.lines is None else [content.lines[n - 1] for n in numbers]
                )
                found = ((n, cell) for n, row in zip(numbers, cells, strict=True) for cell in row)
                mark = mark or decimal_mark(found, layout.delimiter)
                absent = np.full(len(cells), "", object)
                for n, column in enumerate(self.columns):
                    own = absent if places[n] < 0 else cells[:, places[n]]
                    if n in self.times:
                        self.stamps[n].extend(own)
                    else:
                        column.extend(own, numbers, mark or ".", source)
                self._lines.append(np.array(numbers))
                self.rows += len(numbers)
        if layout.skipped:
            self.notes.append(f"skipped {layout.skipped} line(s) above line {layout.first_line}")
        if blank := last - layout.first_line + 1 - (self.rows - self.starts[-1]):
            self.notes.append(f"{blank:,} line(s) between the rows hold nothing, and are not steps")

    def _note_encoding(self, source: str, encoding: str, data: bytes) -> None:
        if encoding == MENDED:
            self.notes.append(
                f"{source} is UTF-8, but for bytes on line {list_briefly(map(str, stray_lines(data)), 8)}, "
                "which were read as Windows-1252"
            )
        elif encoding == "cp1252" and not self._encoding:
            self.notes.append(
                "not UTF-8, so read as Windows-1252; if names look wrong, give the encoding"
            )

    def _without_a_cut_line(self, text: str, layout: TableLayout, source: str) -> str:
        """Drop a last line that has no end, if it lacks cells or ends in part of a word."""
        start = max(text.rfind("\n"), text.rfind("\r")) + 1
        cells = [cell for row in lines(text[start:], layout.delimiter) for cell in row.cells]
        if not cells or (number := text.count("\n") + 1) <= layout.first_line:
            return text
        if len(cells) >= layout.width:
            word = cells[-1].strip()
            if len(cells) > layout.width or not re.search(r"[^\W\d]", word) or is_number(word):
                return text
            mark = re.escape(layout.delimiter)
            pattern = rf'{mark}[ "]*{re.escape(word)}([^\r\n{mark}]*)[\r\n]'
            endings = {rest.strip(' "') for rest in re.findall(pattern, text[-(2**20) :], re.I)}
            if not endings or "" in endings or any(map(str.isdigit, endings)):
                return text
        self.notes.append(f"{source}: line {number}, the last, is cut off and was left out")
        return text[:start]

    def rearrange(self, columns: list[Column], lines: NDArray[np.int64], starts: list[int]) -> None:
        """Replace the rows. `lines` is as `lines` returns."""
        self.columns, self.starts, self.rows, self._placed = columns, starts, len(lines), lines

    def find(self, key: Any) -> int:
        """Return the place of the column with this name or index."""
        names = [fold_case(column.name) for column in self.columns]
        if isinstance(key, str) and fold_case(key) in names:
            return names.index(fold_case(key))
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
        if self._placed is not None:
            return self._placed
        files = np.searchsorted(self.starts, np.arange(self.rows), side="right") - 1
        return np.column_stack([files, np.concatenate(self._lines)])

    def has(self, key: Any) -> bool:
        """Whether a key names a column."""
        with suppress(ValueError):
            return self.find(key) >= 0
        return False

    def where(self, rows: Any) -> str:
        """Name the file and the line of a row, or of the first of several."""
        file, line = self.lines()[np.ravel(rows)[0]]
        more = f" and {np.size(rows) - 1:,} more" * (np.size(rows) > 1)
        return f"{self.sources[file]}: line {line}{more}"

    def _places(self, layout: TableLayout) -> Sequence[int]:
        """Return where this file has each column, or -1. The first file defines them."""
        check.whole("the number of columns", layout.width, 1, _MAX_COLUMNS)
        titles: Sequence[str | None] = layout.header or [None] * layout.width
        names = [title or f"column{n}" for n, title in enumerate(titles)]
        places: dict[str, int] = {}
        for n, name in enumerate(names):
            if places.setdefault(fold_case(name), n) != n:
                raise ValueError(f"the header names two columns {check.show(name)}")
        idle = [n for n, x in enumerate(titles) if x is not None and is_row_name(x, n == 0)]
        self._optional |= {fold_case(names[n]) for n in (*idle, *layout.times) if layout.header}
        if not self.columns:
            self.columns = list(map(Column, names, titles, [self._missing] * len(names)))
            self.times = layout.times
        known = [fold_case(column.name) for column in self.columns]
        if odd := sorted((set(known) ^ set(places)) - self._optional):
            raise ValueError(
                f"its columns differ from {self.sources[0]}'s in {check.show(odd)}; drop those"
            )
        self.only_later |= set(places) - set(known)
        return [places.get(name, -1) for name in known]


def _chunks(text: str, layout: TableLayout) -> Iterator[tuple[list[int], Cells]]:
    """Yield line numbers and cells (rows, width). A row of another width is an error."""
    width = layout.width
    rows = (row for row in lines(text, layout.delimiter, True) if row.number >= layout.first_line)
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
