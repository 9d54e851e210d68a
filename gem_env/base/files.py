"""Reading text and JSON in any common encoding, and checking a stored object's fields."""

import codecs
import json
import os
import re
import warnings
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from .check import MAX_JSON_BYTES, show

FilePath = str | os.PathLike[str]

# What `decode` calls UTF-8 in which a few bytes are not valid, and were read as Windows-1252.
REPAIRED_UTF8 = "utf-8 with stray bytes"

# The error handler "surrogateescape" turns an invalid byte b into the character U+DC00 + b.
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_SAMPLE_BYTES = 400  # From the start of a file, to recognise UTF-16 without a byte order mark.


def read_bytes(path: FilePath, limit: int) -> bytes:
    """Read a file, refusing one of more than `limit` bytes."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"expected the path of a file, not {show(path)}")
    with open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        if size <= limit:
            data = file.read(size + 1 if size else limit + 1)  # A pipe has no size.
            if len(data) <= limit:
                return data
    raise ValueError(f"{path}: the file is larger than the limit of {limit // 2**20} MiB")


def decode(data: bytes, encoding: str | None = None) -> tuple[str, str]:
    """Decode a file's bytes.

    Args:
        data: The bytes.
        encoding: Their encoding, if it is known. Otherwise it is UTF-16 or UTF-32 if the bytes
            look so, or else UTF-8, or failing that Windows-1252.

    Returns:
        The text, and the encoding that was used, which may be `REPAIRED_UTF8`.

    Raises:
        ValueError: If the encoding is unknown, or the bytes are not text in it.
    """
    if encoding is None:
        encoding = _wide_encoding(data)
    if encoding is None:
        repaired = _repaired_utf8(data)
        if repaired:
            return _without_markers(repaired), REPAIRED_UTF8
        candidates = ["utf-8", "cp1252"]
    else:
        candidates = [encoding]
    for candidate in candidates:
        try:
            return _without_markers(data.decode(candidate)), candidate
        except LookupError:
            raise ValueError(f"unknown encoding {show(candidate)}") from None
        except UnicodeError:
            continue
    raise ValueError(
        f"the file is not text in {' or '.join(candidates)}; save it as UTF-8, or for a recording "
        "name its encoding (--encoding), such as cp932"
    )


def _wide_encoding(data: bytes) -> str | None:
    """Recognise UTF-32 or UTF-16 by a byte order mark, or UTF-16 by its many zero bytes."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # In UTF-16, an ASCII character has a zero byte, which comes second if it is little-endian.
    sample = data[:_SAMPLE_BYTES]
    if sample.count(0) > len(sample) / 4:
        return "utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"
    return None


def _without_markers(text: str) -> str:
    """Strip a byte order mark from the start, and DOS's end-of-file character from the end."""
    return text.lstrip("\ufeff").rstrip("\x1a")


def _repaired_utf8(data: bytes) -> str | None:
    """Decode UTF-8 that has some stray bytes, reading those as Windows-1252.

    Returns:
        The text. None if no byte is stray, or if most of what is not ASCII is stray, for then the
        file is not UTF-8 at all.
    """
    if _is_utf8(data):
        return None
    text = data.decode(errors="surrogateescape")
    n_stray = len(_STRAY_BYTE.findall(text))
    n_not_ascii = len(text) - len(text.encode("ascii", "ignore"))
    if 2 * n_stray > n_not_ascii:
        return None
    return _STRAY_BYTE.sub(_as_windows_1252, text)


def _is_utf8(data: bytes) -> bool:
    """Return whether all the bytes are valid UTF-8."""
    if data.isascii():  # This is quicker, and makes no copy.
        return True
    try:
        data.decode()
    except UnicodeError:
        return False
    return True


def _as_windows_1252(stray: re.Match[str]) -> str:
    """Return the character that an escaped byte stands for in Windows-1252."""
    byte = ord(stray[0]) & 0xFF
    return bytes([byte]).decode("cp1252", "replace")


def stray_lines(data: bytes) -> list[int]:
    """Return the numbers, from 1, of the lines that are not UTF-8."""
    return [
        number
        for number, line in enumerate(data.splitlines(), start=1)
        if _STRAY_BYTE.search(line.decode(errors="surrogateescape"))
    ]


@contextmanager
def error_context(subject: object) -> Iterator[None]:
    """Put `subject`, such as a file's name, in front of any `ValueError` raised in this context."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{subject}: {error}") from None


def parse_json(text: str) -> Any:
    """Parse JSON, with one-line errors, and refuse a key that is given twice."""

    def dict_without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        result = dict(pairs)
        if len(result) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise ValueError(f"the key {show(key)} is given twice")
        return result

    try:
        return json.loads(text, object_pairs_hook=dict_without_repeats)
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        raise ValueError(f"not valid JSON at {where}: {error.msg}") from None
    except RecursionError:
        raise ValueError("the JSON is nested too deeply") from None


def read_json(path: FilePath) -> Any:
    """Read a JSON file in any common encoding, with a warning if that had to be guessed."""
    data = read_bytes(path, MAX_JSON_BYTES)
    with error_context(path):
        text, encoding = decode(data)
        if encoding not in ("cp1252", REPAIRED_UTF8):
            return parse_json(text)
        with error_context("it is not UTF-8, and as Windows-1252"):
            document = parse_json(text)
    advice = "if names look wrong, save it as UTF-8"
    warnings.warn(f"{path} is not UTF-8, so was read as Windows-1252; {advice}", stacklevel=2)
    return document


def check_fields(document: Any, required: Collection[str], optional: Collection[str] = ()) -> None:
    """Check that a JSON object has the required fields and no unknown ones."""
    if not isinstance(document, dict):
        raise ValueError(f"expected an object with {', '.join(required)}; got {show(document)}")
    for name in document:
        if name not in required and name not in optional:
            known = ", ".join([*required, *optional])
            raise ValueError(f"unknown field {show(name)}; the fields are {known}")
    for name in required:
        if name not in document:
            raise ValueError(f"the field {name!r} is missing")


def check_format(document: Any, newest: int) -> None:
    """Check that a stored object's field `format` is a whole number from 1 to `newest`."""
    if not isinstance(document, dict) or "format" not in document:
        raise ValueError(f'expected a JSON object with the field "format": {newest}')
    number = document["format"]
    if isinstance(number, bool) or not isinstance(number, int | float):
        raise ValueError(f"format must be a number, not {show(number)}")
    if number not in range(1, newest + 1):
        raise ValueError(
            f"format {show(number)} is not one that this release reads (up to {newest}); "
            "if a newer gem-env wrote it, upgrade"
        )
