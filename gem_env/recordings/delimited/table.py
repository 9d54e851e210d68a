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
    REPAIRED_UTF8,
    FilePath,
    check,
    decode,
    error_context,
    fold_case,
    list_briefly,
    read_bytes,
    stray_lines,
)
from .cells import find_decimal_mark, is_number
from .columns import Cells, Column
from .converting import Converted, from_binary, from_text, unpack_gzip
from .counters import is_index_title
from .layout import TableLayout, find_layout
from .rows import read_rows

_CHUNK_CELLS = 50_000  # Held as text at one time,
_MIN_CHUNK_ROWS = 300  # or more in a wide table, since each chunk costs a call for each column.
_MAX_COLUMNS = 4 * check.MAX_SENSORS  # It leaves room for groups and for columns to drop.
_CUT_WORD_SEARCH_CHARACTERS = 2**20  # The end of a file, in which a cut word's whole is looked for.
_MAX_LISTED_LINES = 8
_MAX_LISTED_COLUMNS = 40
_ABSENT = -1  # The position of a column in a file that lacks it.


class Table:
    """The rows of some files, which are read in turn. `Recording.load` documents the options.

    Attributes:
        columns: The columns, as the first file defines them.
        time_columns: The indices of those that hold dates or times as text. They stay empty.
        time_cells: The cells of each of those, in the order in which they were read.
        numeric_clock: The index of a column of numbers that was found to be the time, or None.
        n_rows: The number of rows.
        starts: The rows at which a segment begins. Until `rearrange`, there is one for each file.
        sources: The files' names.
        absent_names: The folded names of columns that some file had, but the table has not.
            Asking to drop one is no error.
        notes: What was guessed, dropped or mended.
    """

    def __init__(
        self,
        expected_names: Collection[str],
        *,
        drop: Collection[Any] = (),
        missing: Collection[Any] = (),
        header: bool | None = None,
        delimiter: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
    ) -> None:
        self._expected_names = expected_names  # They help to find the header.
        # The columns that some files may have and others lack.
        self._optional_names = {fold_case(key) for key in drop if isinstance(key, str)}
        self._missing = frozenset(fold_case(str(marker)) for marker in missing)
        self._header = None if header is None else check.flag("header", header)
        if delimiter is not None and (len(str(delimiter)) != 1 or delimiter in '"\r\n'):
            raise ValueError(f"delimiter must be one character, not {check.show(delimiter)}")
        self._delimiter = delimiter
        self._decimal = decimal and check.one_of("decimal mark", decimal, (".", ","))
        self._encoding = encoding

        self.columns: list[Column] = []
        self.time_columns: frozenset[int] = frozenset()
        self.time_cells: dict[int, list[str]] = defaultdict(list)
        self.numeric_clock: int | None = None
        self.n_rows = 0
        self.starts: list[int] = []
        self.sources: list[str] = []
        self.absent_names: set[str] = set()
        self.notes: list[str] = []
        self._line_chunks: list[NDArray[np.int64]] = []
        self._rearranged_lines: NDArray[np.int64] | None = None

    def read(self, path: FilePath) -> None:
        """Append a file's rows as a new segment."""
        data = read_bytes(path, check.MAX_RECORDING_BYTES)
        source = os.fspath(path)
        with error_context(source):
            data = unpack_gzip(data)
            converted = from_binary(data, self.notes)
            if converted is None:
                text, encoding = decode(data, self._encoding)
                self._note_encoding(source, encoding, data)
                del data  # It may be large.
                converted = from_text(text)
        self.add(source, converted)

    def add(self, source: str, content: Converted) -> None:
        """Append the rows of delimited text as a new segment. `source` names it in messages."""
        delimiter = content.delimiter or self._delimiter
        header = self._header if content.header is None else content.header
        # Text that was converted from another form has decimal points.
        decimal = self._decimal if content.lines is None else "."
        with error_context(source):
            layout = find_layout(content.text, delimiter, header, self._expected_names)
            positions = self._match_columns(layout)
            text = self._without_cut_line(content.text, layout, source)
            self.starts.append(self.n_rows)
            self.sources.append(source)
            last_line = layout.first_line
            for lines, cells in _chunks(text, layout):
                last_line = lines[-1]
                if content.lines is not None:
                    lines = [content.lines[line - 1] for line in lines]
                if not decimal:
                    decimal = find_decimal_mark(_numbered_cells(lines, cells), layout.delimiter)
                self._append_chunk(cells, lines, positions, decimal or ".", source)
        self._note_unread_lines(layout, last_line)

    def rearrange(self, columns: list[Column], lines: NDArray[np.int64], starts: list[int]) -> None:
        """Replace the rows by those of `columns`, which come from `lines` (rows, 2)."""
        self.columns = columns
        self.starts = starts
        self.n_rows = len(lines)
        self._rearranged_lines = lines

    def find(self, key: Any) -> int:
        """Return the index from 0 of the column with this name or index."""
        names = [fold_case(column.name) for column in self.columns]
        if isinstance(key, str) and fold_case(key) in names:
            return names.index(fold_case(key))
        index = int(key) if isinstance(key, str) and re.fullmatch(r"-?[0-9]{1,9}", key) else key
        is_integer = isinstance(index, int | np.integer) and not isinstance(index, bool)
        if is_integer and -len(names) <= index < len(names):
            return int(index) % len(names)
        known = ", ".join(check.show(column.name) for column in self.columns[:_MAX_LISTED_COLUMNS])
        raise ValueError(
            f"{self.sources[0]}: there is no column {check.show(key)}; give an index from 0 to "
            f"{len(names) - 1}, -1 for the last, or one of {known}"
        )

    def has(self, key: Any) -> bool:
        """Whether a key names a column."""
        with suppress(ValueError):
            self.find(key)
            return True
        return False

    def non_time_columns(self) -> list[int]:
        """Return the indices of the columns that are neither dates, times nor the numeric clock."""
        clock_columns = {*self.time_columns, self.numeric_clock}
        return [n for n in range(len(self.columns)) if n not in clock_columns]

    def lines(self) -> NDArray[np.int64]:
        """Return each row's file, as an index of `sources`, and line: (rows, 2)."""
        if self._rearranged_lines is not None:
            return self._rearranged_lines
        files = np.searchsorted(self.starts, np.arange(self.n_rows), side="right") - 1
        return np.column_stack([files, np.concatenate(self._line_chunks)])

    def where(self, rows: Any) -> str:
        """Name the file and the line of a row, or of the first of several."""
        file, line = self.lines()[np.ravel(rows)[0]]
        text = f"{self.sources[file]}: line {line}"
        if np.size(rows) > 1:
            text += f" and {np.size(rows) - 1:,} more"
        return text

    def _match_columns(self, layout: TableLayout) -> list[int]:
        """Return each column's position in this file, or `_ABSENT`. The first file defines them."""
        check.whole("the number of columns", layout.width, 1, _MAX_COLUMNS)
        titles: Sequence[str | None] = layout.header or [None] * layout.width
        names = [title or f"column{n}" for n, title in enumerate(titles)]
        position_of: dict[str, int] = {}
        for n, name in enumerate(names):
            if fold_case(name) in position_of:
                raise ValueError(f"the header names two columns {check.show(name)}")
            position_of[fold_case(name)] = n
        for n, title in enumerate(layout.header or ()):
            if n in layout.time_columns or is_index_title(title, is_first=n == 0):
                self._optional_names.add(fold_case(names[n]))

        if not self.columns:
            self.columns = [
                Column(name, title, self._missing)
                for name, title in zip(names, titles, strict=True)
            ]
            self.time_columns = layout.time_columns
        known = [fold_case(column.name) for column in self.columns]
        mismatched = sorted((set(known) ^ set(position_of)) - self._optional_names)
        if mismatched:
            raise ValueError(
                f"its columns differ from {self.sources[0]}'s in {check.show(mismatched)}; "
                "drop those"
            )
        self.absent_names |= set(position_of) - set(known)
        return [position_of.get(name, _ABSENT) for name in known]

    def _append_chunk(
        self, cells: Cells, lines: list[int], positions: list[int], decimal: str, source: str
    ) -> None:
        """Hand each column its cells, from a chunk (rows, width) of a file."""
        empty_cells = np.full(len(cells), "", object)
        for n, position in enumerate(positions):
            column_cells = empty_cells if position == _ABSENT else cells[:, position]
            if n in self.time_columns:
                self.time_cells[n].extend(column_cells)
            else:
                self.columns[n].extend(column_cells, lines, decimal, source)
        self._line_chunks.append(np.array(lines))
        self.n_rows += len(lines)

    def _without_cut_line(self, text: str, layout: TableLayout, source: str) -> str:
        """Drop a last line that has no end, if it lacks cells or ends in part of a word."""
        start = max(text.rfind("\n"), text.rfind("\r")) + 1
        cells = [cell for row in read_rows(text[start:], layout.delimiter) for cell in row.cells]
        if not cells:
            return text
        line = text.count("\n") + 1
        if line <= layout.first_line or len(cells) > layout.width:
            return text
        if len(cells) < layout.width or _is_cut_word(cells[-1].strip(), text, layout.delimiter):
            self.notes.append(f"{source}: line {line}, the last, is cut off and was left out")
            return text[:start]
        return text

    def _note_encoding(self, source: str, encoding: str, data: bytes) -> None:
        if encoding == REPAIRED_UTF8:
            lines = list_briefly(map(str, stray_lines(data)), _MAX_LISTED_LINES)
            self.notes.append(
                f"{source} is UTF-8, but for bytes on line {lines}, which were read as Windows-1252"
            )
        elif encoding == "cp1252" and not self._encoding:
            self.notes.append(
                "not UTF-8, so read as Windows-1252; if names look wrong, give the encoding"
            )

    def _note_unread_lines(self, layout: TableLayout, last_line: int) -> None:
        """Note the lines of the latest file that gave no row."""
        if layout.skipped_lines:
            self.notes.append(
                f"skipped {layout.skipped_lines} line(s) above line {layout.first_line}"
            )
        n_lines = last_line - layout.first_line + 1
        n_blank = n_lines - (self.n_rows - self.starts[-1])
        if n_blank:
            self.notes.append(
                f"{n_blank:,} line(s) between the rows hold nothing, and are not steps"
            )


def _is_cut_word(word: str, text: str, delimiter: str) -> bool:
    """Whether a word only ever begins other lines' last cells, as "emp" begins "empty"."""
    has_letter = re.search(r"[^\W\d]", word)
    if not has_letter or is_number(word):
        return False
    separator = re.escape(delimiter)
    last_cell = rf'{separator}[ "]*{re.escape(word)}([^\r\n{separator}]*)[\r\n]'
    remainders = re.findall(last_cell, text[-_CUT_WORD_SEARCH_CHARACTERS:], re.IGNORECASE)
    endings = {remainder.strip(' "') for remainder in remainders}
    # A word is whole if it occurs as it is, or with only digits after it, as room does in room2.
    return bool(endings) and "" not in endings and not any(map(str.isdigit, endings))


def _numbered_cells(lines: list[int], cells: Cells) -> Iterator[tuple[int, str]]:
    """Return each cell of a chunk in turn, after the number of its line."""
    return ((line, cell) for line, row in zip(lines, cells, strict=True) for cell in row)


def _chunks(text: str, layout: TableLayout) -> Iterator[tuple[list[int], Cells]]:
    """Yield line numbers and cells (rows, width). A row of another width is an error."""
    width = layout.width
    chunk_rows = max(_CHUNK_CELLS // width, _MIN_CHUNK_ROWS)
    all_rows = read_rows(text, layout.delimiter, bulk=True)
    rows = (row for row in all_rows if row.line >= layout.first_line)
    while chunk := list(islice(rows, chunk_rows)):
        for line, cells in chunk:
            if len(cells) != width:
                if len(cells) < width or "".join(cells[width:]).strip():
                    raise ValueError(
                        f"line {line} has {len(cells)} cell(s), but the table has {width} "
                        "columns; mend or delete it"
                    )
                del cells[width:]  # They are all empty.
        yield [row.line for row in chunk], np.array([row.cells for row in chunk], object)
