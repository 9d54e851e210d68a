"""A few threads that step copies together, in a way that survives a fork.

numba's own parallel kernels would kill a forked child, so plain threads call serial kernels
that release the GIL. Each starts on its own range of copies, which stay in its cache, and then
takes from the others' ranges. So a thread that wakes late holds nobody up.
"""

import os
import threading
import weakref
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

import numpy as np

from ..compiled import atomic_add, atomic_load, atomic_swap, bind, inline, kernel, outline
from ..compiled.packed import IndexMatrix, Indices, Packed
from .batch import Batch, step_copies
from .step import Step

LINE = 8  # Words in a cache line. Each counter has its own.
_CLAIM = 4  # Copies taken at a time.
_PATIENCE = 400_000  # Looks for the next step before a helper sleeps: tenths of a millisecond.


class Shares(Packed):
    """Where the T threads stand in the current step."""

    bounds: Indices  # (T + 1,) of the ranges
    cursors: IndexMatrix  # (T, LINE) each range's first copy that is not yet taken
    finished: Indices  # (LINE,) the number of copies that are done


@inline
def _has_work(shares: Shares, thread: int) -> bool:
    return bool(atomic_load(shares.cursors[thread], 0) < shares.bounds[thread + 1])


@outline
def _work(step: Step, batch: Batch, shares: Shares, own: int) -> None:
    done = 0
    for turn in range(len(shares.cursors)):
        thread = (own + turn) % len(shares.cursors)
        while _has_work(shares, thread):
            start = atomic_add(shares.cursors[thread], _CLAIM)
            stop = max(min(start + _CLAIM, shares.bounds[thread + 1]), start)
            step_copies(step, batch, start, stop)
            done += stop - start
    atomic_add(shares.finished, done)


@kernel
def lead(step: Step, batch: Batch, shares: Shares) -> int:
    """Step every copy, with whoever helps. Return all of their outcome bits together."""
    atomic_swap(shares.finished, 0)
    for thread in range(len(shares.cursors)):
        atomic_swap(shares.cursors[thread], shares.bounds[thread])
    _work(step, batch, shares, 0)
    while atomic_load(shares.finished, 0) < len(batch.outcome):
        pass
    outcomes = 0
    for n in range(len(batch.outcome)):
        outcomes |= batch.outcome[n]
    return outcomes


@kernel
def assist(step: Step, batch: Batch, shares: Shares, own: int) -> None:
    """Help with steps for as long as they follow each other closely."""
    idle = 0
    while idle < _PATIENCE:
        idle += 1
        if _has_work(shares, own):
            _work(step, batch, shares, own)
            idle = 0


def usable_cores() -> int:
    """Return the number of cores that this process may run on."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


class Crew:
    """The calling thread and its helpers. No helper touches a copy outside `step`."""

    def __init__(self, step: Step, batch: Batch, threads: int) -> None:
        self._step, self._batch, self._pid = step, batch, os.getpid()
        threads = min(threads, usable_cores())  # A helper waits busily, so it needs a core.
        bounds = len(batch.outcome) * np.arange(threads + 1) // threads
        cursors = np.tile(bounds[1:, None], LINE)
        self._shares = Shares(bounds=bounds, cursors=cursors, finished=(LINE,))
        self._lead = bind(lead, step, batch, self._shares)
        self._bells: list[SimpleQueue[bool]] = [SimpleQueue() for _ in range(1, threads)]
        for own, bell in enumerate(self._bells, 1):
            work = step, batch, self._shares, own
            serve = bind(assist, *work)
            threading.Thread(target=_serve, args=(bell, serve, work), daemon=True).start()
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
        return self._lead(self._step, self._batch, self._shares)


def _serve(bell: SimpleQueue[bool], serve: Callable[..., None], work: tuple[Any, ...]) -> None:
    while bell.get():
        serve(*work)


def _dismiss(bells: list[SimpleQueue[bool]]) -> None:
    for bell in bells:
        bell.put(False)
