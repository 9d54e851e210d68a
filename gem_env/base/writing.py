"""Writing files whole or not at all."""

import csv
import errno
import os
import re
import secrets
import shutil
import socket
import stat
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from .files import FilePath
from .text import inert

_DRAFT = re.compile(r"\.draft-(?P<host>[0-9a-f]{8})(-(?P<process>[0-9]{1,9})-[0-9a-f]{8})?(\..*)?")
_HOST = f"{zlib.crc32(os.fsencode(socket.gethostname())):08x}"
_ABANDONED_SECONDS = 600  # For a draft whose writer cannot be asked whether it is alive.
_RENAME_WAITS = (0.01, 0.03, 0.1, 0.3, 0.6)
_open_drafts: set[str] = set()


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """Yield a temporary path to write; it takes the place of `path` only if all goes well."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".draft-{_HOST}-{os.getpid()}-{secrets.token_hex(4)}{target.suffix}")
    _open_drafts.add(draft.name)
    try:
        _clear_drafts(target.parent)
        mode = _inherit(draft, target) if target.exists() else None
        yield draft
        with open(draft, "rb+") as file:
            os.fsync(file.fileno())
        if mode is not None:
            with suppress(OSError):
                draft.chmod(mode)
        _rename(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink()
        _open_drafts.discard(draft.name)


def _inherit(draft: Path, target: Path) -> int:
    """Start a draft with its target's owner and access list, and return the target's mode."""
    old = target.stat()
    if not stat.S_ISREG(old.st_mode):
        raise OSError(errno.EINVAL, "Not a regular file")
    draft.touch(0o600)
    for owner in (-1, old.st_gid), (old.st_uid, -1):
        with suppress(OSError, AttributeError):  # Not every user may, and Windows has no owners.
            os.chown(draft, *owner)
    with suppress(OSError):
        shutil.copystat(target, draft)
        os.utime(draft)
        draft.chmod(stat.S_IMODE(old.st_mode) | 0o600)
    return stat.S_IMODE(old.st_mode)


def _rename(draft: Path, target: Path) -> None:
    """Windows refuses for as long as a reader holds the target."""
    for seconds in _RENAME_WAITS:
        with suppress(PermissionError):
            return os.replace(draft, target)
        time.sleep(seconds)
    return os.replace(draft, target)


def _clear_drafts(folder: Path) -> None:
    """Remove the drafts that killed processes left."""
    with suppress(OSError):
        for match in filter(None, map(_DRAFT.fullmatch, os.listdir(folder))):
            with suppress(OSError):
                if match[0] not in _open_drafts and _is_abandoned(folder / match[0], match):
                    os.unlink(folder / match[0])


def _is_abandoned(draft: Path, name: re.Match[str]) -> bool:
    if os.name == "posix" and name["host"] == _HOST and name["process"]:
        try:
            os.kill(int(name["process"]), 0)
        except ProcessLookupError:
            return True
    return time.time() - draft.stat().st_mtime > _ABANDONED_SECONDS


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
