"""Comparing and showing names that come from users' files."""

import hashlib
import json
import unicodedata
from collections.abc import Iterable
from typing import Any


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would obey."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def inert(text: str) -> str:
    """Keep a spreadsheet from reading text as a formula. A negative whole number is harmless."""
    formula = text.lstrip().startswith(("=", "+", "-", "@"))
    return "'" * (formula and not text.removeprefix("-").isdecimal()) + printable(text)


def label(name: str, most: int = 32) -> str:
    """Return a name fit for a figure. A legend would drop one that starts with an underscore."""
    text = printable(name)
    text = text if len(text) <= most else f"{text[: most // 3]}…{text[most // 3 + 1 - most :]}"
    return f" {text}" if text.startswith("_") else text


def list_briefly(names: Iterable[str], most: int = 30) -> str:
    """List names, and count those that are too many."""
    every = list(names)
    return ", ".join(every[:most]) + f" and {len(every) - most} more" * (len(every) > most)


def fold_case(label: str) -> str:
    """Reduce a label to what matters in comparing it: not its case, spacing or code points."""
    return " ".join(unicodedata.normalize("NFKC", label).split()).casefold()


def digest(value: Any) -> str:
    """Return a short fingerprint of plain data."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:12]


def say(message: str, stderr: bool = False) -> None:
    """Print one line as it is, above any progress bar. It is never read as markup."""
    from rich.console import Console
    from rich.text import Text

    Console(stderr=stderr).print(Text(printable(message)), soft_wrap=True)
