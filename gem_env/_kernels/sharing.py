"""Sharing a batch between threads, with no lock and no interpreter.

Each thread starts on its own range of copies, which stay in its cache, and then takes from the
others' ranges. So a thread that wakes late holds nobody up.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic

from .batch import Batch, step_copies
from .jit import inline, kernel, outline
from .packed import IndexMatrix, Indices, Packed

LINE = 8  # Words in a cache line. Each counter has its own.
_CLAIM = 4  # Copies taken at a time.
_PATIENCE = (
    400_000  # Looks for the next step before a helper sleeps: a few tenths of a millisecond.
)


class Shares(Packed):
    """Where the T threads stand in the current step."""

    bounds: Indices  # (T + 1,) of the ranges
    cursors: IndexMatrix  # (T, LINE) each range's first copy that is not yet taken
    finished: Indices  # (LINE,) the number of copies that are done


def _atomic(operation: str) -> Any:
    """Return a function of (counter, value) that acts on counter[0] and returns its old value."""

    @intrinsic
    def act(_: Any, counter: Any, value: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            word = context.make_array(counter)(context, builder, args[0]).data
            if operation == "load":
                return builder.load_atomic(word, "seq_cst", 8)
            return builder.atomic_rmw(operation, word, args[1], "seq_cst")

        return types.int64(counter, types.int64), lower

    return act


_add, _swap, _load = _atomic("add"), _atomic("xchg"), _atomic("load")


@inline
def _has_work(shares: Shares, thread: int) -> bool:
    return bool(_load(shares.cursors[thread], 0) < shares.bounds[thread + 1])


@outline
def _work(batch: Batch, shares: Shares, own: int) -> None:
    done = 0
    for turn in range(len(shares.cursors)):
        thread = (own + turn) % len(shares.cursors)
        while _has_work(shares, thread):
            start = _add(shares.cursors[thread], _CLAIM)
            stop = max(min(start + _CLAIM, shares.bounds[thread + 1]), start)
            step_copies(batch, start, stop)
            done += stop - start
    _add(shares.finished, done)


@kernel
def lead(batch: Batch, shares: Shares) -> int:
    """Step every copy, with whoever helps. Return all of their outcome bits together."""
    _swap(shares.finished, 0)
    for thread in range(len(shares.cursors)):
        _swap(shares.cursors[thread], shares.bounds[thread])
    _work(batch, shares, 0)
    while _load(shares.finished, 0) < len(batch.outcome):
        pass
    outcomes = 0
    for n in range(len(batch.outcome)):
        outcomes |= batch.outcome[n]
    return outcomes


@kernel
def assist(batch: Batch, shares: Shares, own: int) -> None:
    """Help with steps for as long as they follow each other closely."""
    idle = 0
    while idle < _PATIENCE:
        idle += 1
        if _has_work(shares, own):
            _work(batch, shares, own)
            idle = 0
