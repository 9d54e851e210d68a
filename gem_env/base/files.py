"""Reading files as people save them."""

import codecs
import json
import os
import re
import warnings
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from .check import MAX_JSON_BYTES, show

FilePath = str | os.PathLike[str]
MENDED = "utf-8 with stray bytes"
_STRAY = re.compile("[\udc80-\udcff]")


def read_bytes(path: FilePath, limit: int) -> bytes:
    """Read a file, refusing one that is too large."""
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
    """Return the text and its encoding: as given, as marked, UTF-8, or else Windows-1252."""
    if encoding is not None:
        candidates = [encoding]
    elif data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        candidates = ["utf-32"]
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        candidates = ["utf-16"]
    elif 4 * data[:400].count(0) > len(data[:400]):
        candidates = [
            "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
        ]
    else:
        candidates = ["utf-8", "cp1252"]
        if mended := _mended(data):
            return mended.lstrip("\ufeff").rstrip("\x1a"), MENDED
    for candidate in candidates:
        try:
            return data.decode(candidate).lstrip("\ufeff").rstrip("\x1a"), candidate
        except LookupError:
            raise ValueError(f"unknown encoding {show(candidate)}") from None
        except UnicodeError:
            continue
    raise ValueError(
        f"the file is not text in {' or '.join(candidates)}; save it as UTF-8, or for a recording "
        "name its encoding (--encoding), such as cp932"
    )


def _mended(data: bytes) -> str | None:
    """Return UTF-8 that has stray bytes, with those as Windows-1252, unless most are stray."""
    with suppress(UnicodeError):
        if not data.isascii():
            data.decode()
        return None
    text = data.decode(errors="surrogateescape")
    if 2 * len(_STRAY.findall(text)) > len(text) - len(text.encode("ascii", "ignore")):
        return None
    return _STRAY.sub(lambda x: bytes([ord(x[0]) & 0xFF]).decode("cp1252", "replace"), text)


def stray_lines(data: bytes) -> list[int]:
    """Return the lines that are not UTF-8."""
    lines = enumerate(data.splitlines(), 1)
    return [n for n, line in lines if _STRAY.search(line.decode(errors="surrogateescape"))]


@contextmanager
def error_context(subject: object) -> Iterator[None]:
    """Put a file's or a part's name in front of any `ValueError`."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{subject}: {error}") from None


def parse_json(text: str) -> Any:
    """Parse JSON, with one-line errors, and refuse a key that is given twice."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(result := dict(pairs)) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise ValueError(f"the key {show(key)} is given twice")
        return result

    try:
        return json.loads(text, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        raise ValueError(f"not valid JSON at {where}: {error.msg}") from None
    except RecursionError:
        raise ValueError("the JSON is nested too deeply") from None


def read_json(path: FilePath) -> Any:
    """Read a JSON file in any common encoding."""
    data = read_bytes(path, MAX_JSON_BYTES)
    with error_context(path):
        text, encoding = decode(data)
        if encoding not in ("cp1252", MENDED):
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
    """Check a stored object's format number."""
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
