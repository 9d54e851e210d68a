"""Counters that threads share. Each function takes (counter, value), and acts on counter[0]."""

import threading
from typing import Any

from numba import types
from numba.extending import intrinsic

from .jit import PLAIN

_LOCK = threading.Lock()


def _atomic(operation: str) -> Any:
    """Return a function that gives back the counter's old value."""

    def plain(counter: Any, value: int) -> int:
        with _LOCK:
            old = int(counter[0])
            counter[0] = {"add": old + value, "xchg": value, "load": old}[operation]
        return old

    @intrinsic
    def act(_: Any, counter: Any, value: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            word = context.make_array(counter)(context, builder, args[0]).data
            if operation == "load":
                return builder.load_atomic(word, "seq_cst", 8)
            return builder.atomic_rmw(operation, word, args[1], "seq_cst")

        return types.int64(counter, types.int64), lower

    return plain if PLAIN else act


atomic_add, atomic_swap, atomic_load = _atomic("add"), _atomic("xchg"), _atomic("load")
