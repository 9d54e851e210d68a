"""Keeping jobs that use torch repeatable."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import torch

_TORCH_LOCK = threading.RLock()


@contextmanager
def repeatable_torch() -> Iterator[None]:
    """Use torch on one thread and for one job at a time, since its random state is global."""
    with _TORCH_LOCK:
        threads = torch.get_num_threads()
        torch.set_num_threads(1)
        try:
            yield
        finally:
            torch.set_num_threads(threads)
