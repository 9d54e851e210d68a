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
from .text import (
    digest,
    escape_formula,
    fold_case,
    label,
    list_briefly,
    one_way_hash,
    printable,
    say,
)
from .user_code import (
    bad_result,
    call_user,
    is_users_error,
    mark_as_users,
    part_name,
    per_state_result,
    short_name,
)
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
    "bad_result",
    "call_user",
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
    "is_users_error",
    "label",
    "list_briefly",
    "locked",
    "mark_as_users",
    "one_way_hash",
    "parse_json",
    "part_name",
    "per_state_result",
    "printable",
    "read_bytes",
    "read_json",
    "read_snapshot",
    "replacing",
    "say",
    "short_name",
    "snapshot",
    "stray_lines",
    "write_csv",
    "write_file",
    "write_snapshot",
]
