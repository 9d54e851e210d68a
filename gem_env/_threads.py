"""A few threads that step copies together, in a way that survives a fork.

numba's own parallel kernels would kill a forked child, so plain threads call serial kernels
that release the GIL.
"""

import os
import threading
import weakref
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

import numpy as np

from ._kernels.batch import Batch
from ._kernels.jit import bind
from ._kernels.sharing import LINE, Shares, assist, lead


def usable_cores() -> int:
    """Return the number of cores that this process may run on."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


class Crew:
    """The calling thread and its helpers. No helper touches a copy outside `step`."""

    def __init__(self, batch: Batch, threads: int) -> None:
        self._batch, self._pid = batch, os.getpid()
        threads = min(threads, usable_cores())  # A helper waits busily, so it needs a core.
        bounds = len(batch.outcome) * np.arange(threads + 1) // threads
        self._shares = Shares(
            bounds=bounds, cursors=np.tile(bounds[1:, None], LINE), finished=(LINE,)
        )
        self._lead = bind(lead, batch, self._shares)
        self._bells: list[SimpleQueue[bool]] = [SimpleQueue() for _ in range(1, threads)]
        for own, bell in enumerate(self._bells, 1):
            work = batch, self._shares, own
            threading.Thread(
                target=_serve, args=(bell, bind(assist, *work), work), daemon=True
            ).start()
        self.close = weakref.finalize(self, _dismiss, self._bells)

    @property
    def present(self) -> bool:
        """Whether the helpers exist. A forked child has none."""
        return self.close.alive and (not self._bells or self._pid == os.getpid())

    def step(self) -> int:
        """Step every copy, and return all of their outcome bits together."""
        for bell in self._bells:
            if bell.empty():
                bell.put(True)
        return self._lead(self._batch, self._shares)


def _serve(bell: SimpleQueue[bool], kernel: Callable[..., None], work: tuple[Any, ...]) -> None:
    while bell.get():
        kernel(*work)


def _dismiss(bells: list[SimpleQueue[bool]]) -> None:
    for bell in bells:
        bell.put(False)
