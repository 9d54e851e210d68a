"""How kernels are compiled, and called from Python and from each other."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numba.experimental.function_type  # noqa: F401 (it lets a kernel take a function pointer)
import numpy as np
from numba.extending import register_jitable

from .cache import HOOKED, cached

Function = TypeVar("Function", bound=Callable[..., Any])

PLAIN = bool(numba.config.DISABLE_JIT)  # Whether kernels run as Python.
# Without fastmath a kernel rounds alike wherever it is inlined, so every way of stepping gives
# the same bits.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", **({"_nrt": False} if HOOKED else {})}
with suppress(ImportError, AttributeError):  # Without its hooks, numba's own pipeline serves.
    from .pipeline import ShortLoops

    _OPTIONS["pipeline_class"] = ShortLoops


def inline(function: Function) -> Function:
    """Compile a function into the kernels that call it."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def outline(function: Function) -> Function:
    """Like `inline`, for a large function: one shared copy compiles faster."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Compile a function, on its first call, for use from Python. It releases the GIL."""
    if PLAIN:  # Machine code wraps integers and divides by zero without a word.
        return np.errstate(all="ignore")(function)
    return cast(Function, cached(function, nogil=True, **_OPTIONS))


def switch(versions: Sequence[Callable[..., Any]], kind: int = 0) -> Callable[..., Any]:
    """Join functions of (block, k, ...) in one, which calls the version `block.kind[k]`."""
    if kind == len(versions) - 1:
        return versions[kind]
    first, later = versions[kind], switch(versions, kind + 1)

    def either(block: Any, k: int, *rest: Any) -> Any:
        return first(block, k, *rest) if block.kind[k] == kind else later(block, k, *rest)

    either.__qualname__ = f"{first.__name__}_from_{kind}"  # Machine code is linked by name.
    return inline(either)


def bind(function: Function, *examples: object) -> Function:
    """Return a kernel's entry point for arguments like these. Calls to it skip type checks."""
    dispatcher: Any = function
    return function if PLAIN else dispatcher.compile(tuple(map(numba.typeof, examples)))


def callback(function: Any, *examples: object) -> Any:
    """Return a kernel as a pointer that another takes, so that one compiled loop serves many."""
    if PLAIN:
        return function
    bind(function, *examples)
    return numba.types.CompileResultWAP(function.overloads[tuple(map(numba.typeof, examples))])
