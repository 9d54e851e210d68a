"""A few threads that step copies together, in a way that survives a fork.

numba's own parallel kernels would kill a forked child, so plain threads call serial kernels
that release the GIL. They share the copies by work stealing: each starts on its own range, which
stays in its cache, and then takes from the others' ranges. So a thread that wakes late holds
nobody up.

Thread 0 is the caller's, and the others are workers. After a step a worker spins for a moment, in
case another follows, and then sleeps on a queue.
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
from ..simulation import Step
from .batch import Batch, step_copies

_CACHE_LINE_WORDS = 8  # 64 bytes. Each counter has a line to itself, to avoid false sharing.
_CHUNK_SIZE = 4  # The copies that a thread claims at a time. Empirical.
_SPIN_LIMIT = 400_000  # Polls before a worker sleeps: tenths of a millisecond. Empirical.
_CALLING_THREAD = 0


class WorkRanges(Packed):
    """Each of T threads' range of copies, and the progress of the current step.

    A counter is the first word of a cache line. The other words are padding.
    """

    bounds: Indices  # (T + 1,) thread t's range is from bounds[t] to bounds[t + 1] − 1
    next_copy: IndexMatrix  # (T, line) counters: each range's first copy that nobody has claimed
    n_finished: Indices  # (line,) a counter: the copies that have been stepped


@inline
def _has_work(ranges: WorkRanges, owner: int) -> bool:
    """Whether the range of the thread `owner` has copies that nobody has claimed."""
    return bool(atomic_load(ranges.next_copy[owner], 0) < ranges.bounds[owner + 1])


@outline
def _claim_and_step(step: Step, batch: Batch, ranges: WorkRanges, thread: int) -> None:
    """Step the unclaimed copies of this thread's range, and then those of the other ranges."""
    n_threads = len(ranges.next_copy)
    n_stepped = 0
    for offset in range(n_threads):
        owner = (thread + offset) % n_threads
        while _has_work(ranges, owner):
            start = atomic_add(ranges.next_copy[owner], _CHUNK_SIZE)
            stop = min(start + _CHUNK_SIZE, ranges.bounds[owner + 1])
            stop = max(stop, start)  # Another thread may have just claimed the last chunk.
            step_copies(step, batch, start, stop)
            n_stepped += stop - start
    atomic_add(ranges.n_finished, n_stepped)


@kernel
def step_batch(step: Step, batch: Batch, ranges: WorkRanges) -> int:
    """Step every copy, with any workers that are awake. Return the union of the outcome bits."""
    atomic_swap(ranges.n_finished, 0)
    for owner in range(len(ranges.next_copy)):  # Rewinding the counters sets the workers going.
        atomic_swap(ranges.next_copy[owner], ranges.bounds[owner])
    _claim_and_step(step, batch, ranges, _CALLING_THREAD)
    while atomic_load(ranges.n_finished, 0) < len(batch.outcome):
        pass  # A worker is still busy with copies that it claimed.
    outcomes = 0
    for n in range(len(batch.outcome)):
        outcomes |= batch.outcome[n]
    return outcomes


@kernel
def work_until_idle(step: Step, batch: Batch, ranges: WorkRanges, thread: int) -> None:
    """Take part in steps, as a worker, for as long as they follow each other closely."""
    idle_polls = 0
    while idle_polls < _SPIN_LIMIT:
        idle_polls += 1
        if _has_work(ranges, thread):
            _claim_and_step(step, batch, ranges, thread)
            idle_polls = 0


def usable_cores() -> int:
    """Return the number of cores that this process may run on."""
    get_affinity = getattr(os, "sched_getaffinity", None)  # macOS and Windows have none.
    if get_affinity is None:
        return os.cpu_count() or 1
    return len(get_affinity(0))


class WorkerPool:
    """The calling thread and its workers. No worker touches a copy outside `step`.

    Args:
        step: The compiled step of one copy, as a pointer from `callback`.
        batch: The copies, with their actions and the room for their results.
        n_threads: The most threads to use, counting the caller's. With 1 there are no workers.

    Attributes:
        close: Call it to stop the workers. Garbage collection of the pool does so too.
    """

    def __init__(self, step: Step, batch: Batch, n_threads: int) -> None:
        self._step = step
        self._batch = batch
        self._pid = os.getpid()
        n_threads = min(n_threads, usable_cores())  # A worker spins, so it needs a core.
        self._ranges = _even_ranges(len(batch.outcome), n_threads)
        self._step_batch = bind(step_batch, step, batch, self._ranges)
        self._wake_queues = [self._start_worker(thread) for thread in range(1, n_threads)]
        self.close = weakref.finalize(self, _stop_workers, self._wake_queues)

    @property
    def is_usable(self) -> bool:
        """Whether the pool is open and its workers exist. A forked child inherits no threads."""
        return self.close.alive and (not self._wake_queues or self._pid == os.getpid())

    def step(self) -> int:
        """Step every copy, and return the union of their outcome bits."""
        for wake_queue in self._wake_queues:
            if wake_queue.empty():
                wake_queue.put(True)
        return self._step_batch(self._step, self._batch, self._ranges)

    def _start_worker(self, thread: int) -> SimpleQueue[bool]:
        """Start a worker, and return its queue. It holds no reference that keeps the pool alive."""
        wake_queue: SimpleQueue[bool] = SimpleQueue()
        arguments = (self._step, self._batch, self._ranges, thread)
        work = bind(work_until_idle, *arguments)
        threading.Thread(
            target=_run_worker, args=(wake_queue, work, arguments), daemon=True
        ).start()
        return wake_queue


def _even_ranges(n_copies: int, n_threads: int) -> WorkRanges:
    """Split the copies evenly. Each counter starts at its range's end, so there is no work yet."""
    bounds = n_copies * np.arange(n_threads + 1) // n_threads
    return WorkRanges(
        bounds=bounds,
        next_copy=np.tile(bounds[1:, None], _CACHE_LINE_WORDS),
        n_finished=(_CACHE_LINE_WORDS,),
    )


def _run_worker(
    wake_queue: SimpleQueue[bool], work: Callable[..., None], arguments: tuple[Any, ...]
) -> None:
    """Sleep on the queue. True means that a step has begun, and False ends the thread."""
    while wake_queue.get():
        work(*arguments)


def _stop_workers(wake_queues: list[SimpleQueue[bool]]) -> None:
    for wake_queue in wake_queues:
        wake_queue.put(False)
