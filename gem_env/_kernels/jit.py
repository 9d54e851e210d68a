"""How kernels are compiled and where the machine code is cached."""

import hashlib
import inspect
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

from .pipeline import ShortLoops

Function = TypeVar("Function", bound=Callable[..., Any])

# Without numba's runtime a kernel counts no references and cannot allocate. Without fastmath
# it rounds alike wherever it is inlined, so every way of stepping gives the same bits.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "pipeline_class": ShortLoops}


def inline(function: Function) -> Function:
    """Compile a function into the kernels that call it."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def outline(function: Function) -> Function:
    """Like `inline`, for a large function: one shared copy compiles faster."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Compile a function, on its first call, for use from Python. It releases the GIL."""
    folder = _cache_folder(Path(inspect.getfile(function)).parent)
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    if folder:
        dispatcher._cache = _Cache(function, folder)
    return cast(Function, dispatcher)


def bind(function: Function, *examples: object) -> Function:
    """Return a kernel's entry point for arguments like these. Calls to it skip type checks."""
    dispatcher: Any = function
    return cast(Function, dispatcher.compile(tuple(numba.typeof(value) for value in examples)))


class _Cache(FunctionCache):
    """numba's cache, in a folder of our choice."""

    def __init__(self, function: Callable[..., Any], folder: str) -> None:
        config: Any = numba.config
        previous, config.CACHE_DIR = config.CACHE_DIR, folder
        try:
            super().__init__(function)
        finally:
            config.CACHE_DIR = previous

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Load machine code without first importing the compiler, which is half of start-up."""
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


@cache
def _cache_folder(package: Path) -> str:
    """Return a writable folder named after the kernels' source, or "" if there is none.

    numba watches only a kernel's own file, so it would miss an edit to a callee.
    """
    digest = hashlib.sha256()
    for source in sorted({*package.glob("*.py"), *Path(__file__).parent.glob("*.py")}):
        digest.update(source.read_bytes())
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    bases = [os.path.abspath(chosen)] if chosen else []
    for base in filter(os.path.isabs, [*bases, str(package / "__pycache__"), user]):
        folder = Path(base, "gem-env", digest.hexdigest()[:16])
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return ""
