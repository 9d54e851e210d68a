"""How kernels are compiled, and called from Python and from each other.

Python calls a `kernel`, which may call functions that are marked `inline` or `outline`.
docs/architecture.md, "Kernels", gives the rules that all three must keep.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numba.experimental.function_type  # noqa: F401 (it lets a kernel take a function pointer)
import numpy as np
from numba.extending import register_jitable

from .cache import HAS_PRIVATE_HOOKS, cached

Function = TypeVar("Function", bound=Callable[..., Any])

JIT_DISABLED = bool(numba.config.DISABLE_JIT)  # Whether kernels run as Python.
# Without fastmath a kernel rounds alike wherever it is inlined, so every way of stepping gives
# the same bits.
_OPTIONS: dict[str, Any] = {"error_model": "numpy"}
if HAS_PRIVATE_HOOKS:
    _OPTIONS["_nrt"] = False  # Without numba's runtime, nothing is allocated or reference-counted.
with suppress(ImportError, AttributeError):  # Without its hooks, numba's own pipeline serves.
    from .pipeline import ShortLoops

    _OPTIONS["pipeline_class"] = ShortLoops


def inline(function: Function) -> Function:
    """Compile a function into the kernels that call it."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def outline(function: Function) -> Function:
    """Compile a large function for kernels to call. One shared copy compiles faster."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Compile a function, on its first call, for use from Python. It releases the GIL."""
    if JIT_DISABLED:  # Machine code wraps integers and divides by zero without a word.
        return np.errstate(all="ignore")(function)
    return cast(Function, cached(function, nogil=True, **_OPTIONS))


def switch(versions: Sequence[Callable[..., Any]]) -> Callable[..., Any]:
    """Join the versions of a function into one that chooses among them inside a kernel.

    Args:
        versions: Functions of (block, k, ...), where the block has an array `kind`.

    Returns:
        A function with the same arguments, which calls `versions[block.kind[k]]`.
    """
    joined = versions[0]
    for kind, version in enumerate(versions):
        if version is not versions[0]:
            joined = _branch(kind, version, otherwise=joined)
    return joined


def _branch(
    kind: int, version: Callable[..., Any], otherwise: Callable[..., Any]
) -> Callable[..., Any]:
    """Return a function that calls `version` for one kind, and `otherwise` for the rest."""

    def dispatch(block: Any, k: int, *rest: Any) -> Any:
        if block.kind[k] == kind:
            return version(block, k, *rest)
        return otherwise(block, k, *rest)

    # Machine code is linked by name, so each of these functions needs its own.
    dispatch.__qualname__ = f"{version.__name__}_up_to_{kind}"
    return inline(dispatch)


def bind(function: Function, *examples: object) -> Function:
    """Return a kernel's entry point for arguments like these. Calls to it skip type checks."""
    if JIT_DISABLED:
        return function
    dispatcher: Any = function
    return dispatcher.compile(_numba_types(examples))


def callback(function: Any, *examples: object) -> Any:
    """Return a kernel as a pointer that another takes, so that one compiled loop serves many."""
    if JIT_DISABLED:
        return function
    bind(function, *examples)
    return numba.types.CompileResultWAP(function.overloads[_numba_types(examples)])


def _numba_types(examples: Sequence[object]) -> tuple[Any, ...]:
    """Return the signature of a call with these arguments."""
    return tuple(map(numba.typeof, examples))
