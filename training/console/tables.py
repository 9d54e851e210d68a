"""Tables for people, and CSV files for programs and spreadsheets."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from gem_env.base import write_csv

Row = dict[str, Any]


class Table(NamedTuple):
    """Plain text, for the terminal and the report alike."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    prose: bool = False  # Whether cells are words, and so aligned left.


def write_rows(path: Path, columns: Sequence[str], rows: Sequence[Row]) -> None:
    """Write these columns of the rows as CSV. A missing value is an empty cell."""
    write_csv(path, columns, (map(row.get, columns) for row in rows))
