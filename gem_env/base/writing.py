"""Writing files atomically: whole, or not at all.

The content goes to a temporary file beside the target, called a draft, which is then renamed. A
draft's name holds its writer's host and process, so that a later writer can tell whether it was
left by a process that was killed.
"""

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
from .text import escape_formula

_DRAFT = re.compile(r"\.draft-(?P<host>[0-9a-f]{8})(-(?P<process>[0-9]{1,9})-[0-9a-f]{8})?(\..*)?")
_HOST = f"{zlib.crc32(os.fsencode(socket.gethostname())):08x}"
_ABANDONED_SECONDS = 600  # For a draft whose writer cannot be asked whether it is alive.
_RENAME_WAITS = (0.01, 0.03, 0.1, 0.3, 0.6)  # Seconds between tries: about one in all.
_open_drafts: set[str] = set()  # The names of those that this process is writing.


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """Yield a temporary path to write; it takes the place of `path` only if all goes well."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".draft-{_HOST}-{os.getpid()}-{secrets.token_hex(4)}{target.suffix}")
    _open_drafts.add(draft.name)
    try:
        _remove_abandoned_drafts(target.parent)
        mode = _inherit_permissions(draft, target) if target.exists() else None
        yield draft
        with open(draft, "rb+") as file:
            os.fsync(file.fileno())
        if mode is not None:
            with suppress(OSError):
                draft.chmod(mode)
        _rename_with_retries(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink()
        _open_drafts.discard(draft.name)


def _inherit_permissions(draft: Path, target: Path) -> int:
    """Start a draft with its target's owner and access list, and return the target's mode."""
    status = target.stat()
    if not stat.S_ISREG(status.st_mode):
        raise OSError(errno.EINVAL, "Not a regular file")
    draft.touch(0o600)
    # The group and the user are set apart, since one may be allowed alone. −1 changes nothing.
    for user, group in (-1, status.st_gid), (status.st_uid, -1):
        with suppress(OSError, AttributeError):  # Not every user may, and Windows has no owners.
            os.chown(draft, user, group)
    with suppress(OSError):
        shutil.copystat(target, draft)
        os.utime(draft)  # With the target's times, the draft could look abandoned.
        draft.chmod(stat.S_IMODE(status.st_mode) | 0o600)
    return stat.S_IMODE(status.st_mode)


def _rename_with_retries(draft: Path, target: Path) -> None:
    """Move a draft over its target. Windows refuses for as long as a reader holds the target."""
    for seconds in _RENAME_WAITS:
        with suppress(PermissionError):
            return os.replace(draft, target)
        time.sleep(seconds)
    return os.replace(draft, target)


def _remove_abandoned_drafts(folder: Path) -> None:
    """Remove the drafts that killed processes left."""
    with suppress(OSError):
        for name in os.listdir(folder):
            match = _DRAFT.fullmatch(name)
            if match is None or name in _open_drafts:
                continue
            with suppress(OSError):
                if _is_abandoned(folder / name, match):
                    os.unlink(folder / name)


def _is_abandoned(draft: Path, name: re.Match[str]) -> bool:
    """Return whether a draft's writer is known to have ended, or has long left it untouched."""
    if os.name == "posix" and name["host"] == _HOST and name["process"]:
        try:
            os.kill(int(name["process"]), 0)  # Signal 0 only asks whether the process exists.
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
        writer.writerow(map(escape_formula, header))
        writer.writerows(
            [escape_formula(cell) if isinstance(cell, str) else cell for cell in row]
            for row in rows
        )
