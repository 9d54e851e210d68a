"""Keeping a file or a folder to one process."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

LOCK = ".gem-env.lock"  # The lock file inside a folder. A file's lock lies beside it.


@contextmanager
def locked(target: Path) -> Iterator[None]:
    """Keep other processes from a file or a folder. The system lifts the lock after a kill."""
    from filelock import FileLock, Timeout

    resolved = Path(os.path.realpath(target))
    if resolved.is_dir():
        lock = FileLock(resolved / LOCK)
    else:
        lock = FileLock(resolved.with_name(f".{resolved.name}.lock"))
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise ValueError(
            f"{target} is in use by another gem-env process; stop that, or name another"
        ) from None
    try:
        yield
    finally:
        lock.release()
