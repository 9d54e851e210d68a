"""Keeping a file or a folder to one process."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

LOCK = ".gem-env.lock"


@contextmanager
def locked(target: Path) -> Iterator[None]:
    """Keep other processes from a file or a folder. The system lifts the lock after a kill."""
    from filelock import FileLock, Timeout

    real = Path(os.path.realpath(target))
    lock = FileLock(real / LOCK if real.is_dir() else real.with_name(f".{real.name}.lock"))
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
