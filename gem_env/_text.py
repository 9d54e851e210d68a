"""Showing names that come from users' files."""


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would obey."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def inert(text: str) -> str:
    """Keep a spreadsheet from reading text as a formula. A negative whole number is harmless."""
    formula = text.lstrip().startswith(("=", "+", "-", "@"))
    return "'" * (formula and not text.removeprefix("-").isdecimal()) + printable(text)
