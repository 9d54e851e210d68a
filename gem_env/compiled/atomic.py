"""Atomic operations on a counter that threads share, for use inside kernels.

A counter is the first entry of an int64 array. Each function returns its old value:

    atomic_add(counter, value)     adds `value`
    atomic_swap(counter, value)    replaces it by `value`
    atomic_load(counter, value)    leaves it as it is, and ignores `value`
"""

import threading
from typing import Any

from numba import types
from numba.extending import intrinsic

from .jit import JIT_DISABLED

_LOCK = threading.Lock()


def _atomic(operation: str) -> Any:
    """Return the function for one of LLVM's atomic operations: "add", "xchg" or "load"."""

    def in_python(counter: Any, value: int) -> int:
        with _LOCK:
            old = int(counter[0])
            if operation == "add":
                counter[0] = old + value
            elif operation == "xchg":
                counter[0] = value
        return old

    @intrinsic
    def compiled(_: Any, counter: Any, value: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pointer = context.make_array(counter)(context, builder, args[0]).data
            if operation == "load":
                return builder.load_atomic(pointer, "seq_cst", align=8)
            return builder.atomic_rmw(operation, pointer, args[1], "seq_cst")

        return types.int64(counter, types.int64), lower

    return in_python if JIT_DISABLED else compiled


atomic_add = _atomic("add")
atomic_swap = _atomic("xchg")
atomic_load = _atomic("load")
