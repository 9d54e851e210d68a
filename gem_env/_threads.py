"""A few threads that step ranges of copies, in a way that survives a fork.

numba's own parallel kernels would kill a forked child, so plain threads call a serial kernel
that releases the GIL.
"""

import os
import queue
import threading
import weakref

from ._kernels.batch import Batch, step_copies


def _serve(batch: Batch, start: int, stop: int, go: "queue.SimpleQueue[bool]", done: "queue.SimpleQueue[int]") -> None:
    while go.get():
        done.put(step_copies(batch, start, stop))


def _dismiss(queues: list["queue.SimpleQueue[bool]"]) -> None:
    for go in queues:
        go.put(False)


class Crew:
    def __init__(self, batch: Batch, threads: int) -> None:
        n = len(batch.outcome)
        self._batch, self._pid = batch, os.getpid()
        self._own = n // threads
        self._done = queue.SimpleQueue()
        self._go = [queue.SimpleQueue() for _ in range(threads - 1)]
        for t, go in enumerate(self._go, 1):
            threading.Thread(target=_serve, args=(batch, n * t // threads, n * (t + 1) // threads, go, self._done), daemon=True).start()
        self.close = weakref.finalize(self, _dismiss, self._go)

    @property
    def present(self) -> bool:
        return self.close.alive and (not self._go or self._pid == os.getpid())

    def step(self) -> int:
        for go in self._go:
            go.put(True)
        outcomes = step_copies(self._batch, 0, self._own)
        for go in self._go:
            outcomes |= self._done.get()
        return outcomes
