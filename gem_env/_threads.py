"""A few threads that step ranges of copies, in a way that survives a fork.

numba's own parallel kernels would kill a forked child, so plain threads call a serial kernel
that releases the GIL.
"""

import os
import threading
import weakref
from itertools import pairwise
from queue import SimpleQueue

from ._kernels.batch import Batch, step_copies


class Crew:
    """The calling thread takes the first range of copies, and a helper each of the others."""

    def __init__(self, batch: Batch, threads: int) -> None:
        self._batch, self._pid = batch, os.getpid()
        self._own, *others = pairwise(len(batch.outcome) * t // threads for t in range(threads + 1))
        self._done: SimpleQueue[int] = SimpleQueue()
        self._go: list[SimpleQueue[bool]] = [SimpleQueue() for _ in others]
        self._helpers = [
            threading.Thread(target=_serve, args=(batch, copies, go, self._done), daemon=True)
            for go, copies in zip(self._go, others, strict=True)
        ]
        for helper in self._helpers:
            helper.start()
        self.close = weakref.finalize(self, _dismiss, self._go)

    @property
    def present(self) -> bool:
        """Whether the helpers exist. A forked child has none."""
        return self.close.alive and (not self._go or self._pid == os.getpid())

    def step(self) -> int:
        """Step every copy, and return all of their outcome bits together."""
        try:
            for go in self._go:
                go.put(True)
            outcomes = step_copies(self._batch, *self._own)
            for _ in self._go:
                outcomes |= self._done.get()
        except BaseException:  # After Ctrl-C, no helper may still be writing to the copies.
            self.close()
            for helper in self._helpers:
                helper.join()
            raise
        return outcomes


def _serve(
    batch: Batch, copies: tuple[int, int], go: SimpleQueue[bool], done: SimpleQueue[int]
) -> None:
    while go.get():
        done.put(step_copies(batch, *copies))


def _dismiss(queues: list[SimpleQueue[bool]]) -> None:
    for go in queues:
        go.put(False)
