"""Reading files as people save them, and writing files whole or not at all."""

import codecs
import csv
import errno
import json
import os
import secrets
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from .check import MAX_JSON_BYTES, show
from .text import inert

FilePath = str | os.PathLike[str]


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
    for candidate in candidates:
        try:
            return data.decode(candidate).lstrip("\ufeff").rstrip("\x1a"), candidate
        except LookupError:
            raise ValueError(f"unknown encoding {show(candidate)}") from None
        except UnicodeError:
            continue
    raise ValueError(f"the file is not text in {' or '.join(candidates)}")


@contextmanager
def about(subject: object) -> Iterator[None]:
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
    with about(path):
        return parse_json(decode(data)[0])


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


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """Yield a temporary path to write; it takes the place of `path` only if all goes well."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".draft-{secrets.token_hex(4)}{target.suffix}")
    try:
        if target.exists() and not target.is_file():
            raise OSError(errno.EINVAL, "Not a regular file")
        yield draft
        with open(draft, "rb+") as file:
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_file(path: FilePath, content: str | bytes) -> None:
    """Write bytes, or text as UTF-8, whole or not at all."""
    data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    with replacing(path) as draft:
        draft.write_bytes(data)


def write_csv(path: FilePath, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    """Write a table, whole or not at all. None is an empty cell, and text is never a formula."""
    with replacing(path) as draft, open(draft, "w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(inert, header))
        writer.writerows([inert(c) if isinstance(c, str) else c for c in row] for row in rows)
