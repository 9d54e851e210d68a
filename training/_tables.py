"""Tables for people, and CSV files for programs and spreadsheets."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from gem_env._files import write_file
from gem_env._text import printable

Row = dict[str, Any]


class Table(NamedTuple):
    """Plain text, for the terminal and the report alike."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    prose: bool = False  # Whether cells are words, and so aligned left.


def write_csv(path: Path, columns: Sequence[str], rows: Sequence[Row]) -> None:
    """Write these columns of the rows. A missing value is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_inert(row.get(column)) for column in columns] for row in rows)
    write_file(path, text.getvalue())


def _inert(cell: Any) -> Any:
    """Keep a spreadsheet from reading text as a formula."""
    if not isinstance(cell, str):
        return cell
    return "'" * cell.lstrip().startswith(("=", "+", "-", "@")) + printable(cell)
