"""What one cell holds: a number, a time, a word or nothing."""

import re
from collections.abc import Iterable

from ...base import check

NO_LABEL = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "?"})
NO_NUMBER = NO_LABEL | {"none", "unavailable", "unknown", "-", "--", "–", "—"}

_SPACES = " '’\u00a0\u202f"
_OTHER = {".": ",", ",": "."}
_PLAIN = {
    mark: re.compile(rf"[+-]?(\d+[{mark}]?\d*|[{mark}]\d+)([eE][+-]?\d+)?") for mark in _OTHER
}
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other}{_SPACES}]\d{{3}})+([{mark}]\d*)?")
    for mark, other in _OTHER.items()
}
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_TIME = re.compile(
    r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}([ T,_].*)?|\d{4}-(\d\d|W\d\d|Q\d)|\d{8}T\d{4}.*"
    r"|(.*[ T])?\d{1,3}:\d\d(:\d\d)?([.,]\d+)?( .*|Z|[ap]m|[+-][\d:]+)?"
    rf"|([a-z]+,? )?(\d{{1,2}}\w{{0,2}}\.?[ /-])?{_MONTH}[ /-]\d.*",
    re.IGNORECASE,
)


def number(cell: str, mark: str) -> float | None:
    """Return a cell's value under a decimal mark, or None if it is not a number."""
    text = cell.strip().replace("−", "-")
    if not _PLAIN[mark].fullmatch(text):
        if not _GROUPED[mark].fullmatch(text):
            return None
        text = re.sub(f"[{_OTHER[mark]}{_SPACES}]", "", text)
    return float(text.replace(",", "."))


def text_of(cell: str) -> str:
    """Return a cell without stray spaces, or the apostrophe that keeps it from being a formula."""
    return re.sub(r"^'(?=[-=+@])", "", " ".join(cell.split()))


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return any(number(cell, mark) is not None for mark in _OTHER)


def is_time(cell: str) -> bool:
    """Whether a cell looks like a date or a time of day."""
    return len(cell) < 60 and _TIME.fullmatch(cell.strip()) is not None


def decimal_mark(cells: Iterable[tuple[int, str]], delimiter: str) -> str | None:
    """Return the mark that some (line, cell) pairs show, or None if they hold no mark."""
    doubtful: dict[str, tuple[int, str]] = {}
    for line, cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark in _OTHER if number(cell, mark) is not None]
            if len(marks) == 1:
                return marks[0]
            if marks:
                doubtful.setdefault("," if "," in cell else ".", (line, cell))
    if "," in doubtful and (delimiter != ";" or "." in doubtful):
        line, cell = doubtful[","]
        raise ValueError(
            f"line {line}: the comma in {check.show(cell)} could mark decimals or thousands; "
            "give the decimal mark (decimal)"
        )
    return next(iter(doubtful), None)
