"""Rows for programs, and tables for people."""

from collections.abc import Sequence
from typing import Any, NamedTuple

Row = dict[str, Any]  # A line of results, by column.


class Table(NamedTuple):
    """A table of plain text, for the terminal and the report alike."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()  # Lines to show below it.
    prose: bool = False  # Whether cells are words, and so aligned left.
