"""Checks on input, limits, files that are written whole or not at all, and text."""

from . import check
from .check import Array, Floats, RowIndices
from .files import (
    REPAIRED_UTF8,
    FilePath,
    check_fields,
    check_format,
    decode,
    error_context,
    parse_json,
    read_bytes,
    read_json,
    stray_lines,
)
from .locking import LOCK, locked
from .snapshot import MAX_COUNT, Entry, dump_entries, fill_entries, read_snapshot, write_snapshot
from .style import BLUE, COLOURS, GREEN, ORANGE, STYLE, VERMILION
from .text import digest, escape_formula, fold_case, label, list_briefly, printable, say
from .writing import replacing, write_csv, write_file

__all__ = [
    "BLUE",
    "COLOURS",
    "GREEN",
    "LOCK",
    "MAX_COUNT",
    "ORANGE",
    "REPAIRED_UTF8",
    "STYLE",
    "VERMILION",
    "Array",
    "Entry",
    "FilePath",
    "Floats",
    "RowIndices",
    "check",
    "check_fields",
    "check_format",
    "decode",
    "digest",
    "dump_entries",
    "error_context",
    "escape_formula",
    "fill_entries",
    "fold_case",
    "label",
    "list_briefly",
    "locked",
    "parse_json",
    "printable",
    "read_bytes",
    "read_json",
    "read_snapshot",
    "replacing",
    "say",
    "snapshot",
    "stray_lines",
    "write_csv",
    "write_file",
    "write_snapshot",
]
