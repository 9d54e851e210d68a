"""Where the table is in a file: its header and its first row."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import islice
from typing import NamedTuple

from ...base import check, fold_case
from .cells import NO_NUMBER, is_number, is_time, quantity, text_of
from .rows import LINE, SAMPLE_ROWS, Line, find_delimiter, lines, usual_width

_TITLE_ROWS = 30


class TableLayout(NamedTuple):
    """What is needed to read the rows of a file."""

    delimiter: str
    header: list[str] | None  # One name for each column; "" where there is none.
    width: int
    first_line: int
    times: frozenset[int]  # The columns of dates or times.
    skipped: int  # Lines above the first row that are neither blank nor the header.


def find_layout(
    text: str, delimiter: str | None, header: bool | None, names: Collection[str]
) -> TableLayout:
    """Work out a file's layout. `names` are columns that the caller expects in the header."""
    if "\0" in text[:4096]:
        raise ValueError("the file is not text; save it as CSV")
    guessed, delimiter = delimiter is None and header is None, delimiter or find_delimiter(text)
    sample = list(islice(lines(text, delimiter), SAMPLE_ROWS))
    if not sample:
        raise ValueError("the file is empty")
    width = usual_width(sample)
    body = [row.cells for row in sample[len(sample) // 2 :] if len(row.cells) == width]
    kinds = [_kind(cells) for cells in zip(*body, strict=True)]
    if header is not False:
        sample = _commented_header(text, delimiter, sample[0], width) + sample
    top, start = _find_top(sample, kinds, header, {fold_case(name) for name in names})
    rows = [row for row in sample[start:] if len(row.cells) == width]
    if not rows:
        raise ValueError(f"there are no rows of readings below line {sample[start - 1].number}")
    whole = all(re.fullmatch(r"-?\d+,\d+", ",".join(row.cells)) for row in rows)
    if guessed and delimiter == "," and top is None and start and whole:
        raise ValueError(
            f"line {rows[0].number}: the comma could part two columns or mark decimals; "
            "give the delimiter"
        )
    titles = None if top is None else _titles(sample[top], rows, width)
    while not (titles and titles[width - 1]) and not any(r.cells[width - 1].strip() for r in rows):
        width -= 1  # A delimiter at the end of each line makes no column.
    times = frozenset(n for n in range(width) if kinds[n] == "time")
    skipped = start - (top is not None)
    return TableLayout(
        delimiter, titles and titles[:width], width, sample[start].number, times, skipped
    )


def _commented_header(text: str, delimiter: str, first: Line, width: int) -> list[Line]:
    """Return the header that NumPy writes as a comment just above the first row, if it is there."""
    above = [match[0] for match in islice(LINE.finditer(text), first.number - 1)][-1:]
    if not (above and above[0].startswith("# ") and any(map(is_number, first.cells))):
        return []
    found = [row.cells for row in lines(above[0][2:], delimiter) if len(row.cells) == width]
    return [Line(first.number - 1, cells) for cells in found if not any(map(is_number, cells))]


def _kind(cells: Sequence[str]) -> str:
    """Say what most of the filled cells are."""
    kinds = Counter(_kind_of(cell) for cell in cells if fold_case(cell) not in NO_NUMBER)
    return kinds.most_common(1)[0][0] if kinds else "empty"


def _kind_of(cell: str) -> str:
    if is_number(cell):
        return "number"
    return "time" if is_time(cell) else "quantity" if quantity(cell) else "word"


def _find_top(
    sample: Sequence[Line], kinds: Sequence[str], header: bool | None, names: Collection[str]
) -> tuple[int | None, int]:
    """Return the place in the sample of the header, if there is one, and of the first row."""

    def agreement(n: int) -> list[bool]:
        return [
            _kind_of(cell) == kind
            for cell, kind in zip(sample[n].cells, kinds, strict=False)
            if kind in ("number", "time", "quantity") and fold_case(cell) not in NO_NUMBER
        ]

    def holds_readings(n: int) -> bool:
        typed = agreement(n)
        return 2 * sum(typed) >= len(typed) if typed else _recurs(sample, n)

    def is_full(n: int) -> bool:
        filled = sum(bool(cell.strip()) for cell in sample[n].cells)
        wide = len(sample[n].cells) >= len(kinds) - 1
        return wide and 2 * filled > sum(kind != "empty" for kind in kinds)

    def is_named(n: int) -> bool:
        return any(fold_case(cell) in names and not is_number(cell) for cell in sample[n].cells)

    full = [n for n in range(len(sample)) if is_full(n)]
    if header is not False:
        # A title may hold numbers, but it stands above the header and fits the columns badly.
        worded = [n for n in full[:_TITLE_ROWS] if agreement(n) and not any(agreement(n))]
        fits = (n for n in full if len(sample[n].cells) == len(kinds) and all(agreement(n)))
        sure = next(fits, 0)
        head = next((n for n in worded if n < sure or is_named(n)), 0)
        full = [n for n in full if n >= head]
    start = next((n for n in full if holds_readings(n)), len(sample))
    above = [n for n in full if n < start and not holds_readings(n)]
    if header is not False and not above and full:
        numbered = _counts_up(sample[start].cells) and not _recurs(sample, start, numbers=True)
        if header or numbered or (is_named(start) and not _recurs(sample, start)):
            return start, start + 1
    if header is False or not above:
        first = next((n for n in range(start) if holds_readings(n)), min(start, len(sample) - 1))
        return None, min([first, *above])
    # Of a title, the names and a row of units, the names are the most varied.
    top = max(
        above, key=lambda n: (is_named(n), len(set(map(fold_case, sample[n].cells)) - {""}), n)
    )
    if len(above) > 1 and above[-1] > top + 1:
        raise ValueError(f"line {sample[top + 1].number} is neither a header nor readings")
    below = [cell for row in sample[top + 1 : top + 2] for cell in row.cells]
    lone = "number" in kinds and top + 2 < len(sample) and not _recurs(sample, top + 1)
    units = (above[-1] > top or lone) and all(_kind_of(cell) == "word" for cell in below)
    return top, top + 1 + units


def _recurs(sample: Sequence[Line], n: int, numbers: bool = False) -> bool:
    """Whether a row's words, or with `numbers` all its cells, come again in their columns."""
    found = [
        any(
            fold_case(cell) == fold_case(later)
            for row in sample[n + 1 :]
            for later in row.cells[c : c + 1]
        )
        for c, cell in enumerate(sample[n].cells)
        if cell.strip() and (numbers or _kind_of(cell) == "word")
    ]
    return bool(found) and all(found) if numbers else any(found)


def _counts_up(cells: Sequence[str]) -> bool:
    """Whether a row's numbers are 0, 1, 2, ... or 1, 2, 3, ..., as in a header of numbers."""
    found = [cell.strip() for cell in cells if is_number(cell)]
    counts = ([str(n + first) for n in range(len(found))] for first in (0, 1))
    return len(found) > 2 and found in counts


def _titles(top: Line, rows: Sequence[Line], width: int) -> list[str]:
    titles = [text_of(cell) for cell in top.cells]
    if len(titles) == width - 1:
        if not any(row.cells[-1].strip() for row in rows):
            return [*titles, ""]
        firsts = [row.cells[0].strip() for row in rows]
        if len(set(firsts)) == len(rows) and all(n.isdigit() or not is_number(n) for n in firsts):
            return ["", *titles]  # R writes no title over its row names.
    if len(titles) < width or any(titles[width:]):
        raise ValueError(
            f"line {top.number} has {len(titles)} names, but line {rows[0].number} has {width} "
            f"cells: {check.show(rows[0].cells)}"
        )
    return titles[:width]
