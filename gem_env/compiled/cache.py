"""Where machine code is cached, and the private hooks that load it quickly and safely."""

import hashlib
import inspect
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, cpu, event

# Code that counts no references runs without numba's runtime, and so can be loaded without
# importing the compiler, which is 40% of a start. If a hook is missing, both are left out.
_CAN_LOAD_DIRECTLY = hasattr(getattr(caching, "FunctionCache", None), "_load_overload")
_CAN_OMIT_RUNTIME = hasattr(getattr(cpu, "CPUTargetOptions", None), "_nrt")
HAS_PRIVATE_HOOKS = _CAN_LOAD_DIRECTLY and _CAN_OMIT_RUNTIME


def cached(function: Callable[..., Any], **options: Any) -> Any:
    """Return `numba.njit(**options)(function)`, cached on disk if any folder can be written."""
    # numba reads the folder from its global settings, at the time that a function is decorated.
    config: Any = numba.config
    previous_folder = config.CACHE_DIR
    config.CACHE_DIR = _cache_folder(_package_of(Path(inspect.getfile(function))))
    try:
        dispatcher = numba.njit(cache=bool(config.CACHE_DIR), **options)(function)
    finally:
        config.CACHE_DIR = previous_folder
    store: Any = getattr(dispatcher, "_cache", None)
    if all(hasattr(store, name) for name in ("load_overload", "save_overload", "flush")):
        _tolerate_failures(store)
    return dispatcher


class _CompileNotice(event.Listener):
    """Says once, on a terminal, why nothing happens for a while."""

    shown = False

    def on_start(self, started: Any) -> None:
        is_our_kernel = started.data["dispatcher"].py_func.__module__.startswith("gem_")
        if is_our_kernel and not self.shown and sys.stderr and sys.stderr.isatty():
            _CompileNotice.shown = True
            print("gem-env: compiling for this machine; later runs use the cache", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def _tolerate_failures(store: Any) -> None:
    """Take a damaged cache, as after a power cut, for an empty one, and let writes fail."""
    read = store.load_overload
    if HAS_PRIVATE_HOOKS:  # The private method loads without importing the compiler.
        read = getattr(store, "_load_overload", read)
    write = store.save_overload

    def load_overload(*key: Any) -> Any:
        try:
            return read(*key)
        except Exception:  # A broken pickle can raise anything.
            with suppress(OSError):
                store.flush()
            return None

    def save_overload(*entry: Any) -> None:
        with suppress(Exception):  # It first reads the index, which may still be broken.
            write(*entry)

    store.load_overload = load_overload
    store.save_overload = save_overload


def _package_of(file: Path) -> Path:
    """Return the folder of the outermost package that holds a file, or else the file itself."""
    package = file
    while (package.parent / "__init__.py").exists():
        package = package.parent
    return package


@cache
def _source_digest(package: Path) -> bytes:
    """Hash all the source of a package. A kernel may take a constant from any file of it."""
    files = sorted(package.rglob("*.py")) if package.is_dir() else [package]
    digest = hashlib.sha256()
    for file in files:
        with suppress(OSError):  # Code that was typed in has no file.
            digest.update(file.read_bytes())
    return digest.digest()


@cache
def _cache_folder(package: Path) -> str:
    """Choose where to cache the kernels of a package.

    numba watches only a kernel's own file, so it would miss an edit to a callee or to a constant.
    The folder is therefore named after all the source of that package and of `gem_env`.

    Returns:
        A folder under the first of these that can be written: `NUMBA_CACHE_DIR`, the package's
        `__pycache__`, and the user's cache. "" if none can.
    """
    gem_env = _package_of(Path(__file__))
    name = hashlib.sha256(_source_digest(package) + _source_digest(gem_env)).hexdigest()[:16]

    bases = []
    if os.environ.get("NUMBA_CACHE_DIR"):
        bases.append(os.path.abspath(os.environ["NUMBA_CACHE_DIR"]))
    bases.append(str(package / "__pycache__"))
    bases.append(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    for base in filter(os.path.isabs, bases):
        folder = Path(base, "gem-env", name)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return ""
