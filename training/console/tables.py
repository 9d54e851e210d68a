"""Rows for programs, and tables for people."""

from collections.abc import Sequence
from typing import Any, NamedTuple

Row = dict[str, Any]


class Table(NamedTuple):
    """Plain text, for the terminal and the report alike."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    prose: bool = False  # Whether cells are words, and so aligned left.
