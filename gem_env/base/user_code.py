"""Naming and calling a part that a user wrote, such as a sensor or an estimator."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from . import check
from .check import Floats

_NOTE_START = "This was raised in your own "


def part_name(part: Any) -> str:
    """Return `module:name` for a function or a class, or for an object that of its class."""
    if isinstance(part, functools.partial):
        arguments = [*map(repr, part.args), *(f"{k}={v!r}" for k, v in part.keywords.items())]
        return f"{part_name(part.func)}({', '.join(arguments)})"
    named = part if hasattr(part, "__qualname__") else type(part)
    return f"{named.__module__}:{named.__qualname__}"


def short_name(function: Any) -> str:
    """Return a name such as `Geiger.sample`, for a message."""
    owner = getattr(function, "__self__", None)
    if owner is not None:
        return f"{type(owner).__name__}.{function.__name__}"
    return part_name(function).partition(":")[2].rpartition("<locals>.")[2]


def call_user(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a user's function. Its exception keeps its type and traceback, and gains a note."""
    try:
        return function(*arguments)
    except (Exception, SystemExit) as error:
        mark_as_users(error, function)
        raise


def mark_as_users(error: BaseException, function: Any) -> None:
    """Note on an exception that it came from this function of the user's."""
    if not is_users_error(error):
        error.add_note(f"{_NOTE_START}{short_name(function)}.")


def is_users_error(error: BaseException) -> bool:
    """Return whether an exception came from a user's part, and so needs its traceback shown."""
    return any(note.startswith(_NOTE_START) for note in getattr(error, "__notes__", ()))


def bad_result(function: Any, wanted: str, result: Any) -> ValueError:
    """Return the error for a user's function that gave something else than it must."""
    return ValueError(f"{short_name(function)} must give {wanted}, not {check.show(result)}")


def per_state_result(function: Any, result: Any, n_states: int) -> Floats:
    """Return what a user's function gave as floats (q,), or refuse any other shape."""
    try:
        values = np.asarray(result, float)
    except (TypeError, ValueError):
        values = np.zeros(0)
    if values.shape != (n_states,):
        raise bad_result(function, f"one number for each of the {n_states} states", result)
    return values
